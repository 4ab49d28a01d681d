// Package hadooprpc speaks Hadoop's IPC protocol, version 9, with protobuf
// payloads. A client is taken at its word, or shows a Kerberos ticket or a token.
//
// A connection opens with seven bytes and then carries frames:
//
//	"hrpc" | version 9 | service class | auth (0 none, 0xDF SASL)
//
//	length (4 bytes, big-endian) | varint-delimited messages ...
//
//	SASL     RPC header (call id -33) | a step of the handshake, or a wrapped frame
//	context  RPC header (call id -3) | who the user is
//	call     RPC header | method and protocol | request
//	reply    reply header | response, or the header alone on failure
//	ping     RPC header (call id -4)
//
// Both ends keep many calls in flight on a connection, answer in any order,
// and gather whatever is ready into one write. Request and response bodies stay
// encoded, so a proxy can pass them on without allocating.
package hadooprpc

// The protocols that Watershed serves and calls.
const (
	ClientProtocol         = "org.apache.hadoop.hdfs.protocol.ClientProtocol"
	ClientDatanodeProtocol = "org.apache.hadoop.hdfs.protocol.ClientDatanodeProtocol"
)

// MaxFrame is the largest request or reply, in bytes. It is Hadoop's default.
const MaxFrame = 128 << 20

// Identity is who a connection acts for. It is fixed for the connection's life.
type Identity struct {
	User     string
	RealUser string // the proxy that acts for User, or empty
}
