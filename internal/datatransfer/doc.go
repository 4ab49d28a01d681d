// Package datatransfer speaks the protocol by which HDFS clients and DataNodes
// move block data. It holds the framing that both ends share, and the client
// end of each operation.
//
// A connection carries one operation at a time: a request, a response, and for
// reads and writes a run of packets that ends with an empty one marked last.
// Data is checksummed in fixed chunks, counted from the start of the block.
//
// With a secured DataNode, a SASL handshake comes first: see [Dialer].
package datatransfer
