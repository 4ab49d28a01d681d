package dashboard

import (
	"context"
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/subcluster/elastic"
)

const (
	blockSize = 128 << 10
	// markup is a folder's name.
	markup = `<img src=x onerror="alert(1)">&amp;`
)

// A scene is a federation that has something to show on every page.
type scene struct {
	*fixture
	client *hdfsclient.Client
}

func setScene(t *testing.T) *scene {
	s := &scene{fixture: serve(t, fedtest.Options{BuiltIn: 3, DataNodes: 10, Capacity: 12 << 20})}
	s.client = s.Client(0, "")
	for name := range s.Store.State().Subclusters {
		s.Configure(name, func(sc *state.Subcluster) { sc.BuiltIn = true })
	}
	s.Mount("/", "sc0:/")
	s.Mount("/warehouse", "sc1:/warehouse")
	s.Mount("/archive", "sc2:/archive")
	s.MountEntry(mount.Entry{Path: "/scratch", Order: mount.HashAll, SpaceQuota: 1 << 30}, "sc1:/scratch,sc2:/scratch")
	_, err := s.Store.UpdatePolicy(t.Context(), func(p *state.Policy) error {
		p.Watermarks = state.Watermarks{Space: 0.6, Load: 500}
		return nil
	})
	must(t, err)

	mover, err := rebalancer.Start(t.Context(), rebalancer.Config{Store: s.Open(s.Etcd), Superuser: hadooptest.Superuser(), Grace: -1, LoadWindow: 10 * time.Second, Logger: s.Logger})
	must(t, err)
	t.Cleanup(mover.Close)
	controller, err := elastic.Start(elastic.Config{Store: s.Open(s.Etcd), Superuser: hadooptest.Superuser(), Poll: 300 * time.Millisecond, Logger: s.Logger})
	must(t, err)
	t.Cleanup(controller.Close)
	s.resize(t, "sc1", func(e *state.Elasticity) { e.Offload = 3 })
	s.resize(t, "sc2", func(e *state.Elasticity) { e.Offload = 3 })

	s.keepBusy(t, map[string]float64{"/user": 6, "/warehouse": 4, "/archive": 1})
	var writing errgroup.Group
	writing.SetLimit(4)
	for folder, blocks := range map[string]int{
		"/user/ann/models": 16, "/user/ann/notebooks": 6, "/user/raj/genomes": 20, "/user/mei/images": 12, "/user/" + markup: 9,
		"/logs/clicks": 30, "/logs/search": 18, "/logs/billing": 10, "/apps/indexer": 16, "/apps/mailer": 7,
		"/warehouse/orders": 34, "/warehouse/customers": 20, "/warehouse/stock": 14, "/warehouse/returns": 6,
		"/archive/2024": 14, "/archive/2025": 22, "/scratch/jobs": 8,
	} {
		for part := 0; blocks > 0; part, blocks = part+1, blocks-4 {
			content := make([]byte, min(blocks, 4)*blockSize)
			writing.Go(func() error {
				return s.client.WriteFile(t.Context(), fmt.Sprint(folder, "/part-", part), content, hdfsclient.CreateOptions{Parents: true, BlockSize: blockSize})
			})
		}
	}
	must(t, writing.Wait())
	return s
}

// keepBusy makes calls on each folder, in waves, until the test ends.
func (s *scene) keepBusy(t *testing.T, weights map[string]float64) {
	ctx, stop := context.WithCancel(t.Context())
	var working sync.WaitGroup
	t.Cleanup(func() { stop(); working.Wait() })
	for folder, weight := range weights {
		client := s.Client(int(weight)/5, "")
		working.Go(func() {
			for began, tick := time.Now(), time.Tick(100*time.Millisecond); ctx.Err() == nil; <-tick {
				for range int(weight * (4 + math.Sin(time.Since(began).Seconds()/4+weight))) {
					_, _ = client.Stat(ctx, folder+"/anything")
				}
			}
		})
	}
}

// resize returns when the controller has counted the blocks under the new settings.
func (s *scene) resize(t *testing.T, subcluster string, change func(*state.Elasticity)) {
	wanted, err := s.Store.UpdateElasticity(t.Context(), subcluster, func(e *state.Elasticity) error { change(e); return nil })
	must(t, err)
	fedtest.Eventually(t, "the controller", func() bool {
		status, err := s.Store.ElasticStatus(t.Context(), subcluster)
		must(t, err)
		return status != nil && status.Surveyed >= wanted.Serial
	})
}

// holdOpen starts enough blocks in a folder that some have no replica on a primary. A
// shrink to the primaries then waits, until release.
func (s *scene) holdOpen(t *testing.T, folder string) (release func()) {
	var files []*hdfsclient.Writer
	for i := range 24 {
		file, err := s.client.Create(t.Context(), fmt.Sprint(folder, "/", i), hdfsclient.CreateOptions{Parents: true, BlockSize: blockSize / 4})
		must(t, err)
		_, err = file.Write([]byte("open"))
		must(t, err)
		must(t, file.Flush())
		files = append(files, file)
	}
	return func() {
		for _, file := range files {
			must(t, file.Close())
		}
	}
}
