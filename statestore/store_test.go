package statestore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func startEtcd(t testing.TB) *Embedded {
	etcd := must(StartEmbedded(t.Context(), t.TempDir(), zap.NewNop()))
	t.Cleanup(etcd.Close)
	return etcd
}

func open(t testing.TB, etcd *Embedded) *Store {
	s := must(Open(t.Context(), []string{etcd.Endpoint()}, zap.NewNop()))
	t.Cleanup(s.Close)
	return s
}

func addMounts(n int) func(*state.State, *state.Edit) error {
	return func(s *state.State, e *state.Edit) error {
		var entries []*mount.Entry
		for i := range n {
			path := fmt.Sprintf("/user/u%d", i)
			entries = append(entries, &mount.Entry{Path: path, Destinations: []mount.Location{{Subcluster: "sc0", Path: path}}})
		}
		return errors.Join(e.PutSubcluster(s, state.Subcluster{Name: "sc0", NameNodes: []string{"127.0.0.1:1"}}), e.PutMounts(s, entries...))
	}
}

func TestLargeEditIsWholeAndSurvivesARestart(t *testing.T) {
	dir := t.TempDir()
	etcd := must(StartEmbedded(t.Context(), dir, zap.NewNop()))
	s := must(Open(t.Context(), []string{etcd.Endpoint()}, zap.NewNop()))
	if _, err := s.Update(t.Context(), addMounts(20000)); err == nil || !strings.Contains(err.Error(), "in parts") {
		t.Errorf("an edit over the limit gave %v", err)
	}
	must(s.Update(t.Context(), addMounts(5000)))
	s.Close()
	etcd.Close()

	etcd = must(StartEmbedded(t.Context(), dir, zap.NewNop()))
	t.Cleanup(etcd.Close)
	if n, _ := open(t, etcd).State().Table.Len(); n != 5000 {
		t.Fatalf("%d mounts after a restart, want 5000", n)
	}
}

func TestConcurrentUpdatesLoseNothing(t *testing.T) {
	etcd := startEtcd(t)
	var wg sync.WaitGroup
	for range 4 {
		s := open(t, etcd)
		wg.Go(func() {
			for range 20 {
				must(s.Update(t.Context(), func(st *state.State, e *state.Edit) error {
					move := state.Move{ID: "counter"}
					if old := st.Moves[move.ID]; old != nil {
						move = *old
					}
					move.Round++
					e.Put(&move)
					return nil
				}))
			}
		})
	}
	wg.Wait()
	if got := must(open(t, etcd).Sync(t.Context())).Moves["counter"].Round; got != 80 {
		t.Fatalf("counted to %d, want 80", got)
	}
}

func TestAnnounceWaitsForEachRouterOrItsLease(t *testing.T) {
	s := open(t, startEtcd(t))
	prompt := must(s.Join(t.Context(), state.Router{ID: "prompt"}, time.Minute))
	silent := must(s.Join(t.Context(), state.Router{ID: "silent"}, 2*time.Second))
	done := make(chan error, 1)
	go func() { done <- state.Announce(t.Context(), s, addMounts(1)) }()

	announced := must(s.Wait(t.Context(), func(st *state.State) bool { return st.Announced > 0 })).Announced
	if err := prompt.Acknowledge(t.Context(), announced, nil); err != nil {
		t.Fatal(err)
	}
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	if routers := s.State().Routers; routers["silent"] != nil || routers["prompt"] == nil {
		t.Fatalf("Announce returned with routers %v", routers)
	}
	if _, err := silent.Renew(t.Context()); !errors.Is(err, ErrLeaseLost) {
		t.Fatalf("renewing a lost lease gave %v", err)
	}
	if err := silent.Acknowledge(t.Context(), announced, nil); !errors.Is(err, ErrLeaseLost) {
		t.Fatalf("acknowledging without a lease gave %v", err)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	etcd := startEtcd(t)
	must(open(t, etcd).client.Put(t.Context(), mountPrefix+"a", `{"format":2,"record":{"path":7}}`))
	if _, err := Open(t.Context(), []string{etcd.Endpoint()}, zap.NewNop()); !errors.Is(err, errNewerFormat) {
		t.Fatalf("got %v", err)
	}
}

func TestOpenNamesAnAbsentEtcd(t *testing.T) {
	etcd := must(StartEmbedded(t.Context(), t.TempDir(), zap.NewNop()))
	endpoint := etcd.Endpoint()
	etcd.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := Open(ctx, []string{endpoint}, zap.NewNop()); err == nil || !strings.Contains(err.Error(), endpoint) {
		t.Fatalf("got %v", err)
	}
}
