package integration

import (
	"bytes"
	"path/filepath"
	"testing"

	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/kdctest"
	"github.com/watershed-fs/watershed/internal/kerberos"
)

var protectionLevels = []string{hadooptest.Authentication, hadooptest.Integrity, hadooptest.Privacy}

// A realm is an MIT KDC and Apache HDFS clusters that are secured in different ways.
type realm struct {
	*hadooptest.Kerberos
	jvm       *hadooptest.JVM
	hostsFile string
	// keytab is Watershed's own.
	keytab string

	// All offer every level for RPC. For data, a does too, with RC4; b has only privacy, with AES; and c only integrity.
	a, b, c *hadooptest.Cluster
	// keyed has dfs.encrypt.data.transfer.
	keyed *hadooptest.Cluster
}

// The steps share their clusters, since a JVM is slow to start. Each can be run alone.
func TestKerberos(t *testing.T) {
	t.Parallel()
	r := startRealm(t)
	t.Run("data transfer", r.testDataTransfer)
	t.Run("expired block tokens", r.testExpiredBlockTokens)
	t.Run("copier", r.testCopier)
	t.Run("DistCp", r.testDistCp)
	t.Run("federation", func(t *testing.T) {
		f := r.federate(t)
		t.Run("clients", f.testClients)
		t.Run("tokens", f.testTokens)
		t.Run("refusals", f.testRefusals)
		t.Run("migration", f.testMigration)
		t.Run("levers", f.testLevers)
	})
}

func startRealm(t *testing.T) *realm {
	const level, suites, aes = "dfs.data.transfer.protection", "dfs.encrypt.data.transfer.cipher.suites", "AES/CTR/NoPadding"
	r := &realm{Kerberos: hadooptest.NewKerberos(t, kdctest.Shared(t)), hostsFile: textFile(t, "hosts.json", steeringHosts)}
	r.keytab = r.KDC.Keytab(t, hadooptest.RouterPrincipal, "HTTP/localhost")
	site := textFile(t, "hdfs-site.xml", siteXML("dfs.hosts", r.hostsFile,
		"dfs.namenode.hosts.provider.classname", "org.apache.hadoop.hdfs.server.blockmanagement.CombinedHostFileManager"))
	r.jvm = hadooptest.Start(t, hadooptest.Options{Kerberos: r.Kerberos, ConfDir: filepath.Dir(site)})
	r.a = r.jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: 4, Audit: true})
	r.b = r.jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1, Audit: true, Conf: map[string]string{level: hadooptest.Privacy, suites: aes}})
	r.c = r.jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: 1, Audit: true, Conf: map[string]string{level: hadooptest.Integrity}})
	r.keyed = r.jvm.StartCluster(t, hadooptest.ClusterOptions{DataNodes: 2, Conf: map[string]string{suites: aes, "dfs.encrypt.data.transfer": "true"}})
	return r
}

// siteXML takes names and values in turn.
func siteXML(pairs ...string) string {
	text := "<configuration>\n"
	for i := 0; i < len(pairs); i += 2 {
		text += "<property><name>" + pairs[i] + "</name><value>" + pairs[i+1] + "</value></property>\n"
	}
	return text + "</configuration>\n"
}

// client returns a client that has logged in as Watershed, with any other options that are given.
func (r *realm) client(t *testing.T, addr string, o access.Options) *hdfsclient.Client {
	t.Helper()
	o.Options = kerberos.Options{Keytab: r.keytab, Config: r.KDC.Conf()}
	login, _, err := access.Open(o)
	noError(t, err)
	t.Cleanup(login.Close)
	c := hdfsclient.New(hdfsclient.Options{Addrs: []string{addr}, User: login.User, Login: login})
	t.Cleanup(c.Close)
	return c
}

func wantContent(t *testing.T, read func(path string) ([]byte, error), path string, want []byte) {
	t.Helper()
	if got, err := read(path); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: read %d bytes that are not the %d written: %v", path, len(got), len(want), err)
	}
}

func readerOf(t *testing.T, c *hdfsclient.Client) func(string) ([]byte, error) {
	return func(path string) ([]byte, error) { return c.ReadFile(t.Context(), path) }
}
