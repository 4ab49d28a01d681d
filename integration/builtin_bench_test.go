//go:build soak

package integration

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/internal/rpcbench"
)

const (
	nameNodeConnections = 8
	nameNodeInFlight    = 32
	millionFiles        = 1_000_000
)

// benchedNameNode is a NameNode in a process of its own, which syncs its log before it answers.
type benchedNameNode struct {
	b    *testing.B
	name string
	addr string
	argv []string
	*process
}

func benchedBuiltin(b *testing.B) *benchedNameNode {
	addr := freeAddr(b)
	return &benchedNameNode{b: b, name: "builtin", addr: addr, argv: []string{watershedBinary(b), "namenode", "--dir", b.TempDir(), "--listen", addr}}
}

func benchedStock(b *testing.B, javaFlags ...string) *benchedNameNode {
	addr := freeAddr(b)
	argv := append(hadooptest.JavaCommand(b, hadooptest.Options{DefaultJIT: true, Flags: javaFlags}, "org.apache.hadoop.hdfs.server.namenode.NameNode"),
		"-Dfs.defaultFS=hdfs://"+addr, "-Ddfs.namenode.http-address=127.0.0.1:0", "-Ddfs.namenode.name.dir=file://"+filepath.Join(b.TempDir(), "name"))
	if startProcess(b, append(slices.Clone(argv), "-format")...).Wait() != 0 {
		b.Fatal("cannot format the stock NameNode")
	}
	return &benchedNameNode{b: b, name: "stock", addr: addr, argv: argv}
}

func (n *benchedNameNode) dial() (*hadooprpc.Client, error) {
	return hadooprpc.Dial(n.b.Context(), n.addr, hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: hadooptest.Superuser()}})
}

func (n *benchedNameNode) call(method string, request, response proto.Message) error {
	c, err := n.dial()
	if err != nil {
		return err
	}
	defer c.Close()
	return c.Call(n.b.Context(), method, request, response)
}

func (n *benchedNameNode) check(err error) {
	n.b.Helper()
	if err != nil {
		n.b.Fatalf("%s: %v", n.name, err)
	}
}

// start returns how long the process took to accept a change. Meanwhile runs as soon as it listens.
func (n *benchedNameNode) start(meanwhile func()) time.Duration {
	began := time.Now()
	n.process = startProcess(n.b, n.argv...)
	eventually(n.b, "an answer from "+n.name, func() bool { return n.call("getFsStats", nil, nil) == nil })
	if meanwhile != nil {
		meanwhile()
	}
	mkdirs := &hdfspb.MkdirsRequest{Src: new(fmt.Sprint("/", began.UnixNano())), Masked: &hdfspb.Permission{Perm: new(uint32(0o755))}, CreateParent: new(true)}
	eventually(n.b, "a change on "+n.name, func() bool { return n.call("mkdirs", mkdirs, nil) == nil })
	return time.Since(began)
}

// residentMB reads the process's resident set.
func (n *benchedNameNode) residentMB() float64 {
	statm, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", n.cmd.Process.Pid))
	n.check(err)
	pages, err := strconv.Atoi(strings.Fields(string(statm))[1])
	n.check(err)
	return float64(pages*os.Getpagesize()) / 1e6
}

// BenchmarkNameNodeRates gives the medians of five rounds, in which the two sides take turns.
func BenchmarkNameNodeRates(b *testing.B) {
	sides := []*benchedNameNode{benchedStock(b), benchedBuiltin(b)}
	for _, n := range sides {
		n.start(nil)
	}
	for _, workload := range []rpcbench.Workload{rpcbench.Stat, rpcbench.Create} {
		b.Run(string(workload), func(b *testing.B) {
			var rates [2][]float64
			for round := range 5 {
				for i, n := range sides {
					options := rpcbench.Options{
						Addrs: []string{n.addr}, User: hadooptest.Superuser(), Workload: workload,
						Connections: nameNodeConnections, InFlight: nameNodeInFlight, Warmup: time.Second, Duration: 2 * time.Second,
					}
					if round == 0 && n.name == "stock" { // for the JIT compiler
						options.Warmup = 15 * time.Second
					}
					result, err := rpcbench.Run(b.Context(), options)
					if err != nil || result.Errors > 0 {
						b.Fatalf("%s: %v %s", n.name, err, result.ErrorSample)
					}
					rates[i] = append(rates[i], result.OpsPerSecond)
				}
			}
			for i, n := range sides {
				b.Logf("%s: %.0f", n.name, rates[i])
				slices.Sort(rates[i])
				b.ReportMetric(rates[i][2], n.name+"-ops/s")
			}
			b.ReportMetric(rates[1][2]/rates[0][2], "ratio")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkNameNodeMillionFiles measures memory once the files are made, then
// kills the process, and measures the restart and the memory after it.
func BenchmarkNameNodeMillionFiles(b *testing.B) {
	b.Run("stock", func(b *testing.B) {
		n := benchedStock(b, "-Xmx1g") // the usual advice for a million files
		n.measureMillion(nil, func() { // so that it starts from an image, and replays no log
			n.check(n.call("setSafeMode", &hdfspb.SetSafeModeRequest{Action: new(hdfspb.SafeModeAction_SAFEMODE_ENTER)}, nil))
			n.check(n.call("saveNamespace", nil, nil))
		})
	})
	b.Run("builtin", func(b *testing.B) { benchedBuiltin(b).measureMillion(nil, func() {}) })
	b.Run("builtin-with-blocks", func(b *testing.B) {
		n := benchedBuiltin(b)
		n.measureMillion(&pretendNodes{benchedNameNode: n}, func() {})
	})
}

func (n *benchedNameNode) measureMillion(nodes *pretendNodes, beforeKill func()) {
	var join func()
	if nodes != nil {
		join = nodes.join
	}
	n.start(join)
	n.check(n.makeFiles(nodes))
	n.b.ReportMetric(n.residentMB(), "MB-loaded")
	beforeKill()
	n.Kill()
	n.b.ReportMetric(n.start(join).Seconds(), "s-restart")
	var summary hdfspb.GetContentSummaryResponse
	n.check(n.call("getContentSummary", &hdfspb.PathRequest{Src: new("/")}, &summary))
	if got := summary.Summary.GetFileCount(); got != millionFiles {
		n.b.Fatalf("%s has %d files after the restart", n.name, got)
	}
	n.b.ReportMetric(n.residentMB(), "MB-restarted")
	n.b.ReportMetric(0, "ns/op")
}

// makeFiles makes a thousand folders of a thousand files. Each has one block if there are nodes.
func (n *benchedNameNode) makeFiles(nodes *pretendNodes) error {
	var next atomic.Int64
	group, ctx := errgroup.WithContext(n.b.Context())
	for range nameNodeConnections {
		c, err := n.dial()
		if err != nil {
			return err
		}
		defer c.Close()
		for range nameNodeInFlight {
			group.Go(func() error {
				for i := next.Add(1) - 1; i < millionFiles; i = next.Add(1) - 1 {
					if err := makeBenchFile(ctx, c, fmt.Sprintf("/data/%03d/part-%07d.parquet", i/1000, i), nodes); err != nil {
						return err
					}
				}
				return nil
			})
		}
	}
	return group.Wait()
}

func makeBenchFile(ctx context.Context, c *hadooprpc.Client, path string, nodes *pretendNodes) error {
	client := new("bench")
	err := c.Call(ctx, "create", &hdfspb.CreateRequest{
		Src: &path, ClientName: client, Masked: &hdfspb.Permission{Perm: new(uint32(0o644))}, Flags: new(uint32(hdfspb.CreateFlag_CREATE)),
		CreateParent: new(true), Replication: new(uint32(3)), BlockSize: new(uint64(128 << 20)),
	}, nil)
	var added hdfspb.LocatedBlockResponse
	if err == nil && nodes != nil {
		if err = c.Call(ctx, "addBlock", &hdfspb.AddBlockRequest{Src: &path, ClientName: client}, &added); err == nil {
			added.Block.Block.NumBytes = new(uint64(1))
			err = nodes.store(added.Block.Block)
		}
	}
	var closed hdfspb.BoolResponse
	if err == nil {
		err = c.Call(ctx, "complete", &hdfspb.CompleteRequest{Src: &path, ClientName: client, Last: added.Block.GetBlock()}, &closed)
	}
	if err == nil && !closed.GetResult() {
		err = fmt.Errorf("%s was not closed", path)
	}
	return err
}

// pretendNodes are three DataNodes that report every block and store none.
type pretendNodes struct {
	*benchedNameNode
	client   nodepb.NameNodeClient
	sessions [3]uint64
	held     []*nodepb.Replica
	arrivals chan pretendArrival
}

type pretendArrival struct {
	replica  *nodepb.Replica
	reported chan error
}

// join registers the nodes and sends their full reports.
func (p *pretendNodes) join() {
	conn, err := grpc.NewClient(p.addr, grpc.WithTransportCredentials(insecure.NewCredentials()))
	p.check(err)
	p.b.Cleanup(func() { conn.Close() })
	p.client = nodepb.NewNameNodeClient(conn)
	for i := range p.sessions {
		registered, err := p.client.Register(p.b.Context(), &nodepb.RegisterRequest{
			Node:  &nodepb.Node{Uuid: strconv.Itoa(i), Ip: "127.0.0.1", TransferPort: uint32(i + 1)},
			Disks: []*nodepb.Disk{{Capacity: 1 << 50, Remaining: 1 << 50}},
		})
		p.check(err)
		p.sessions[i] = registered.Session
		stream, err := p.client.FullReport(p.b.Context())
		p.check(err)
		p.check(stream.Send(&nodepb.FullReportChunk{Session: registered.Session}))
		for chunk := range slices.Chunk(p.held, 10_000) {
			p.check(stream.Send(&nodepb.FullReportChunk{Session: registered.Session, Replicas: chunk}))
		}
		_, err = stream.CloseAndRecv()
		p.check(err)
	}
	if p.arrivals == nil {
		p.arrivals = make(chan pretendArrival, nameNodeConnections*nameNodeInFlight)
		p.b.Cleanup(func() { close(p.arrivals) })
		go p.report()
	}
}

func (p *pretendNodes) store(b *hdfspb.ExtendedBlock) error {
	reported := make(chan error)
	p.arrivals <- pretendArrival{&nodepb.Replica{
		Block: &nodepb.Block{Id: b.GetBlockId(), GenStamp: b.GetGenerationStamp(), Length: b.GetNumBytes()}, State: nodepb.ReplicaState_REPLICA_STATE_FINALIZED,
	}, reported}
	return <-reported
}

// report sends what has arrived in batches, as a DataNode does.
func (p *pretendNodes) report() {
	for first := range p.arrivals {
		batch, from := []pretendArrival{first}, len(p.held)
		for len(p.arrivals) > 0 {
			batch = append(batch, <-p.arrivals)
		}
		for _, a := range batch {
			p.held = append(p.held, a.replica)
		}
		var err error
		for _, session := range p.sessions {
			if err == nil {
				_, err = p.client.Report(p.b.Context(), &nodepb.ReportRequest{Session: session, Replicas: p.held[from:]})
			}
		}
		for _, a := range batch {
			a.reported <- err
		}
	}
}
