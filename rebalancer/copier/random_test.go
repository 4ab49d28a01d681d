package copier

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path"
	"sync"
	"testing"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

func randomPath(random *rand.Rand) (rel string) {
	for range 1 + random.IntN(3) {
		rel = path.Join(rel, []string{"a", "b", "é"}[random.IntN(3)])
	}
	return rel
}

// mutate tries one random change to the source, and returns what a router would note.
func (f *fixture) mutate(random *rand.Rand) []Change {
	c, ctx, rel := f.from.Client, f.Context(), randomPath(random)
	at, n := f.from.at(rel), random.IntN(1<<16)
	changes := []Change{{Path: rel, SameQuota: n%2 == 0}}
	var err error
	switch random.IntN(16) {
	case 0, 1, 2:
		err = c.WriteFile(ctx, at, someBytes(n, n%3*700), hdfsclient.CreateOptions{Parents: true, Overwrite: true, BlockSize: 1024})
	case 3:
		err = c.Mkdirs(ctx, at, 0o750)
	case 4:
		changes[0].Recursive = true
		_, err = c.Delete(ctx, at, true)
	case 5, 6:
		changes = []Change{{Path: rel, Recursive: true}, {Path: randomPath(random), Recursive: true}}
		err = c.Rename(ctx, at, f.from.at(changes[1].Path), true)
	case 7:
		err = f.add(f.from, rel, someBytes(n, 300))
	case 8:
		if _, err = c.Truncate(ctx, at, int64(n%700)); err == nil {
			f.awaitClosed(f.from, rel)
		}
	case 9:
		err = c.SetMode(ctx, at, uint32(n)&0o1777)
	case 10:
		err = c.SetOwner(ctx, at, fmt.Sprint("u", n), fmt.Sprint("g", n))
	case 11:
		err = c.SetTimes(ctx, at, int64(n), int64(n+1))
	case 12:
		err = c.SetXAttr(ctx, at, fmt.Sprint("user.", n%2), fmt.Sprint(n))
	case 13:
		var acl []hdfsclient.ACLEntry
		for _, kind := range []hdfspb.AclType{hdfspb.AclType_ACL_USER, hdfspb.AclType_ACL_GROUP, hdfspb.AclType_ACL_OTHER}[:min(3, n%4*3)] {
			acl = append(acl, hdfsclient.ACLEntry{Scope: hdfspb.AclScope(n / 4 % 2), Type: kind, Permissions: random.Uint32N(8)})
		}
		if acl != nil {
			acl = append(acl, hdfsclient.ACLEntry{Scope: acl[0].Scope, Name: "bob", Permissions: random.Uint32N(8)})
		}
		err = c.SetACL(ctx, at, acl)
	case 14:
		err = c.SetStoragePolicy(ctx, at, []string{"", "HOT", "WARM"}[n%3])
	case 15:
		err = c.SetReplication(ctx, at, 1+n%3)
	}
	if err != nil {
		return nil
	}
	return changes
}

func TestNotedChangesAreEnough(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			f, random := newFixture(t), rand.New(rand.NewPCG(seed, 0))
			c := New(f.from, f.to, Options{})
			f.sync(c, 0)
			for range 40 {
				var changes []Change
				for range 1 + random.IntN(8) {
					changes = append(changes, f.mutate(random)...)
				}
				t.Log(changes)
				must(c.SyncChanges(t.Context(), changes))
				f.wantEqual()
			}
		})
	}
}

func TestSourceChangingDuringPasses(t *testing.T) {
	f := newFixture(t)
	c := New(f.from, f.to, Options{})
	running, done := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		defer done()
		random := rand.New(rand.NewPCG(1, 0))
		for range 800 {
			f.mutate(random)
		}
	})
	for running.Err() == nil {
		if _, err := c.Sync(t.Context()); err != nil {
			t.Error(err)
		}
	}
	wg.Wait()
	must(c.Sync(t.Context()))
	f.wantEqual()
}
