package copier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// DistCp says how to run Hadoop's DistCp. No shell is involved.
type DistCp struct {
	// Command is the program and its first arguments. The default is "hadoop", "distcp".
	Command []string
	// Bandwidth, if positive, is the bytes per second that the maps of the bulk copy share.
	// Otherwise each has the limit that Hadoop's configuration gives it.
	Bandwidth int64
}

// distCpMaps is the most tasks that copy at once.
const distCpMaps = 20

// A distCpJob is one run.
type distCpJob struct {
	from, to  Tree
	bandwidth int64
	excluded  []string // relative to from
	// raw copies encrypted files as they are stored, and coded keeps erasure coding.
	raw, coded bool
}

// run runs a job. One with only plain files goes on past failures, since the
// built-in copier checks and repairs those afterwards.
func (d *DistCp) run(ctx context.Context, job distCpJob) error {
	var filters string
	if len(job.excluded) > 0 {
		f, err := os.CreateTemp("", "watershed-distcp-")
		if err != nil {
			return err
		}
		defer os.Remove(f.Name())
		_, err = f.WriteString(job.filters())
		if err := errors.Join(err, f.Close()); err != nil {
			return err
		}
		filters = f.Name()
	}
	argv := d.argv(job, filters)
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(), identityEnv(job.to.Client.Options())...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 10 * time.Second
	var output lastOutput
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Run(); err != nil {
		return cmp.Or(context.Cause(ctx), fmt.Errorf("DistCp (%s) failed: %w%s", argv[0], err, output.reason()))
	}
	return nil
}

// identityEnv has Hadoop act as the same user as a client, and log in from the same keytab.
func identityEnv(o hdfsclient.Options) []string {
	env := []string{"HADOOP_USER_NAME=" + o.User}
	if o.Login == nil {
		return env
	}
	env = append(env, "KRB5PRINCIPAL="+o.Login.Principal().String(), "KRB5KEYTAB="+o.Login.Keytab())
	if o.User != o.Login.User {
		env = append(env, "HADOOP_PROXY_USER="+o.User)
	}
	return env
}

func (d *DistCp) argv(job distCpJob, filters string) []string {
	argv := slices.Clone(d.Command)
	if len(argv) == 0 {
		argv = []string{"hadoop", "distcp"}
	}
	settings := []string{"dfs.checksum.combine.mode=COMPOSITE_CRC"}
	var services []string
	uri := func(service string, t Tree) string {
		authority := service
		if addrs := t.Client.Options().Addrs; len(addrs) == 1 {
			authority = addrs[0]
		} else {
			services, settings = append(services, service), append(settings, failoverSettings(service, addrs)...)
		}
		if job.raw {
			authority += rawPrefix
		}
		return "hdfs://" + authority
	}
	from, to := uri("watershed-from", job.from)+escapeGlob(job.from.at("")), uri("watershed-to", job.to)+job.to.at("")
	if len(services) > 0 {
		// YARN does not know these names, and would refuse a job whose tokens it cannot renew.
		names := strings.Join(services, ",")
		settings = append(settings, "dfs.nameservices="+names, "mapreduce.job.hdfs-servers.token-renewal.exclude="+names)
	}
	if login := job.to.Client.Options().Login; login != nil && login.AllowSimple {
		settings = append(settings, "ipc.client.fallback-to-simple-auth-allowed=true")
	}
	for _, s := range settings {
		argv = append(argv, "-D", s)
	}
	preserve := "-prbugpcaxt"
	if job.coded {
		preserve += "e"
	}
	argv = append(argv, preserve, "-update", "-m", strconv.Itoa(distCpMaps))
	if !job.raw && !job.coded {
		argv = append(argv, "-i")
	}
	if job.bandwidth > 0 {
		argv = append(argv, "-bandwidth", strconv.FormatFloat(float64(job.bandwidth)/distCpMaps/(1<<20), 'f', -1, 32))
	}
	if filters != "" {
		argv = append(argv, "-filters", filters)
	}
	return append(argv, from, to)
}

func failoverSettings(service string, addrs []string) (settings []string) {
	var ids []string
	for i, addr := range addrs {
		ids = append(ids, "nn"+strconv.Itoa(i))
		settings = append(settings, "dfs.namenode.rpc-address."+service+"."+ids[i]+"="+addr)
	}
	return append(settings, "dfs.ha.namenodes."+service+"="+strings.Join(ids, ","),
		"dfs.client.failover.proxy.provider."+service+"=org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider")
}

// escapeGlob keeps DistCp from reading a source's name as a pattern.
var escapeGlob = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `]`, `\]`, `{`, `\{`, `}`, `\}`).Replace

// filters has a Java regular expression for each excluded tree. Every character is given by its number.
func (job *distCpJob) filters() string {
	var b strings.Builder
	for _, rel := range job.excluded {
		b.WriteString(`(?s)hdfs://[^/]*(/\.reserved/raw)?`)
		for _, r := range job.from.at(rel) {
			fmt.Fprintf(&b, `\x{%x}`, r)
		}
		b.WriteString("(/.*)?\n")
	}
	return b.String()
}

// lastOutput keeps the end of what a program prints.
type lastOutput []byte

func (o *lastOutput) Write(p []byte) (int, error) {
	const keep = 32 << 10
	if *o = append(*o, p...); len(*o) > 2*keep {
		*o = slices.Clone((*o)[len(*o)-keep:])
	}
	return len(p), nil
}

// reason returns the last few lines that are not part of a stack trace.
func (o lastOutput) reason() string {
	var lines []string
	for line := range strings.Lines(string(o)) {
		if !strings.HasPrefix(line, "\t") && strings.TrimSpace(line) != "" {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	if len(lines) == 0 {
		return ""
	}
	return ": " + strings.Join(lines[max(0, len(lines)-3):], "; ")
}
