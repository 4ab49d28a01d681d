package integration

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// A splitSubcluster is a built-in subcluster with a process for each node.
type splitSubcluster struct {
	t         testing.TB
	dir, addr string
	flags     []string // for the DataNodes
	nameNode  *process
	dataNodes []*process
}

func startSplitSubcluster(t testing.TB, dataNodes int, flags ...string) *splitSubcluster {
	t.Helper()
	if testing.Short() {
		t.Skip("starts several processes")
	}
	s := &splitSubcluster{t: t, dir: t.TempDir(), addr: freeAddr(t), flags: flags, dataNodes: make([]*process, dataNodes)}
	s.startNameNode()
	for i := range dataNodes {
		s.startDataNode(i)
	}
	return s
}

func (s *splitSubcluster) startNameNode() {
	s.nameNode = startReady(s.t, watershedBinary(s.t), "namenode", "--dir", filepath.Join(s.dir, "namenode"), "--listen", s.addr)
}

func (s *splitSubcluster) dataNodeDir(i int) string { return filepath.Join(s.dir, strconv.Itoa(i)) }

func (s *splitSubcluster) startDataNode(i int) {
	argv := []string{watershedBinary(s.t), "datanode", "--dir", s.dataNodeDir(i), "--namenode", s.addr}
	s.dataNodes[i] = startReady(s.t, append(argv, s.flags...)...)
}

func (s *splitSubcluster) dataNodeAt(addr string) int {
	return slices.IndexFunc(s.dataNodes, func(p *process) bool { return strings.Contains(p.Ready, "listen="+addr+" ") })
}

// A promise is what was acknowledged about one file.
type promise struct {
	path            string
	content         []byte // all that its writer meant to write
	synced          int
	renamed, marked bool
}

// keep writes the file in synced pieces, then marks it and renames it, until something fails.
func (p *promise) keep(ctx context.Context, c *hdfsclient.Client, random *rand.Rand, acknowledged *atomic.Int64) (created bool) {
	w, err := c.Create(ctx, p.path, hdfsclient.CreateOptions{BlockSize: 64 << 10, Durable: true})
	if err != nil {
		return false
	}
	defer w.Abort()
	for p.synced < len(p.content) {
		end := min(len(p.content), p.synced+1+random.IntN(30_000))
		if _, err := w.Write(p.content[p.synced:end]); err != nil || w.Sync() != nil {
			return true
		}
		p.synced = end
		acknowledged.Add(1)
	}
	p.marked = w.Close() == nil && c.SetXAttr(ctx, p.path, "user.mark", p.path) == nil
	p.renamed = p.marked && c.Rename(ctx, p.path, p.path+".done", false) == nil
	return true
}

func (p *promise) check(t *testing.T, c *hdfsclient.Client) {
	ctx, path := t.Context(), p.path
	if _, err := c.Stat(ctx, path+".done"); p.renamed || p.marked && err == nil {
		path += ".done"
	}
	closed, err := c.RecoverLease(ctx, path)
	noError(t, err)
	eventually(t, "the recovery of "+path, func() bool {
		if !closed {
			closed, err = c.IsClosed(ctx, path)
			noError(t, err)
		}
		return closed
	})
	if got, err := c.ReadFile(ctx, path); err != nil || len(got) < p.synced || !bytes.HasPrefix(p.content, got) {
		t.Errorf("%s: %d bytes were synced, and %d read back: %v", path, p.synced, len(got), err)
	}
	if xattrs, err := c.XAttrs(ctx, path); err != nil || p.marked && xattrs["user.mark"] != p.path {
		t.Errorf("%s lost its attribute: %v", path, err)
	}
}

func TestKillNineLosesNothingAcknowledged(t *testing.T) {
	s := startSplitSubcluster(t, 3)
	var mu sync.Mutex
	var promises []*promise
	var acknowledged atomic.Int64
	var writers sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer writers.Wait()
	defer stop()
	for writer := range 6 {
		c, random := rawClient(t, s.addr), rand.New(rand.NewPCG(uint64(writer), 0))
		writers.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				p := &promise{path: fmt.Sprintf("/%d-%d", writer, i), content: noise(writer+10*i, 1+random.IntN(200_000))}
				if p.keep(ctx, c, random, &acknowledged) {
					mu.Lock()
					promises = append(promises, p)
					mu.Unlock()
				}
			}
		})
	}
	const nameNode = -1
	rounds := [][]int{{0}, {nameNode}, {1, 2}, {nameNode, 0}, {0, 1, 2}, {nameNode, 0, 1, 2}, {nameNode, 0, 1, 2}}
	for round, victims := range rounds {
		goal := acknowledged.Load() + 100
		eventually(t, "more writes", func() bool { return acknowledged.Load() >= goal })
		for _, i := range victims {
			if i == nameNode {
				s.nameNode.Kill()
			} else {
				s.dataNodes[i].Kill()
			}
		}
		if round == len(rounds)-1 {
			stop()
			writers.Wait()
		}
		for _, i := range victims {
			if i == nameNode {
				s.startNameNode()
			} else {
				s.startDataNode(i)
			}
		}
	}
	c, cut := rawClient(t, s.addr), 0
	for _, p := range promises {
		if p.check(t, c); p.synced > 0 && !p.renamed {
			cut++
		}
	}
	if t.Logf("%d files, of which %d were cut short after a sync", len(promises), cut); cut == 0 {
		t.Error("no kill met a file being written")
	}
}
