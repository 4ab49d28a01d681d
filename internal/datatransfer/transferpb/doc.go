// Package transferpb holds the messages of HDFS's block data protocol.
package transferpb
