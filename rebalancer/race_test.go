package rebalancer_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/router"
)

// Each change falls between the copy and the commit, so only the routers' notes can carry it.
func TestChangesDuringAMove(t *testing.T) {
	f := start(t, fedtest.Options{BuiltIn: 3}, rebalancer.Config{})
	ctx := t.Context()
	f.Mount("/far", "sc2:/far")
	for name, change := range map[string]func(top, m string){
		"inside": func(_, m string) { f.rename(m+"/d", m+"/e"); f.rename(m+"/f", m+"/e/g"); f.write(m + "/x/y/z") },
		"into":   func(top, m string) { f.rename(top+"/out", m+"/d/in") },
		"out":    func(top, m string) { f.rename(m+"/d", top+"/left") },
		"delete": func(_, m string) { f.remove(m + "/d"); f.remove(m + "/f") },
		"swap":   func(_, m string) { f.remove(m + "/d"); f.rename(m+"/f", m+"/d"); f.write(m + "/f/now-a-folder") },
		"across": func(_, m string) { f.write("/far/t/f"); f.rename("/far/t", m+"/t"); f.rename(m+"/d", "/far/d") },
		"above":  func(top, m string) { f.rename(top, "/away"); f.write("/away/m/d/unseen"); f.rename("/away", top) },
		"alias":  func(_, m string) { f.write("/alias/via-alias") },
		"attributes": func(top, m string) {
			f.must(f.c.SetMode(ctx, top, 0o711), f.c.SetOwner(ctx, m, "bob", ""), f.c.SetXAttr(ctx, m+"/d", "user.k", "v"), f.c.SetTimes(ctx, m+"/f", 1, 1))
		},
		"same-length-and-time": func(_, m string) {
			old, err := f.c.Stat(ctx, m+"/f")
			f.must(err, f.c.WriteFile(ctx, m+"/f", make([]byte, old.Length), hdfsclient.CreateOptions{Overwrite: true}))
			f.must(f.c.SetTimes(ctx, m+"/f", old.ModTime, old.AccessTime))
		},
		"quota": func(_, m string) {
			f.must(f.c.SetQuota(ctx, m+"/d", hdfsclient.Quota{}, hdfsclient.Quota{Names: hdfsclient.Limit{Set: true, Max: 3}}))
		},
		"truncate": func(_, m string) { _, err := f.c.Truncate(ctx, m+"/f", 0); f.must(err) },
		"concat": func(_, m string) {
			f.must(f.c.Call(ctx, "concat", &hdfspb.ConcatRequest{Target: new(m + "/d/g"), Sources: []string{m + "/d/h"}}, nil))
		},
	} {
		top := "/top-" + name
		m := top + "/m"
		f.write(m+"/f", m+"/d/g", m+"/d/h", top+"/out/f")
		if name == "alias" {
			f.Mount("/alias", "sc0:"+m+"/d")
			f.Mount(m+"/mounted", "sc2:/mounted")
			f.write(m + "/mounted/f")
		}
		id := f.ready(m, "sc1")
		change(top, m)
		f.unchangedBy(top, func() { f.cutOver(id) })
		f.wantOn("sc1", m)
	}
	if quota, err := f.c.Quota(ctx, "/top-quota/m/d"); quota.Names.Max != 3 {
		t.Errorf("the quota is %+v (%v)", quota, err)
	}
	f.wantOn("sc1", "/alias/via-alias")
	f.wantOn("sc2", "/top-alias/m/mounted/f", "/top-across/m/t/f")
	f.wantTidy()
}

func TestLosingTheSourceRollsBack(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	for i, change := range []func(top string){
		func(top string) { f.rename(top+"/m", top+"/n") },
		func(top string) { f.rename(top, top+"-renamed") },
		func(top string) { f.remove(top) },
		func(top string) { f.remove(top + "/m"); f.write(top + "/m/another") },
	} {
		top := fmt.Sprint("/all/", i)
		f.write(top + "/m/f")
		id := f.ready(top+"/m", "sc1")
		change(top)
		f.unchangedBy("/all", func() {
			_ = f.Store.Control(t.Context(), id, func(c *state.Control) { c.CutOver = true }) // It may have noticed already.
			f.wantFailure(id, state.Failed, "renamed, replaced or deleted")
		})
	}
	f.wantTidy()
}

func TestResendAfterTheCommit(t *testing.T) {
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	f.write("/m/a", "/m/doomed")
	id := hadooprpc.NewClientID()
	send := func(router int, callID, retry int32, method string, request proto.Message) ([]byte, error) {
		conn, err := hadooprpc.Dial(t.Context(), f.Addrs[router], hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: hadooptest.Superuser()}})
		f.must(err)
		defer conn.Close()
		body, err := proto.Marshal(request)
		f.must(err)
		return conn.Do(t.Context(), &hadooprpc.Request{Header: hadooprpc.Header{ClientID: id[:], CallID: callID, RetryCount: retry}, Method: method, Body: body})
	}
	rename := &hdfspb.Rename2Request{Src: new("/m/a"), Dst: new("/m/b"), Overwrite: new(false)}
	remove := &hdfspb.DeleteRequest{Src: new("/m/doomed"), Recursive: new(false)}
	_, renameErr := send(0, 1, 0, "rename2", rename)
	deleted, err := send(0, 2, 0, "delete", remove)
	f.must(renameErr, err)
	f.write("/m/doomed") // Running the delete again would take this one.
	f.move("/m", "sc1")

	f.unchangedBy("/m", func() {
		_, renameErr = send(1, 1, 1, "rename2", rename)
		if again, err := send(1, 2, 1, "delete", remove); renameErr != nil || err != nil || string(again) != string(deleted) {
			t.Errorf("the resent rename: %v; the resent delete: %x, %v", renameErr, again, err)
		}
	})
	// A resend whose first try never arrived runs at the new place.
	_, err = send(1, 3, 1, "rename2", &hdfspb.Rename2Request{Src: new("/m/b"), Dst: new("/m/c"), Overwrite: new(false)})
	_, statErr := f.c.Stat(t.Context(), "/m/c")
	f.must(err, statErr)
	f.wantTidy()
}

func TestARouterTakesItsNotesWithIt(t *testing.T) {
	slow(t)
	f := start(t, fedtest.Options{Routers: 1, Router: router.Config{LeaseTimeout: time.Second}}, rebalancer.Config{})
	relay := fedtest.StartRelay(t, f.Etcd)
	doomed := f.Client(f.AddRouter(relay.Addr), "")
	f.c = hdfsclient.New(hdfsclient.Options{Addrs: f.Addrs[:1], User: hadooptest.Superuser()})
	defer f.c.Close()
	f.write("/m/f")
	id := f.ready("/m", "sc1")
	// It serves on for a moment, and can tell nobody what it has done.
	fedtest.Eventually(t, "a write through the router that is cut off", func() bool {
		relay.Cut()
		err := doomed.Mkdirs(t.Context(), "/m/unnoted", 0o755)
		if err != nil {
			relay.Restore()
			time.Sleep(time.Second)
		}
		return err == nil
	})
	f.unchangedBy("/m", func() { f.cutOver(id) })
	f.wantTidy()
}

func TestWritersFasterThanTheLimitDoNotStopAMove(t *testing.T) {
	slow(t)
	f := start(t, fedtest.Options{}, rebalancer.Config{})
	f.fill("/m/start", 256<<10)
	var stop atomic.Bool
	var writer sync.WaitGroup
	var written int
	writer.Go(func() {
		for ; !stop.Load(); written++ {
			if err := f.c.WriteFile(t.Context(), fmt.Sprint("/m/", written%8), make([]byte, 64<<10+written), hdfsclient.CreateOptions{Overwrite: true}); err != nil {
				t.Error(err)
				return
			}
		}
	})
	defer writer.Wait()
	defer stop.Store(true)
	var slowed bool
	job := movetest.Await(t, f.Store, f.submit("/m", "sc1", state.MoveOptions{Bandwidth: 2 << 20}), func(j *state.Job) bool {
		claim := f.Store.State().Moves[j.ID]
		slowed = slowed || claim != nil && claim.Delay > 0
		return j.Step == state.Done
	})
	stop.Store(true)
	writer.Wait()
	t.Logf("%d writes, %d rounds, slowed: %v, longest pause %v", written, job.Progress.Rounds, slowed, job.Pause)
	for i := max(0, written-8); i < written; i++ {
		if s, err := f.c.Stat(t.Context(), fmt.Sprint("/m/", i%8)); err != nil || s.Length != int64(64<<10+i) {
			t.Errorf("write %d: %+v, %v", i, s, err)
		}
	}
}
