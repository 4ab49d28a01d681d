package hadooptest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"sync"
	"testing"
	"time"
)

// ClusterOptions describe a cluster. The zero value is one NameNode and three
// DataNodes in one rack.
type ClusterOptions struct {
	// NameNodes above one makes an HA cluster with three JournalNodes. The
	// first starts active and the rest standby; any can be made an observer.
	NameNodes int
	// DataNodes is the number of Racks if there are any, and otherwise three
	// by default. A negative number means none.
	DataNodes int
	// Racks has one name, such as "/r1", for each DataNode.
	Racks []string
	// Capacity is the size in bytes that each DataNode reports, in place of its disk's.
	Capacity int64
	// Audit records calls for AuditLog.
	Audit bool
	// Keys are created in a key provider, so that encryption zones can be made.
	Keys []string
	// Conf overrides any setting. Hadoop keeps hadoop.proxyuser.* once per
	// JVM, so a test that changes those needs a JVM of its own.
	Conf map[string]string
}

// A Cluster is Apache HDFS, listening on 127.0.0.1. Nodes keep their index
// and their address when they are restarted.
type Cluster struct {
	NameNodes []string // RPC addresses
	HTTP      []string // the NameNodes' WebHDFS addresses
	DataNodes []string // data transfer addresses

	handle handle
	dir    string
}

func (o ClusterOptions) conf(dir string, kerberos *Kerberos) map[string]string {
	conf := map[string]string{
		"dfs.namenode.acls.enabled":             "true",
		"dfs.namenode.xattrs.enabled":           "true",
		"dfs.namenode.fs-limits.min-block-size": "512",

		"hadoop.proxyuser." + Superuser() + ".hosts": "127.0.0.0/8",
		"hadoop.proxyuser." + Superuser() + ".users": "*",
		"dfs.namenode.ip-proxy-users":                Superuser(),
		"hadoop.caller.context.enabled":              "true",
		"hadoop.caller.context.max.size":             "1024",

		"dfs.heartbeat.interval":                   "1s",
		"dfs.blockreport.incremental.intervalMsec": "0",
		"dfs.namenode.redundancy.interval.seconds": "1s",
		"dfs.namenode.redundancy.considerLoad":     "false",
		"dfs.namenode.resource.du.reserved":        "0",
		"dfs.datanode.scan.period.hours":           "-1",
		"dfs.namenode.safemode.extension":          "0",
		"dfs.journalnode.rpc-bind-host":            "127.0.0.1",
		"dfs.journalnode.http-bind-host":           "127.0.0.1",
		"dfs.namenode.decommission.interval":       "1s",
		"dfs.namenode.lease-recheck-interval-ms":   "500",
	}
	if o.NameNodes > 1 {
		conf["dfs.namenode.state.context.enabled"] = "true"
		conf["dfs.ha.tail-edits.in-progress"] = "true"
		conf["dfs.ha.tail-edits.period"] = "50ms"
		conf["ipc.client.connect.retry.interval"] = "200"
	}
	if o.Audit {
		conf["dfs.namenode.audit.loggers"] = "watershed.harness.AuditFile"
		conf["harness.audit.file"] = auditPath(dir)
	}
	maps.Copy(conf, kerberos.clusterConf())
	maps.Copy(conf, o.Conf)
	return conf
}

// auditPath is beside the cluster's folder, which Hadoop empties as it starts.
func auditPath(dir string) string { return dir + ".audit" }

func (j *JVM) startCluster(o ClusterOptions) (*Cluster, error) {
	dir, err := os.MkdirTemp(j.dir, "cluster")
	if err != nil {
		return nil, err
	}
	c := &Cluster{handle: handle{jvm: j}, dir: dir}
	err = j.call("cluster", map[string]any{
		"dir": dir, "nameNodes": max(o.NameNodes, 1), "dataNodes": max(cmp.Or(len(o.Racks), o.DataNodes, 3), 0),
		"racks": o.Racks, "capacity": o.Capacity, "fsync": j.options.Fsync, "keys": o.Keys, "conf": o.conf(dir, j.options.Kerberos),
	}, &c.handle.id)
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, j.logTail())
	}
	return c, c.handle.invoke(c, "addresses")
}

// StartCluster starts a cluster that ends with the test.
func (j *JVM) StartCluster(t testing.TB, options ClusterOptions) *Cluster {
	t.Helper()
	c, err := j.startCluster(options)
	must(t, "starting HDFS", err)
	t.Cleanup(func() {
		c.do(t, "close")
		must(t, "removing the cluster's data", os.RemoveAll(c.dir))
	})
	return c
}

// SharedCluster returns the cluster of that name, which lasts as long as the
// JVM. Only the first call's options count. Tests that share a cluster keep to
// folders of their own, and leave its nodes running.
func (j *JVM) SharedCluster(t testing.TB, name string, options ClusterOptions) *Cluster {
	t.Helper()
	j.mu.Lock()
	if j.shared[name] == nil {
		j.shared[name] = sync.OnceValues(func() (*Cluster, error) { return j.startCluster(options) })
	}
	get := j.shared[name]
	j.mu.Unlock()
	c, err := get()
	must(t, "starting HDFS", err)
	return c
}

// Addr returns the first NameNode's RPC address.
func (c *Cluster) Addr() string { return c.NameNodes[0] }

// Dir returns the folder that holds the cluster's metadata and blocks.
func (c *Cluster) Dir() string { return c.dir }

// Target returns a target for the superuser, with failover if the cluster is HA.
func (c *Cluster) Target() Target {
	if len(c.NameNodes) > 1 {
		return HA(c.NameNodes...)
	}
	return At(c.Addr())
}

func (c *Cluster) do(t testing.TB, method string, args ...any) {
	t.Helper()
	must(t, fmt.Sprint(method, args), c.handle.invoke(nil, method, args...))
}

// A State is a NameNode's part in an HA cluster.
type State string

// The states of a NameNode. Stopped is only reported, never set.
const (
	Active   State = "active"
	Standby  State = "standby"
	Observer State = "observer"
	Stopped  State = "stopped"
)

// State returns the state of NameNode i.
func (c *Cluster) State(t testing.TB, i int) (state State) {
	t.Helper()
	must(t, "reading a NameNode's state", c.handle.invoke(&state, "state", i))
	return state
}

// SetState changes the state of NameNode i, and of no other.
func (c *Cluster) SetState(t testing.TB, i int, state State) {
	t.Helper()
	c.do(t, "setState", i, state)
}

// Failover makes the active NameNode standby, and then NameNode i active.
func (c *Cluster) Failover(t testing.TB, i int) {
	t.Helper()
	for other := range c.NameNodes {
		if c.State(t, other) == Active {
			c.SetState(t, other, Standby)
		}
	}
	c.SetState(t, i, Active)
}

// StopNameNode stops NameNode i.
func (c *Cluster) StopNameNode(t testing.TB, i int) { t.Helper(); c.do(t, "stopNameNode", i) }

// RestartNameNode stops NameNode i if it is running, and starts it. In an HA
// cluster it comes back as a standby.
func (c *Cluster) RestartNameNode(t testing.TB, i int) { t.Helper(); c.do(t, "restartNameNode", i) }

// StopDataNode stops DataNode i.
func (c *Cluster) StopDataNode(t testing.TB, i int) { t.Helper(); c.do(t, "stopDataNode", i) }

// RestartDataNode stops DataNode i if it is running, and starts it.
func (c *Cluster) RestartDataNode(t testing.TB, i int) { t.Helper(); c.do(t, "restartDataNode", i) }

// SetLeasePeriod sets the soft and hard limits of writers' leases.
func (c *Cluster) SetLeasePeriod(t testing.TB, soft, hard time.Duration) {
	t.Helper()
	c.do(t, "setLeasePeriod", soft.Milliseconds(), hard.Milliseconds())
}

// An AuditEvent is one call as a NameNode saw it. Cmd is the audit log's name
// for it, such as "mkdirs", "open" or "getfileinfo".
type AuditEvent struct {
	Allowed            bool
	User, RealUser, IP string
	Cmd, Src, Dst      string
	CallerContext      string
}

// AuditLog returns the events so far of a cluster started with Audit.
func (c *Cluster) AuditLog(t testing.TB) []AuditEvent {
	t.Helper()
	log, err := os.ReadFile(auditPath(c.dir))
	must(t, "reading the audit log", err)
	var events []AuditEvent
	for line := range bytes.Lines(log[:bytes.LastIndexByte(log, '\n')+1]) {
		var e AuditEvent
		must(t, "reading the audit log", json.Unmarshal(line, &e))
		events = append(events, e)
	}
	return events
}
