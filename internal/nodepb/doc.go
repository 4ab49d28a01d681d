// Package nodepb is the protocol between a built-in DataNode and its NameNode,
// and between DataNodes that recover a block. node.proto describes it.
package nodepb

// Version is the protocol version that a DataNode sends when it registers. A
// NameNode refuses a version newer than its own.
const Version = 1
