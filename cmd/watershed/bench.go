package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

func newBench() *cobra.Command {
	return group("bench", "Measure a federation or any other HDFS", newBenchRPC(), newBenchNull())
}

func newBenchRPC() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rpc [HOST:PORT[,HOST:PORT]]",
		Short: "Measure the calls per second and the latency of a NameNode or router",
		Long: `Measure the calls per second and the latency of any HDFS address (default ` + defaultListen + `).
The run makes a scratch folder in --dir, changes nothing outside it, and removes it.`,
		Example: "  watershed bench rpc 127.0.0.1:8020 --workload mix --duration 30s",
		Args:    arguments,
	}
	var o rpcbench.Options
	flags := cmd.Flags()
	flags.StringVar((*string)(&o.Workload), "workload", string(rpcbench.Stat), fmt.Sprintf("the `kind` of calls: one of %v", rpcbench.Workloads()))
	flags.IntVar(&o.Connections, "connections", 8, "`number` of connections")
	flags.IntVar(&o.InFlight, "in-flight", 8, "`number` of calls in flight on each connection")
	flags.IntVar(&o.Users, "users", 1, "`number` of users among the connections; several can only read")
	flags.DurationVar(&o.Warmup, "warmup", time.Second, "how long to run before measuring")
	flags.DurationVar(&o.Duration, "duration", 5*time.Second, "how long to measure")
	flags.StringVar(&o.Dir, "dir", "/", "existing HDFS `folder` in which to make the scratch folder")
	flags.StringVar(&o.User, "user", "", "HDFS user `name` (default: HADOOP_USER_NAME, or else your own)")
	settings.OneOff(flags, "dir") // To servers, it is a local folder.
	kerberos := kerberosFlags(flags)
	jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		given := o.User
		o.Addrs, o.User = hdfsAddresses(append(args, defaultListen)[0]), cmp.Or(o.User, os.Getenv("HADOOP_USER_NAME"), ownName())
		login, _, err := access.Open(*kerberos)
		if err != nil {
			return err
		} else if o.Login = login; login != nil {
			defer login.Close()
			o.User = cmp.Or(given, login.User)
		}
		result, err := rpcbench.Run(cmd.Context(), o)
		if err != nil {
			return err
		}
		if err := show(cmd, result, func(w io.Writer) { printBench(w, o, result) }); err != nil || result.Errors == 0 {
			return err
		}
		return fmt.Errorf("%s failed, for example with: %s", counted(result.Errors, "call"), result.ErrorSample)
	}
	return cmd
}

func printBench(w io.Writer, o rpcbench.Options, r rpcbench.Result) {
	ms := func(d time.Duration) string { return fmt.Sprintf("%.3f ms", d.Seconds()*1000) }
	fmt.Fprintf(w, "%s for %v, over %s with %d in flight on each\n\n", o.Workload, o.Duration, counted(o.Connections, "connection"), o.InFlight)
	printTable(w, [][]string{
		{"CALLS/S", "ERRORS", "MEAN", "P50", "P90", "P99", "P99.9", "MAX"},
		{humanize.Comma(int64(r.CallsPerSecond)), humanize.Comma(r.Errors), ms(r.Latency.Mean), ms(r.Latency.P50), ms(r.Latency.P90), ms(r.Latency.P99), ms(r.Latency.P999), ms(r.Latency.Max)},
	})
}
