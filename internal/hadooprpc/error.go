package hadooprpc

import (
	"errors"
	"fmt"
	"strings"
)

// Java exception classes. Clients match them by exact name.
const (
	AccessControl         = "org.apache.hadoop.security.AccessControlException"
	AlreadyBeingCreated   = "org.apache.hadoop.hdfs.protocol.AlreadyBeingCreatedException"
	Authorization         = "org.apache.hadoop.security.authorize.AuthorizationException"
	DSQuotaExceeded       = "org.apache.hadoop.hdfs.protocol.DSQuotaExceededException"
	FileAlreadyExists     = "org.apache.hadoop.fs.FileAlreadyExistsException"
	FileNotFound          = "java.io.FileNotFoundException"
	HadoopIllegalArgument = "org.apache.hadoop.HadoopIllegalArgumentException"
	IllegalArgument       = "java.lang.IllegalArgumentException"
	InvalidPath           = "org.apache.hadoop.fs.InvalidPathException"
	InvalidToken          = "org.apache.hadoop.security.token.SecretManager$InvalidToken"
	IO                    = "java.io.IOException"
	LeaseExpired          = "org.apache.hadoop.hdfs.server.namenode.LeaseExpiredException"
	NoSuchMethod          = "org.apache.hadoop.ipc.RpcNoSuchMethodException"
	NoSuchProtocol        = "org.apache.hadoop.ipc.RpcNoSuchProtocolException"
	NotReplicatedYet      = "org.apache.hadoop.hdfs.server.namenode.NotReplicatedYetException"
	NSQuotaExceeded       = "org.apache.hadoop.hdfs.protocol.NSQuotaExceededException"
	ObserverRetryOnActive = "org.apache.hadoop.ipc.ObserverRetryOnActiveException"
	ParentNotDirectory    = "org.apache.hadoop.fs.ParentNotDirectoryException"
	PathIsNotEmptyDir     = "org.apache.hadoop.fs.PathIsNotEmptyDirectoryException"
	RecoveryInProgress    = "org.apache.hadoop.hdfs.protocol.RecoveryInProgressException"
	ReplicaNotFound       = "org.apache.hadoop.hdfs.server.datanode.ReplicaNotFoundException"
	Retriable             = "org.apache.hadoop.ipc.RetriableException"
	RPCServer             = "org.apache.hadoop.ipc.RpcServerException"
	SafeMode              = "org.apache.hadoop.hdfs.server.namenode.SafeModeException"
	Standby               = "org.apache.hadoop.ipc.StandbyException"
	Unsupported           = "java.lang.UnsupportedOperationException"
	VersionMismatch       = "org.apache.hadoop.ipc.RPC$VersionMismatch"
)

// Error is a Java exception as it crosses the wire. Any other error from a
// Client means that the connection failed, and the call may or may not have run.
type Error struct {
	Class   string
	Message string
	// Fatal is set when the server also closed the connection. A server sends
	// that before it runs the call that it names.
	Fatal bool
}

// Errorf returns an exception of the given class.
func Errorf(class, format string, args ...any) *Error {
	return &Error{Class: class, Message: fmt.Sprintf(format, args...)}
}

// Error gives the class and the message without its Java stack trace.
func (e *Error) Error() string {
	return e.Class + ": " + e.Summary()
}

// Summary is the message without the stack trace that Java servers append.
func (e *Error) Summary() string {
	summary, _, _ := strings.Cut(e.Message, "\n\tat ")
	return summary
}

// Class returns the exception class of err, or "" if err is no exception.
func Class(err error) string {
	if err == nil {
		return ""
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Class
	}
	return ""
}

// exception turns any error into what a client is sent.
func exception(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Class: IO, Message: err.Error()}
}
