package integration

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// linkRig is a built-in subcluster with an even layout, and a DataNode on each host of a lan.
type linkRig struct {
	*lan
	client    *hdfsclient.Client
	processes []*process
}

func startLinkRig(l *lan, racks int, dataNodeFlags ...string) *linkRig {
	t, nameNode := l.t, switchAddress+":8021"
	r := &linkRig{lan: l, client: hdfsclient.New(hdfsclient.Options{Addrs: []string{nameNode}, User: "boss"})}
	t.Cleanup(r.client.Close)
	r.processes = append(r.processes, startReady(t, l.binary, "namenode", "--dir", t.TempDir(), "--listen", nameNode, "--allow-remote-admin", "--superuser", "boss"))
	for i := range l.hosts {
		args := []string{"datanode", "--dir", t.TempDir(), "--namenode", nameNode, "--listen", "0.0.0.0:9866", "--rack", fmt.Sprint("/r", i%racks)}
		r.processes = append(r.processes, l.start(i, append(args, dataNodeFlags...)...))
	}
	conn, err := grpc.NewClient("passthrough:///"+nameNode, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	r.check(err)
	defer conn.Close()
	even := layout.Arrange(nil, layout.Shape{Replication: 3, Primaries: state.AllPrimaries}, nil, true)
	_, err = nnadminpb.NewLayoutClient(conn).Apply(t.Context(), &nnadminpb.ApplyRequest{User: "boss", Layout: even.Encode()})
	r.check(err)
	return r
}

// pipeline returns the addresses of the hosts that a new block is given.
func (r *linkRig) pipeline(path string, blockSize int64) (ips []string) {
	r.check(r.client.WriteFile(r.t.Context(), path, []byte("x"), hdfsclient.CreateOptions{BlockSize: blockSize, Replication: 2, Overwrite: true}))
	status, err := r.client.Locate(r.t.Context(), path)
	r.check(err)
	for _, n := range status.Blocks.GetLastBlock().GetLocations() {
		ips = append(ips, n.GetId().GetIpAddr())
	}
	return ips
}

// drift returns how far the node furthest from the mean usage is, and that mean, as parts of their capacity.
func (r *linkRig) drift() (furthest, mean float64) {
	nodes, err := r.client.DataNodes(r.t.Context(), hdfspb.DatanodeReportType_REPORT_LIVE)
	r.check(err)
	usage := func(n *hdfspb.DatanodeInfo) float64 { return float64(n.GetDfsUsed()) / float64(n.GetCapacity()) }
	for _, n := range nodes {
		mean += usage(n) / float64(len(nodes))
	}
	for _, n := range nodes {
		furthest = max(furthest, math.Abs(usage(n)-mean))
	}
	return furthest, mean
}

func TestLargeBlocksKeepOffAFloodedLink(t *testing.T) {
	t.Parallel()
	if !isolated(t) {
		return
	}
	const rate = 1_000_000
	l := newLAN(t, 4, rate)
	r := startLinkRig(l, 1, "--link-rate", strconv.Itoa(rate))
	// avoided fails by chance, at random placement, once in 2^20 tries.
	avoided := func(host int, blockSize int64) bool {
		for i := range 20 {
			if time.Sleep(100 * time.Millisecond); slices.Contains(r.pipeline(fmt.Sprint("/f", i), blockSize), l.hosts[host].ip) {
				return false
			}
		}
		return true
	}
	stop := l.flood(l.sink(0), 2)
	eventually(t, "large blocks to avoid the flooded host", func() bool { return avoided(0, layout.SmallBlock) })
	eventually(t, "a small block to go there all the same", func() bool { return !avoided(0, 1<<20) })
	stop()
	eventually(t, "large blocks to return", func() bool { return !avoided(0, layout.SmallBlock) })
}

// BenchmarkNetworkAware writes the same files to a new subcluster twice: with
// DataNodes that measure their links, and with ones that do not. Other traffic
// floods a quarter of the hosts, and moves on to the next quarter as often as the
// paper found a link's load to stay as it is. The order is drawn anew each time round.
func BenchmarkNetworkAware(b *testing.B) {
	if !isolated(b) {
		return
	}
	const (
		hosts, racks, hot, connections = 12, 4, 3, 4
		rate, blockSize, capacity      = 4_000_000, 8 << 20, 512 << 20
		writers, blocks, hotFor        = 2, 96, 20 * time.Second
	)
	l := newLAN(b, hosts, rate)
	var sinks []string
	for i := range hosts {
		sinks = append(sinks, l.sink(i))
	}
	rotate := func(ctx context.Context) {
		for random := rand.New(rand.NewPCG(1, 1)); ctx.Err() == nil; {
			for group := range slices.Chunk(random.Perm(hosts), hot) {
				var stops []func()
				for _, host := range group {
					stops = append(stops, l.flood(sinks[host], connections))
				}
				select {
				case <-ctx.Done():
				case <-time.After(hotFor):
				}
				for _, stop := range stops {
					stop()
				}
			}
		}
	}
	measure := func(name string, flags ...string) (meanSeconds, drift float64) {
		r := startLinkRig(l, racks, append(flags, "--capacity", strconv.Itoa(capacity))...)
		ctx, stop := context.WithCancel(b.Context())
		var background, writing sync.WaitGroup
		background.Go(func() { rotate(ctx) })
		data, took := make([]byte, blockSize), make([]float64, blocks)
		for w := range writers {
			writing.Go(func() {
				for i := w; i < blocks && !b.Failed(); i += writers {
					began := time.Now()
					if err := r.client.WriteFile(ctx, fmt.Sprint("/f", i), data, hdfsclient.CreateOptions{BlockSize: blockSize, Replication: 3}); err != nil {
						b.Error(err)
					}
					took[i] = time.Since(began).Seconds()
				}
			})
		}
		writing.Wait()
		stop()
		background.Wait()
		drift, usage := r.drift()
		for _, p := range r.processes {
			p.Kill()
		}
		for _, seconds := range took {
			meanSeconds += seconds / blocks
		}
		slices.Sort(took)
		b.Logf("%s: mean %.2f s, median %.2f s, 95th percentile %.2f s; %.0f%% full, and the furthest node is %.1f%% of its capacity from that",
			name, meanSeconds, took[blocks/2], took[blocks*95/100], 100*usage, 100*drift)
		return meanSeconds, drift
	}
	uniform, _ := measure("uniform", "--interface", "none")
	aware, drift := measure("network-aware", "--link-rate", strconv.Itoa(rate))
	b.ReportMetric(uniform/aware, "improvement")
	b.ReportMetric(100*drift, "%drift")
	if uniform/aware < 1.3 || drift > 0.1 {
		b.Errorf("blocks were written %.2f times as fast, with usage %.1f%% off the mean; the targets are 1.3 and 10%%", uniform/aware, 100*drift)
	}
}
