package router_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router"
)

func TestTableChangeIsOnEveryRouterWhenItReturns(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 2, Routers: 4}, "/a sc0:/a", "/b sc1:/b")
	f.write("/a/sc0", "/b/sc1")
	var clients []*hdfsclient.Client
	for i := range f.Addrs {
		clients = append(clients, f.Client(i, ""))
	}
	for round := range 30 {
		to := []mount.Location{{Subcluster: "sc0", Path: "/a"}, {Subcluster: "sc1", Path: "/b"}}[round%2]
		f.Edit(func(s *state.State, e *state.Edit) error {
			return e.PutMounts(s, &mount.Entry{Path: "/m", Destinations: []mount.Location{to}})
		})
		for _, c := range clients {
			f.ok(errOf(c.Stat(f.Context(), "/m/"+to.Subcluster)))
		}
	}
}

func TestRouterCutOffFromEtcdStopsBeforeOthersGoOn(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 2, Routers: 1, Router: router.Config{LeaseTimeout: 1500 * time.Millisecond}}, "/m sc0:/old")
	f.write("/m/old")
	etcd, nameNode := fedtest.StartRelay(t, f.Etcd), f.relay("sc0")
	lonely := f.AddRouter(etcd.Addr)
	stat := func(path string) error {
		return errOf(f.raw(f.Addrs[lonely], hadooprpc.Header{}, "getContentSummary", &hdfspb.PathRequest{Src: &path}))
	}
	f.ok(stat("/m/old"))

	// This call's answer comes only after the lease is gone, and must not be passed on.
	nameNode.Hang()
	late := make(chan error)
	go func() { late <- stat("/m/old") }()
	etcd.Hang()
	f.Mount("/m", "sc1:/new") // It returns once the lonely router has been waited out.
	f.fails(stat("/m/old"), hadooprpc.Standby, "etcd")
	nameNode.Restore()
	f.fails(<-late, hadooprpc.Standby)

	etcd.Restore()
	fedtest.Eventually(t, "the router to come back", func() bool { return f.Routers[lonely].Ready() == nil })
	f.fails(stat("/m/old"), hadooprpc.FileNotFound)
}

func TestSafeModeLooksLikeAStandby(t *testing.T) {
	f := start(t, two, "/ sc0:/")
	f.Routers[0].SetSafeMode(true)
	f.fails(errOf(f.raw(f.Addrs[0], hadooprpc.Header{}, "getFileInfo", &hdfspb.PathRequest{Src: new("/")})), hadooprpc.Standby, "safe mode")
	var response hdfspb.GetHAServiceStateResponse
	if f.ok(f.fs.Call(f.Context(), "getHAServiceState", nil, &response)); response.GetState() != hdfspb.HAState_STANDBY || f.Routers[0].Ready() == nil {
		t.Errorf("state %v", response.GetState())
	}
	f.Routers[0].SetSafeMode(false)
	f.stat("/")
}

func TestAnotherSubclusterAnswersForTheRoot(t *testing.T) {
	f := start(t, two, "/ sc0:/", "/b sc1:/b")
	f.relay("sc0").Cut()
	f.ok(errOf(f.fs.Defaults(f.Context())))
}

func TestDisabledSubclusterDoesNotFallThrough(t *testing.T) {
	f := start(t, two, "/ sc1:/", "/a/b sc0:/a/b")
	f.Configure("sc0", func(sc *state.Subcluster) { sc.Disabled = true })
	f.fails(f.fs.Mkdirs(f.Context(), "/a/b/c", 0o755), hadooprpc.IO, "sc0", "disabled")
	if got := f.names(f.Direct("sc1"), "/"); len(got) > 0 {
		t.Errorf("the parent mount got %v", got)
	}
	f.lists("/a", "b")
	f.Configure("sc0", func(sc *state.Subcluster) { sc.Disabled = false })
	f.mkdirs("/a/b/c")
}

func TestCallsAreHeldThroughAnOutage(t *testing.T) {
	f := start(t, two, "/ sc0:/")
	relay := f.relay("sc0")
	f.mkdirs("/a")
	relay.Cut()
	done := make(chan error)
	go func() { done <- f.fs.Rename(f.Context(), "/a", "/b", false) }()
	select {
	case err := <-done:
		t.Fatalf("the call ended during the outage: %v", err)
	case <-time.After(300 * time.Millisecond):
	}
	relay.Restore()
	f.ok(<-done)
	f.lists("/", "b")
}

func TestSlowSubclusterFillsOnlyItsOwnQueue(t *testing.T) {
	const limit, sent = 50, 400
	f := start(t, fedtest.Options{BuiltIn: 2, Router: router.Config{QueueLimit: limit}}, "/slow sc0:/s", "/fine sc1:/f")
	relay := f.relay("sc0")
	relay.Hang()
	c, err := hadooprpc.Dial(f.Context(), f.Addrs[0], hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: "alice"}})
	f.ok(err)
	defer c.Close()
	var refused, answered atomic.Int32
	for i := range sent {
		go func() {
			switch err := c.Call(f.Context(), "getFileInfo", &hdfspb.PathRequest{Src: new(fmt.Sprint("/slow/", i))}, nil); hadooprpc.Class(err) {
			case hadooprpc.Retriable:
				refused.Add(1)
			case "":
				answered.Add(1)
			}
		}()
	}
	fedtest.Eventually(t, "the calls over the limit to be refused", func() bool { return refused.Load() == sent-limit })
	f.ok(c.Call(f.Context(), "getFileInfo", &hdfspb.PathRequest{Src: new("/fine")}, nil))
	f.write("/fine/f")
	relay.Restore()
	fedtest.Eventually(t, "the queued calls", func() bool { return answered.Load() == limit })
}

func TestLeaseRenewalDoesNotWaitForAHungSubcluster(t *testing.T) {
	f := start(t, two, "/a sc0:/a")
	f.relay("sc1").Hang() // and stays so: waiting for it would end in an error
	for _, named := range [][]string{nil, {"sc0"}, {"sc1", "sc0"}} {
		f.ok(f.fs.Call(f.Context(), "renewLease", &hdfspb.RenewLeaseRequest{ClientName: new("c"), Namespaces: named}, nil))
	}
}

func TestShutdownFinishesCallsAndLeaves(t *testing.T) {
	f := start(t, fedtest.Options{Routers: 2})
	arrived := make(chan *hadooprpc.Call, 1)
	f.AddSubcluster("fake", serveFake(t, func(c *hadooprpc.Call) {
		if c.Method == "mkdirs" {
			arrived <- c
		} else {
			c.Reply(nil)
		}
	}))
	f.mountFake("/", "fake")
	done, stopped := make(chan error), make(chan struct{})
	go func() { done <- f.fs.Call(f.Context(), "mkdirs", &hdfspb.MkdirsRequest{Src: new("/d")}, nil) }()
	call := <-arrived
	go func() { f.Routers[0].Shutdown(context.Background()); close(stopped) }()
	fedtest.Eventually(t, "draining", func() bool { return f.Routers[0].Ready() != nil })
	call.Reply(nil)
	f.ok(<-done)
	<-stopped
	fedtest.Eventually(t, "the router to leave", func() bool { return len(f.Store.State().Routers) == 1 })
}

func TestQuorumSettlesTwoActives(t *testing.T) {
	f := start(t, fedtest.Options{Routers: 1})
	answering := func(name string) string {
		return serveFake(t, func(c *hadooprpc.Call) { c.ReplyMessage(&hdfspb.PathResponse{Path: &name}) })
	}
	deposed, elected := answering("deposed"), answering("elected")
	f.AddSubcluster("ha", deposed, elected)
	f.mountFake("/", "ha")
	who := func() string {
		var response hdfspb.PathResponse
		f.ok(f.fs.Call(f.Context(), "getLinkTarget", &hdfspb.PathRequest{Src: new("/f")}, &response))
		return response.GetPath()
	}
	for _, id := range []string{"r1", "r2"} {
		other, err := f.Store.Join(f.Context(), state.Router{ID: id}, time.Minute)
		f.ok(err)
		f.ok(other.Report(f.Context(), &state.Report{Time: time.Now(), Subclusters: map[string]state.Health{
			"ha": {Roles: map[string]state.Role{deposed: state.Standby, elected: state.Active}},
		}}))
	}
	fedtest.Eventually(t, "the router to follow the majority", func() bool { return who() == "elected" })
}
