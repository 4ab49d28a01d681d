package integration

import (
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/movetest"
	"github.com/watershed-fs/watershed/internal/state"
)

// None of the clients resends a call that fails, so any call that a move failed would show.
func TestMoveUnderLiveClients(t *testing.T) {
	for _, kind := range []string{"built-in", "stock"} {
		t.Run(kind, func(t *testing.T) {
			flags := []string{"--grace", "3s", "--follow-after", "300ms"}
			if kind == "stock" { // The other kind shows that moves converge at the default limit, which takes longer.
				flags = append(flags, "--move-bandwidth", "0")
			}
			r := startMoveRig(t, twoNameNodes(t, kind), nil, flags)
			java := func(router int) movetest.Client {
				// Java would otherwise sleep for 400 ms whenever a close is ahead of the DataNode's report.
				const closing = "dfs.client.block.write.locateFollowingBlock."
				target := hadooptest.At(r.routers[router].addr).With("dfs.replication", "1").With(closing+"initial.delay.ms", "10").With(closing+"retries", "12")
				return movetest.Java(hadooptest.Shared(t).Client(t, target))
			}
			folder, w := r.work(movetest.Go(r.ctx, r.strictClient(0)), java(1), java(0), movetest.Go(r.ctx, r.strictClient(1)))
			var rounds, leftBehind int
			var pause time.Duration
			for range 20 {
				job := movetest.Succeed(t, r.store, r.flip(folder, state.MoveOptions{}))
				rounds, leftBehind, pause = rounds+job.Progress.Rounds, leftBehind+job.LeftBehind, max(pause, job.Pause)
				r.advance(w, 5)
			}
			r.must(w.Check(r.ctx, r.strictClient(0)))
			t.Logf("%d operations; %d rounds; %d open files were left behind; the longest pause was %v", w.Operations(), rounds, leftBehind, pause)
			if leftBehind == 0 {
				t.Error("no file was open at any commit")
			}
			eventually(t, "every file to follow its parent", func() bool {
				_, managed := r.state().Table.Len()
				return managed == 0
			})
			r.must(w.Check(r.ctx, r.strictClient(1)))
			r.wantTidy()
		})
	}
}

func twoNameNodes(t testing.TB, kind string) []string {
	if kind == "stock" {
		return []string{stockCluster(t, "a").Addr(), stockCluster(t, "b").Addr()}
	}
	return []string{startNameNodeRole(t).addr, startNameNodeRole(t).addr}
}

func TestMoveBetweenStockAndBuiltIn(t *testing.T) {
	stock := stockCluster(t, "a")
	r := startMoveRig(t, []string{stock.Addr(), startNameNodeRole(t).addr}, nil, []string{"--grace", "0", "--follow-after", "-1s"})
	jvm, c := hadooptest.Shared(t), r.strictClient(0)
	java := jvm.Client(t, hadooptest.At(r.routers[1].addr).With("dfs.blocksize", "1024"))

	t.Run("an old time and a file held open", func(t *testing.T) {
		const oldTime = 86_400_123
		dir, line := r.root+"/m", []byte(strings.Repeat("x", 700))
		r.must(java.WriteFile(dir+"/old", line))
		r.must(c.SetTimes(r.ctx, dir+"/old", oldTime, -1))
		log, err := java.Create(dir + "/log")
		r.must(err)
		for range 2 {
			_, err = log.Write(line)
			r.must(err)
			r.must(log.Hflush())
			movetest.Succeed(t, r.store, r.flip(dir, state.MoveOptions{}))
			_, err = log.Write(line)
			r.must(err)
			r.must(log.HsyncLength())
			if status, err := java.Stat(dir + "/old"); err != nil || status.Mtime != oldTime {
				t.Errorf("on %s the old file is %+v (%v)", r.on(dir), status, err)
			}
		}
		r.must(log.Close())
		if data, err := java.ReadFile(dir + "/log"); err != nil || len(data) != 4*len(line) {
			t.Errorf("the log has %d bytes (%v)", len(data), err)
		}
	})

	t.Run("what cannot be carried is named", func(t *testing.T) {
		for _, dir := range []string{"/snap/s/under", "/zone/z"} {
			r.must(c.Mkdirs(r.ctx, r.root+dir, 0o755))
		}
		jvm.DFSAdmin(t, stock.Target(), "-allowSnapshot", r.root+"/snap/s").Must(t)
		jvm.Tool(t, stock.Target(), "crypto", "-createZone", "-keyName", "key", "-path", r.root+"/zone/z").Must(t)
		r.must(jvm.Client(t, stock.Target()).WriteFile(r.root+"/zone/z/d/secret", []byte("secret")))
		for path, words := range map[string]string{
			"/snap": "/snap/s: it allows snapshots", "/snap/s/under": "/snap/s, which allows snapshots",
			"/zone": "/zone/z: it is encrypted", "/zone/z/d": "encrypt",
		} {
			job := movetest.Await(t, r.store, r.flip(r.root+path, state.MoveOptions{}), (*state.Job).Ended)
			if job.Step != state.Failed || !strings.Contains(job.Error, words) || job.Progress.Rounds > 0 {
				t.Errorf("moving %s is %s after %d rounds: %s", path, job.Step, job.Progress.Rounds, job.Error)
			}
		}

		r.must(c.WriteFile(r.ctx, r.root+"/late/m/f", nil, hdfsclient.CreateOptions{Parents: true}))
		id := r.flip(r.root+"/late/m", state.MoveOptions{AwaitCutOver: true})
		movetest.Await(t, r.store, id, func(j *state.Job) bool { return j.Step == state.Ready })
		r.must(java.Invoke(nil, "allowSnapshot", r.root+"/late"))
		r.must(r.store.Control(r.ctx, id, func(c *state.Control) { c.CutOver = true }))
		if job := movetest.Await(t, r.store, id, (*state.Job).Ended); !strings.Contains(job.Error, "allows snapshots") {
			t.Errorf("after snapshots were allowed above it, the move is %s: %s", job.Step, job.Error)
		}
	})
	r.wantTidy()
}

func TestMoveWithDistCp(t *testing.T) {
	const policy = "XOR-2-1-1024k"
	jvm, nameNodes := hadooptest.Shared(t), twoNameNodes(t, "stock")
	r := startMoveRig(t, nameNodes, nil, []string{"--grace", "0", "--distcp", strings.Join(hadooptest.DistCpCommand(t), " ")})
	for _, addr := range nameNodes {
		r.must(jvm.Client(t, hadooptest.At(addr)).Invoke(nil, "enableErasureCodingPolicy", policy))
	}
	java, dir, data := jvm.Client(t, hadooptest.At(r.routers[0].addr)), r.root+"/coded", strings.Repeat("striped ", 200_000)
	r.must(java.Mkdirs(dir))
	r.must(java.Invoke(nil, "setErasureCodingPolicy", dir, policy))
	r.must(java.WriteFile(dir+"/f", []byte(data)))

	if job := movetest.Await(t, r.store, r.flip(dir, state.MoveOptions{}), (*state.Job).Ended); !strings.Contains(job.Error, "needs the DistCp copier") {
		t.Errorf("with the built-in copier the move is %s: %s", job.Step, job.Error)
	}
	movetest.Succeed(t, r.store, r.flip(dir, state.MoveOptions{Copier: state.DistCpCopier}))
	r.wantTidy()
	status, err := java.Stat(dir + "/f")
	r.must(err)
	if got, err := java.ReadFile(dir + "/f"); string(got) != data || !status.ErasureCoded || r.on(dir) != "sc1" {
		t.Errorf("on %s the file is %+v, and reading it gives %d bytes (%v)", r.on(dir), status, len(got), err)
	}
}
