package hadooptest

import (
	"maps"
	"slices"
	"testing"
)

// A Command is one run of a Hadoop tool. Local paths in it must be absolute.
type Command struct {
	// Tool is fs, dfsadmin, distcp, balancer, crypto, ec or storagepolicies.
	Tool  string
	Args  []string
	Stdin []byte
}

// A Result is what a tool printed, and its exit code.
type Result struct {
	Exit           int
	Stdout, Stderr string

	command Command
}

// Must returns the standard output, and ends the test if the tool failed.
func (r Result) Must(t testing.TB) string {
	t.Helper()
	if r.Exit != 0 {
		t.Fatalf("hadoop %s %q: exit code %d\n%s%s", r.command.Tool, r.command.Args, r.Exit, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// localRunner keeps DistCp's jobs in the JVM, and notices promptly when they end.
var localRunner = map[string]string{
	"mapreduce.jobtracker.staging.root.dir":         "${hadoop.tmp.dir}/staging",
	"mapreduce.local.map.tasks.maximum":             "4",
	"mapreduce.client.completion.pollinterval":      "100",
	"mapreduce.client.progressmonitor.pollinterval": "100",
}

// Run runs a tool. A non-zero exit code is not an error.
func (j *JVM) Run(target Target, command Command) (Result, error) {
	conf := maps.Clone(localRunner)
	maps.Copy(conf, target.conf)
	target.conf = conf
	var raw struct {
		Exit           int
		Stdout, Stderr []byte
	}
	err := j.call("tool", map[string]any{
		"target": target, "tool": command.Tool, "args": append([]string{}, command.Args...), "stdin": command.Stdin,
	}, &raw)
	return Result{raw.Exit, string(raw.Stdout), string(raw.Stderr), command}, err
}

// Tool is Run for a test that ends if the tool cannot be run at all.
func (j *JVM) Tool(t testing.TB, target Target, tool string, args ...string) Result {
	t.Helper()
	result, err := j.Run(target, Command{Tool: tool, Args: args})
	must(t, "running hadoop "+tool, err)
	return result
}

// Shell runs hadoop fs.
func (j *JVM) Shell(t testing.TB, target Target, args ...string) Result {
	t.Helper()
	return j.Tool(t, target, "fs", args...)
}

// DFSAdmin runs hdfs dfsadmin.
func (j *JVM) DFSAdmin(t testing.TB, target Target, args ...string) Result {
	t.Helper()
	return j.Tool(t, target, "dfsadmin", args...)
}

// DistCp runs hadoop distcp with the local job runner.
func (j *JVM) DistCp(t testing.TB, target Target, args ...string) Result {
	t.Helper()
	return j.Tool(t, target, "distcp", args...)
}

// DistCpCommand returns a command line that stands for "hadoop distcp" and
// runs in a JVM of its own. Append -D settings first, then DistCp's arguments.
func DistCpCommand(t testing.TB) []string {
	t.Helper()
	return distCpCommand(t, Options{})
}

// DistCpCommand is that of a host in the realm. It has no ticket of its own.
func (k *Kerberos) DistCpCommand(t testing.TB) []string {
	t.Helper()
	return append(distCpCommand(t, Options{Kerberos: k}), "-D", "hadoop.rpc.protection="+AnyLevel,
		"-D", "dfs.data.transfer.protection="+AnyLevel, "-D", "mapreduce.jobtracker.kerberos.principal=yarn", "-D", "yarn.resourcemanager.principal=yarn")
}

func distCpCommand(t testing.TB, options Options) []string {
	t.Helper()
	b := mustBuild(t)
	argv, err := javaCommand(b, t.TempDir(), options, b.archiveFlag())
	must(t, "preparing DistCp", err)
	argv = append(argv, "org.apache.hadoop.tools.DistCp")
	for _, key := range slices.Sorted(maps.Keys(localRunner)) {
		argv = append(argv, "-D", key+"="+localRunner[key])
	}
	return argv
}
