package integration

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/integration/internal/hopreport"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

var (
	hopAlso   = flag.String("hop.also", "", "further columns, as NAME=HOST:PORT/FOLDER with commas between; they run in the stock rows")
	hopOut    = flag.String("hop.out", "", "the folder for hop.md and hop.svg")
	hopRounds = flag.Int("hop.rounds", 5, "the runs in each cell")
	hopTime   = flag.Duration("hop.time", 1500*time.Millisecond, "the length of each run")
	hopWarmup = flag.Duration("hop.warmup", 30*time.Second, "the time that the JVMs get for compiling, on each back end")
)

var (
	statAlone     = load{rpcbench.Stat, 1, 1}
	statMany      = load{rpcbench.Stat, 64, 1}
	statPipelined = load{rpcbench.Stat, 8, 32}
	hopLoads      = []load{statAlone, statMany, statPipelined, {rpcbench.Mix, 64, 1}, {rpcbench.LongList, 8, 1}}
)

// BenchmarkHop sets a router beside no proxy, a blind one and a Java one. In each
// round every column takes a turn, so that a change in the machine touches all alike.
func BenchmarkHop(b *testing.B) {
	var report hopreport.Report
	var settings []string
	for _, backEnd := range []string{"Null", "Stock"} {
		b.Run(backEnd, func(b *testing.B) {
			var nameNode string
			var hops []*hop
			if backEnd == "Null" {
				nameNode = startNull(b)
			} else {
				nameNode, hops = startBenchStock(b), furtherHops(b)
			}
			java := startJavaHop(b, nameNode)
			router, _ := routerBefore(b, nameNode)
			routed := newHop(b, "Watershed", router.Listen, "/m0", router.process)
			hops = append([]*hop{newHop(b, "Direct", nameNode, "/real", nil), blindHop(b, nameNode), java.hop, routed}, hops...)
			for _, l := range hopLoads[1:] {
				java.run(b, l, 0, *hopWarmup/5)
				routed.run(b, l, 0, *hopWarmup/20)
			}
			for _, l := range hopLoads {
				b.Run(l.String(), func(b *testing.B) {
					name := backEnd + ", " + l.String()
					for _, h := range hops {
						h.run(b, l, 0, *hopTime/2)
					}
					settings = append(settings, name+": "+java.tune(b, l, *hopTime/2))
					for round := range *hopRounds {
						for i := range hops {
							h := hops[(round+i)%len(hops)]
							report.Add(name, h.name, h.sample(b, l, *hopTime))
						}
					}
					b.ReportMetric(0, "ns/op")
					b.ReportMetric(report.Median(name, routed.name, hopreport.Rate), "calls/s")
				})
			}
		})
	}
	text := report.Markdown() + hopRatios(&report) + "\nJava's best handlers x sockets: " + strings.Join(settings, "; ") + ".\n"
	fmt.Print("\n" + text)
	if *hopOut != "" {
		write := func(name, content string) error {
			return os.WriteFile(filepath.Join(*hopOut, name), []byte(content), 0o644)
		}
		if err := cmp.Or(os.MkdirAll(*hopOut, 0o755), write("hop.md", text), write("hop.svg", report.SVG())); err != nil {
			b.Fatal(err)
		}
	}
}

func startBenchStock(b *testing.B) string {
	addr := hadooptest.Start(b, hadooptest.Options{DefaultJIT: true, Fsync: true}).StartCluster(b, hadooptest.ClusterOptions{DataNodes: 1}).Addr()
	direct := hdfsclient.New(hdfsclient.Options{Addrs: []string{addr}, User: hadooptest.Superuser()})
	defer direct.Close()
	if err := direct.Mkdirs(b.Context(), "/real", 0o755); err != nil {
		b.Fatal(err)
	}
	return addr
}

func furtherHops(b *testing.B) (hops []*hop) {
	for column := range strings.FieldsFuncSeq(*hopAlso, func(r rune) bool { return r == ',' }) {
		name, rest, found := strings.Cut(column, "=")
		if !found {
			b.Fatalf("a further column is NAME=HOST:PORT/FOLDER, not %q", column)
		}
		addr, dir, _ := strings.Cut(strings.TrimPrefix(rest, "hdfs://"), "/")
		hops = append(hops, newHop(b, name, addr, "/"+dir, nil))
	}
	return hops
}

// hopRatios returns the table of the router's figures over the other proxies'.
func hopRatios(r *hopreport.Report) string {
	text := "| Watershed over | HAProxy | Java |\n|---|---|---|\n"
	for _, row := range []struct {
		backEnd string
		load    load
		measure hopreport.Measure
		what    string
	}{
		{"Null", statMany, hopreport.Rate, "calls/s"}, {"Null", statPipelined, hopreport.Rate, "calls/s"}, {"Stock", statMany, hopreport.Rate, "calls/s"},
		{"Stock", statAlone, hopreport.P50, "latency added to direct"}, {"Null", statMany, hopreport.CPU, "CPU per call"}, {"Null", statMany, hopreport.Memory, "resident memory"},
	} {
		name := row.backEnd + ", " + row.load.String()
		of := func(column string) float64 {
			if row.measure == hopreport.P50 {
				return r.Median(name, column, row.measure) - r.Median(name, "Direct", row.measure)
			}
			return r.Median(name, column, row.measure)
		}
		if of("Java") != 0 {
			text += fmt.Sprintf("| %s: %s | %.2f | %.2f |\n", name, row.what, of("Watershed")/of("HAProxy"), of("Watershed")/of("Java"))
		}
	}
	return text
}
