// Package integration holds black-box tests of the watershed binary, run
// against Apache HDFS, the Java client and HAProxy. go test -short leaves
// them all out.
package integration
