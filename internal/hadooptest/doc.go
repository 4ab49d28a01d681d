// Package hadooptest gives Go tests the real Apache Hadoop: HDFS clusters on
// loopback, the Java client, the command-line tools, the file system contract
// tests and the protocol's own descriptors.
//
// It builds the Maven module in integration/hadoop on first use, and needs a
// JDK (17 or later) and Maven. Without them a test fails; under go test -short
// it is left out. One JVM serves all the tests of a package:
//
//	func TestMain(m *testing.M) { os.Exit(hadooptest.Run(m)) }
//
//	func TestPut(t *testing.T) {
//		jvm := hadooptest.Shared(t)
//		cluster := jvm.SharedCluster(t, "a", hadooptest.ClusterOptions{})
//		jvm.Shell(t, cluster.Target(), "-put", "file", "/").Must(t)
//	}
//
// [Secure] is a second JVM, whose clusters and clients use Kerberos.
//
// A JVM halts when its standard input closes, so none outlives its test
// binary. It resolves no name but localhost. Set HADOOPTEST_LOG=INFO (or DEBUG)
// to raise its log level and keep its folder.
package hadooptest
