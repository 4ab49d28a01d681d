package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/difftest"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
)

// A comparison is a federation with a random table, and one stock NameNode with the same folders.
type comparison struct {
	*fedtest.Federation
	config difftest.Config
	random *rand.Rand
	mounts []string
}

var comparedNames = []string{"a", "b", "c", "é", "日本"}

// loneStock is a stock cluster with one DataNode, so that no re-replication races with an append.
func loneStock(t testing.TB, name string) *hadooptest.Cluster {
	return hadooptest.Shared(t).SharedCluster(t, "lone-"+name, hadooptest.ClusterOptions{DataNodes: 1})
}

// compare sets up two stock subclusters and a built-in one. With orders, mounts span them.
func compare(t *testing.T, seed uint64, steps int, orders ...mount.Order) *comparison {
	c := &comparison{Federation: fedtest.Start(t, fedtest.Options{BuiltIn: 1}), random: rand.New(rand.NewPCG(seed, 0))}
	root, reference := fmt.Sprintf("/compared/%s/%d", t.Name(), seed), loneStock(t, "reference")
	subclusters := []string{"sc0", "x", "y"}
	c.AddSubcluster("x", loneStock(t, "x").Addr())
	c.AddSubcluster("y", loneStock(t, "y").Addr())
	direct := hdfsclient.New(hdfsclient.Options{Addrs: reference.NameNodes, User: hadooptest.Superuser()})
	defer direct.Close()

	c.mounts = []string{"/"}
	for len(c.mounts) < 4 {
		path := mount.Child(c.mounts[c.random.IntN(len(c.mounts))], comparedNames[c.random.IntN(len(comparedNames))])
		if !slices.Contains(c.mounts, path) {
			c.mounts = append(c.mounts, path)
		}
	}
	first := c.random.IntN(len(subclusters))
	for i, path := range c.mounts {
		entry, to := mount.Entry{Path: path}, fmt.Sprintf(":%s/real (%d)", root, i)
		destinations := subclusters[(first+i)%3] + to
		if len(orders) > 0 {
			entry.Order, destinations = orders[c.random.IntN(len(orders))], "sc0"+to+",x"+to+",y"+to
		}
		c.MountEntry(entry, destinations)
		if err := direct.Mkdirs(t.Context(), root+mount.Rest(path, "/"), 0o777); err != nil {
			t.Fatal(err)
		}
	}
	t.Logf("seed %d mounts %q", seed, c.mounts)
	c.config = difftest.Config{
		Reference: difftest.Side{Addr: reference.Addr(), Root: root}, Subject: difftest.Side{Addr: c.Addrs[0], Root: "/"},
		Seed: seed, Steps: steps, Names: comparedNames, CompareEvery: 200,
		Ignore: []string{"children"}, // A folder's count of children leaves out mounts.
		Skip:   c.breaksAMountRule,
	}
	return c
}

// breaksAMountRule reports whether docs/mounts.md says that a call differs from one NameNode's.
func (c *comparison) breaksAMountRule(op difftest.Op) bool {
	isMount := func(path string) bool { return slices.Contains(c.mounts, path) }
	aboveMount := func(path string) bool {
		return slices.ContainsFunc(c.mounts, func(m string) bool { return m != path && mount.Within(m, path) })
	}
	switch path := op.Paths[0]; {
	case op.Method == "delete" || op.Method == "rename":
		return isMount(path)
	case op.Method == "rename2":
		return slices.ContainsFunc(op.Paths, isMount)
	case inherited(op.Method) || op.Method == "setQuota":
		return aboveMount(path) // Nothing is inherited across a mount.
	}
	return false
}

func inherited(method string) bool {
	return strings.Contains(method, "Acl") && method != "getAclStatus" ||
		slices.Contains([]string{"setPermission", "setOwner", "setStoragePolicy", "unsetStoragePolicy"}, method)
}

// alsoSkip leaves out more operations.
func (c *comparison) alsoSkip(skip func(difftest.Op) bool) {
	before := c.config.Skip
	c.config.Skip = func(op difftest.Op) bool { return before(op) || skip(op) }
}

// apart reports whether an operation's paths lie on more than one subcluster.
func (c *comparison) apart(t *testing.T, op difftest.Op) bool {
	places := map[string]bool{}
	for _, path := range op.Paths {
		at, err := c.Routers[0].Resolve(t.Context(), path)
		if err != nil {
			t.Fatal(err)
		}
		for _, l := range at {
			places[l.Subcluster] = true
		}
	}
	return len(places) > 1
}

// skipWhatNeedsOnePlace leaves out quotas, which routers enforce with a lag
// once a folder's parts lie apart, and concat of files that do not lie together.
func (c *comparison) skipWhatNeedsOnePlace(t *testing.T) {
	c.alsoSkip(func(op difftest.Op) bool {
		return op.Method == "setQuota" || op.Method == "concat" && (c.apart(t, op) || slices.ContainsFunc(op.Paths, c.hasOwnEntry))
	})
}

func (c *comparison) hasOwnEntry(path string) bool {
	table := c.Store.State().Table
	return slices.ContainsFunc(table.Homes(path), func(home mount.Location) bool { return table.Managed(home) != nil })
}

func (c *comparison) check(t *testing.T) {
	stats := difftest.Check(t, c.config)
	if renamed := stats["rename"].Succeeded + stats["rename2"].Succeeded; renamed < 5 {
		t.Errorf("only %d renames succeeded", renamed)
	}
}

func eachSeed(t *testing.T, test func(t *testing.T, seed uint64)) {
	for seed := range differentialSeeds {
		t.Run(fmt.Sprint(seed+1), func(t *testing.T) { test(t, seed+1) })
	}
}

// differentialSeeds is raised by the soak build.
var differentialSeeds uint64 = 1

func TestFederationEqualsOneNameNode(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		c := compare(t, seed, 1200)
		c.alsoSkip(func(op difftest.Op) bool { return c.apart(t, op) })
		c.check(t)
	})
}

func TestRenamesAcrossEqualOneNameNode(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		c := compare(t, seed, 1500)
		c.skipWhatNeedsOnePlace(t)
		c.check(t)
	})
}

func TestMovesBetweenCallsEqualOneNameNode(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) {
		c := compare(t, seed, 1200)
		c.skipWhatNeedsOnePlace(t)
		r, err := rebalancer.Start(t.Context(), rebalancer.Config{Store: c.Open(c.Etcd), Superuser: hadooptest.Superuser(), FollowAfter: -1, Logger: zap.NewNop()})
		if err != nil {
			t.Fatal(err)
		}
		defer r.Close()
		var moved int
		c.config.Between = func(step int, folders []string) error {
			path, to := folders[c.random.IntN(len(folders))], []string{"sc0", "x", "y"}[c.random.IntN(3)]
			if step%25 != 0 || path == "/" {
				return nil
			}
			if at, err := c.Routers[0].Resolve(t.Context(), path); err != nil || at[0].Subcluster == to {
				return err
			}
			job, err := c.Store.Submit(t.Context(), state.Job{Kind: state.MoveJob, Path: path, To: to})
			if err == nil {
				job, err = c.Store.WatchJob(t.Context(), job.ID, (*state.Job).Settled)
			}
			if moved++; err != nil {
				return err
			}
			return job.Err()
		}
		if c.check(t); moved < 10 {
			t.Errorf("only %d moves were made", moved)
		}
	})
}

func TestSpanningMountsEqualOneNameNode(t *testing.T) {
	// A folder renamed from one kind of order to the other makes folder counts approximate.
	for name, orders := range map[string][]mount.Order{
		"folders-everywhere": {mount.HashAll, mount.Random, mount.Space, mount.LeaderFollower},
		"folders-in-one":     {mount.Hash, mount.Local},
	} {
		t.Run(name, func(t *testing.T) {
			eachSeed(t, func(t *testing.T, seed uint64) {
				c := compare(t, seed, 1000, orders...)
				fs := c.Client(0, "")
				c.skipWhatNeedsOnePlace(t)
				c.alsoSkip(func(op difftest.Op) bool { // Where a missing name would lie can be random.
					return op.Method == "concat" && slices.ContainsFunc(op.Paths, func(path string) bool {
						_, err := fs.Stat(t.Context(), path)
						return err != nil
					})
				})
				c.check(t)
			})
		})
	}
}
