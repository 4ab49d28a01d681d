package integration

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

// BenchmarkDirectAgainstRouted runs `watershed bench rpc` on a NameNode and on
// a router process in front of it, in turns, and reports the medians.
func BenchmarkDirectAgainstRouted(b *testing.B) {
	const turns = 3
	for _, kind := range []string{"stock", "built-in"} {
		b.Run(kind, func(b *testing.B) {
			var direct string
			if kind == "stock" {
				jvm := hadooptest.Start(b, hadooptest.Options{DefaultJIT: true, Fsync: true})
				direct = jvm.StartCluster(b, hadooptest.ClusterOptions{DataNodes: 1}).Addr()
			} else {
				direct = freeAddr(b)
				startReady(b, watershedBinary(b), "namenode", "--dir", b.TempDir(), "--listen", direct)
			}
			_, etcd := startEtcdProcess(b)
			router := openFrontDoor(b, "router", "--etcd", etcd)
			router.Do("subcluster", "add", "sc", direct, "--proxy-user", hadooptest.Superuser())
			router.Do("mount", "add", "/m", "sc:/real", "--create")
			run := func(b *testing.B, addr, dir string, flags ...string) (result rpcbench.Result) {
				args := append([]string{"bench", "rpc", addr, "--dir", dir, "--json"}, flags...)
				if err := json.Unmarshal([]byte(runCommand(b, nil, watershedBinary(b), args...).must(b)), &result); err != nil {
					b.Fatal(err)
				}
				return result
			}
			if kind == "stock" { // Give the JIT compiler its due on both ways in.
				run(b, direct, "/real", "--duration=6s")
				run(b, router.Listen, "/m", "--duration=6s")
			}
			for _, load := range [][2]int{{1, 1}, {64, 1}, {8, 32}} {
				b.Run(fmt.Sprintf("%dx%d", load[0], load[1]), func(b *testing.B) {
					flags := []string{fmt.Sprint("--connections=", load[0]), fmt.Sprint("--in-flight=", load[1]), "--warmup=500ms", "--duration=2s"}
					figures := map[string][]float64{}
					for range turns {
						for _, side := range [][3]string{{"direct", direct, "/real"}, {"routed", router.Listen, "/m"}} {
							r := run(b, side[1], side[2], flags...)
							for unit, value := range map[string]float64{"calls/s": r.CallsPerSecond, "p50-us": r.Latency.P50.Seconds() * 1e6, "p99-us": r.Latency.P99.Seconds() * 1e6} {
								figures[side[0]+"-"+unit] = append(figures[side[0]+"-"+unit], value)
							}
						}
					}
					b.ReportMetric(0, "ns/op")
					for unit, values := range figures {
						slices.Sort(values)
						b.ReportMetric(values[turns/2], unit)
					}
				})
			}
		})
	}
}
