package rebalancer

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/steer"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/rebalancer/internal/survey"
	"github.com/watershed-fs/watershed/statestore"
)

// subclusters are the rebalancer's connections, which follow the subclusters'
// records. They serve as change.NameNodes and as survey.Source.
type subclusters struct {
	store       *statestore.Store
	superuser   string
	login       *sasl.Login
	steering    *steer.Steering
	batchWindow time.Duration

	mu      sync.Mutex
	version int64 // of the State that set and clients match
	set     *upstream.Set
	clients map[string]*hdfsclient.Client
}

func newSubclusters(c Config) *subclusters {
	s := &subclusters{
		store: c.Store, superuser: c.Superuser, login: c.Login, clients: map[string]*hdfsclient.Client{},
		set: upstream.NewSet(upstream.Options{Superuser: c.Superuser, Login: c.Login, Logger: c.Logger}),
	}
	s.steering, s.batchWindow = &steer.Steering{Store: c.Store, Upstream: s.set, Logger: c.Logger}, c.BatchWindow
	return s
}

// refresh needs mu.
func (s *subclusters) refresh() {
	now := s.store.State()
	if now.Version == s.version {
		return
	}
	s.version = now.Version
	s.set.Update(now.Subclusters)
	for name, c := range s.clients {
		if sc := now.Subclusters[name]; sc == nil || !slices.Equal(sc.NameNodes, c.Options().Addrs) || cmp.Or(sc.Superuser, s.superuser) != c.Options().User {
			c.Close()
			delete(s.clients, name)
		}
	}
}

// steer keeps the copier's view of the steered subclusters fresh, until ctx ends.
// It calls their NameNodes directly, so no router places its blocks for it.
func (s *subclusters) steer(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { s.steering.Run(ctx) })
	for fresh := true; fresh; fresh = sleep(ctx, time.Second) {
		s.mu.Lock()
		s.refresh()
		s.mu.Unlock()
	}
}

func (s *subclusters) client(name string) (*hdfsclient.Client, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refresh(); s.clients[name] == nil {
		sc, err := s.store.State().Subcluster(name)
		if err != nil {
			return nil, err
		}
		s.clients[name] = hdfsclient.New(hdfsclient.Options{
			Addrs: sc.NameNodes, User: cmp.Or(sc.Superuser, s.superuser), Login: s.login, Place: s.steering.Placer(name, s.batchWindow).Place,
		})
	}
	return s.clients[name], nil
}

func (s *subclusters) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.set.Close()
	for _, c := range s.clients {
		c.Close()
	}
	clear(s.clients)
}

func (s *subclusters) Do(ctx context.Context, subcluster string, who hadooprpc.Identity, request *hadooprpc.Request) ([]byte, error) {
	s.mu.Lock()
	s.refresh()
	s.mu.Unlock()
	return s.set.Do(ctx, subcluster, who, request)
}

func (s *subclusters) Summary(ctx context.Context, at mount.Location) (survey.Summary, error) {
	c, err := s.client(at.Subcluster)
	if err != nil {
		return survey.Summary{}, err
	}
	sum, err := c.Summary(ctx, at.Path)
	return survey.Summary{Bytes: int64(sum.GetSpaceConsumed()), Files: int64(sum.GetFileCount() + sum.GetDirectoryCount()), IsFile: sum.GetDirectoryCount() == 0}, err
}

func (s *subclusters) Folders(ctx context.Context, at mount.Location, after string) (names []string, next string, err error) {
	c, err := s.client(at.Subcluster)
	if err != nil {
		return nil, "", err
	}
	page, remaining, err := c.ListAfter(ctx, at.Path, after)
	if hadooprpc.Class(err) == hadooprpc.ParentNotDirectory {
		return nil, "", fmt.Errorf("%s: %w", at, fs.ErrNotExist)
	}
	for _, entry := range page {
		if next = entry.Name; entry.IsDir() {
			names = append(names, next)
		}
	}
	if remaining == 0 {
		next = ""
	}
	return names, next, err
}
