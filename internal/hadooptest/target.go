package hadooptest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"os/user"
	"slices"
	"strings"
)

// Superuser returns the user who runs the tests. That user starts the
// NameNodes, and may act for any other user from loopback.
func Superuser() string {
	if u, err := user.Current(); err == nil {
		return u.Username
	}
	return "hdfs"
}

// Groups returns the groups of the users that the clusters know. Any other
// user has none. The machine's own accounts are never consulted.
func Groups() map[string][]string {
	return map[string][]string{
		"alice":     {"alice", "staff"},
		"bob":       {"bob", "staff"},
		"carol":     {"carol"},
		Superuser(): {"supergroup"},
	}
}

func groupMapping() string {
	var rules []string
	for name, groups := range Groups() {
		rules = append(rules, name+"="+strings.Join(groups, ","))
	}
	slices.Sort(rules)
	return strings.Join(rules, ";")
}

// A Target tells a Java client where to connect, as whom, and with what
// settings. Its methods return a changed copy.
type Target struct {
	user, realUser string
	noTicket       bool
	token          Token
	conf           map[string]string
}

// At returns a target for one address, used by the superuser with Hadoop's
// default retry rules, which is to say almost none.
func At(addr string) Target {
	return Target{conf: map[string]string{
		"fs.defaultFS": "hdfs://" + addr,
		// Test clusters have no spare DataNode to replace a failed one.
		"dfs.client.block.write.replace-datanode-on-failure.best-effort": "true",
		// The same patience as the default of five tries from 400 ms, in finer steps.
		"dfs.client.block.write.locateFollowingBlock.initial.delay.ms": "12",
		"dfs.client.block.write.locateFollowingBlock.retries":          "10",
	}}
}

// HA returns a target that treats the addresses as the NameNodes of one
// nameservice, and fails over between them.
func HA(addrs ...string) Target {
	service := fmt.Sprintf("ns%08x", crc32.ChecksumIEEE([]byte(strings.Join(addrs, ","))))
	t := At(service)
	var ids []string
	for i, addr := range addrs {
		ids = append(ids, fmt.Sprint("nn", i))
		t.conf["dfs.namenode.rpc-address."+service+"."+ids[i]] = addr
	}
	t.conf["dfs.nameservices"] = service
	t.conf["dfs.ha.namenodes."+service] = strings.Join(ids, ",")
	return t.WithProvider("ConfiguredFailoverProxyProvider")
}

// WithProvider sets the failover proxy provider, by its simple class name.
func (t Target) WithProvider(class string) Target {
	host, _, _ := strings.Cut(strings.TrimPrefix(t.URI(), "hdfs://"), ":")
	return t.With("dfs.client.failover.proxy.provider."+host, "org.apache.hadoop.hdfs.server.namenode.ha."+class)
}

// ObserverReads makes an HA target read from observers, and send the state
// ids that keep those reads fresh.
func (t Target) ObserverReads() Target { return t.WithProvider("ObserverReadProxyProvider") }

// As sets the user. In a Kerberized JVM it logs in from the JVM's keytab.
func (t Target) As(user string) Target {
	t.user = user
	return t
}

// With sets one Hadoop setting.
func (t Target) With(key, value string) Target {
	t.conf = maps.Clone(t.conf)
	t.conf[key] = value
	return t
}

// URI returns the target's default file system, such as hdfs://127.0.0.1:8020.
func (t Target) URI() string { return t.conf["fs.defaultFS"] }

// MarshalJSON writes the form that the JVM reads.
func (t Target) MarshalJSON() ([]byte, error) {
	return json.Marshal(map[string]any{
		"user": cmp.Or(t.user, Superuser()), "realUser": t.realUser, "noTicket": t.noTicket, "token": t.token, "conf": t.conf,
	})
}
