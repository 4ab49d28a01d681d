package integration

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	filesPerFolder   = 100
	changesPerSecond = 100
)

// BenchmarkMovePause moves a folder of 1,000 files and one of 100,000 in turn,
// there and back in each iteration, while each gets 100 changes a second.
//
// "held" is the rebalancer's own record, from before the freeze is written until
// after writes are released. "call" is the slowest change that a client began
// between the first round of catching up and the end of the move.
func BenchmarkMovePause(b *testing.B) {
	for _, kind := range []string{"built-in", "stock"} {
		b.Run(kind, func(b *testing.B) {
			r := startMoveRig(b, twoNameNodes(b, kind), nil, []string{"--grace", "1h", "--follow-after", "-1s", "--move-bandwidth", "0"})
			sizes := []int{1_000, 100_000}
			trees := map[int]*pauseTree{}
			for _, size := range sizes {
				trees[size] = r.populate(size)
			}
			held, calls := map[int][]time.Duration{}, map[int][]time.Duration{}
			for b.Loop() {
				for range 2 {
					for _, size := range sizes {
						job, call := trees[size].moveUnderChanges()
						held[size], calls[size] = append(held[size], job.Pause), append(calls[size], call)
					}
				}
			}
			for _, size := range sizes {
				b.Logf("%d files: held %v; slowest calls %v", size, held[size], calls[size])
				b.ReportMetric(slices.Max(held[size]).Seconds()*1000, fmt.Sprintf("ms-held/%d", size))
				b.ReportMetric(slices.Max(calls[size]).Seconds()*1000, fmt.Sprintf("ms-call/%d", size))
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

type pauseTree struct {
	*moveRig
	size int
	// spares are the files that get renamed, by their current names.
	spares chan string
}

func (r *pauseTree) nthFile(n int) string {
	return fmt.Sprintf("%s/%d/d%d/f%d", r.root, r.size, n/filesPerFolder, n)
}

// populate makes files that are empty, except that every hundredth has 1 KiB.
func (r *moveRig) populate(size int) *pauseTree {
	c, tree := r.strictClient(0), &pauseTree{r, size, make(chan string, size)}
	var g errgroup.Group
	g.SetLimit(64)
	for n := range size {
		if n%filesPerFolder >= filesPerFolder/2 {
			tree.spares <- tree.nthFile(n)
		}
		g.Go(func() error {
			var data []byte
			if n%100 == 0 {
				data = make([]byte, 1024)
			}
			return c.WriteFile(r.ctx, tree.nthFile(n), data, hdfsclient.CreateOptions{Parents: true, Replication: 1})
		})
	}
	r.must(g.Wait())
	return tree
}

// moveUnderChanges starts each change on time, whether or not earlier ones have ended.
func (r *pauseTree) moveUnderChanges() (job *state.Job, slowest time.Duration) {
	ctx, stop := context.WithCancel(r.ctx)
	clients := []*hdfsclient.Client{r.strictClient(0), r.strictClient(1)}
	var mu sync.Mutex
	var counting time.Time
	var changes sync.WaitGroup
	changes.Go(func() {
		tag := state.NewID()
		for n, tick := 0, time.Tick(time.Second/changesPerSecond); ctx.Err() == nil; n++ {
			<-tick
			changes.Go(func() {
				began := time.Now()
				if err := r.change(clients[n/4%2], n, tag); err != nil {
					r.t.Error(err)
				}
				mu.Lock()
				defer mu.Unlock()
				if !counting.IsZero() && began.After(counting) {
					slowest = max(slowest, time.Since(began))
				}
			})
		}
	})
	time.Sleep(time.Second)
	job, err := r.store.WatchJob(ctx, r.flip(fmt.Sprint(r.root, "/", r.size), state.MoveOptions{}), func(j *state.Job) bool {
		mu.Lock()
		defer mu.Unlock()
		if j.Progress.Rounds > 1 && counting.IsZero() {
			counting = time.Now()
		}
		return j.Settled()
	})
	stop()
	changes.Wait()
	r.must(err)
	r.must(job.Err())
	return job, slowest
}

// change makes the nth change. They are, in equal parts: a new file of 1 KiB,
// a new mode, a new folder, and a rename. Each lands in a folder drawn at random.
func (r *pauseTree) change(c *hdfsclient.Client, n int, tag string) error {
	at := r.nthFile(rand.IntN(r.size/filesPerFolder)*filesPerFolder + rand.IntN(filesPerFolder/2))
	fresh := fmt.Sprintf("%s-%s-%d", at, tag, n)
	switch n % 4 {
	case 0:
		return c.WriteFile(r.ctx, fresh, make([]byte, 1024), hdfsclient.CreateOptions{Replication: 1})
	case 1:
		return c.SetMode(r.ctx, at, uint32(0o600+n%64))
	case 2:
		return c.Mkdir(r.ctx, fresh, 0o755)
	}
	defer func() { r.spares <- fresh }()
	return c.Rename(r.ctx, <-r.spares, fresh, false)
}
