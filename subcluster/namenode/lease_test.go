package namenode

import (
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// abandon leaves a file open with synced bytes, as a writer that dies does.
func (r *rig) abandon(file string) []byte {
	data := []byte(time.Now().String())
	writer := hdfsclient.New(hdfsclient.Options{Addrs: []string{r.Addr()}, User: boss})
	defer writer.Close()
	w := must(writer.Create(r.t.Context(), file, hdfsclient.CreateOptions{Replication: len(r.nodes)}))
	must(w.Write(data))
	r.ok(w.Sync())
	w.Abort()
	return data
}

func (r *rig) awaitClosed(file string) {
	r.t.Helper()
	r.eventually("the closing of "+file, func() bool { closed, _ := r.IsClosed(r.t.Context(), file); return closed })
}

func TestHardLimitClosesAFileAfterARestart(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 3)
	data := r.abandon("/f")
	r.cfg.SoftLease, r.cfg.HardLease = time.Millisecond, 100*time.Millisecond
	r.restart()
	r.awaitClosed("/f")
	r.wantContent("/f", data)
}

func TestSoftLimitLetsAnotherWriterIn(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 2)
	data := r.abandon("/f")
	request := &hdfspb.AppendRequest{Src: new("/f"), ClientName: new("second")}
	r.dial(boss, "").refused(hadooprpc.AlreadyBeingCreated, "currently owned by", "append", request)

	r.cfg.SoftLease = time.Nanosecond
	r.restart()
	r.eventually("the end of safe mode", func() bool { return r.fsck().SafeMode == "" })
	c := r.dial(boss, "")
	c.refused(hadooprpc.RecoveryInProgress, "Try again later", "append", request)
	r.awaitClosed("/f")
	r.wantContent("/f", data)
	c.do("append", request, nil)
}

func TestRenewingKeepsALease(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 0)
	c := r.dial(boss, "")
	c.do("create", create("/idle", "idle"), nil)
	c.do("create", create("/busy", "busy"), nil)
	between := time.Now()
	c.do("renewLease", &hdfspb.RenewLeaseRequest{ClientName: new("busy")}, nil)
	r.store.Lock()
	r.tree.ExpireLeases(between.Add(r.NameNode.cfg.HardLease))
	r.store.Unlock()
	if open := must(r.OpenFiles(t.Context(), "/")); len(open) != 1 || open[0].GetPath() != "/busy" {
		t.Errorf("open files are %v", open)
	}
	c.refused(hadooprpc.LeaseExpired, "not open", "addBlock", &hdfspb.AddBlockRequest{Src: new("/idle"), ClientName: new("idle")})
}

// A recovery must not conclude that a block is empty while the node that has it is away.
func TestRecoveryWaitsForTheOnlyHolder(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 1)
	data := r.abandon("/f")
	r.ok(r.nodes[0].Close())
	r.restart()
	must(r.admin().SafeMode(t.Context(), hdfspb.SafeModeAction_SAFEMODE_LEAVE))
	if must(r.RecoverLease(t.Context(), "/f")) {
		t.Fatal("the file was closed without its DataNode")
	}
	r.restart()
	r.startNode(0)
	r.awaitClosed("/f")
	r.wantContent("/f", data)
}

func TestRecoveryDropsABlockThatWasNeverWritten(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 1)
	c := r.dial(boss, "")
	c.do("create", create("/f", "w"), nil)
	c.do("addBlock", &hdfspb.AddBlockRequest{Src: new("/f"), ClientName: new("w")}, nil)
	must(r.RecoverLease(t.Context(), "/f"))
	r.awaitClosed("/f")
	if report := r.fsck(); report.Blocks != 0 || must(r.Summary(t.Context(), "/")).GetSpaceConsumed() != 0 {
		t.Errorf("the block is left: %v", report)
	}
}

func TestTruncationReachesANodeThatWasAway(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 2)
	data := r.put("/f", 3000, 2)
	r.ok(r.nodes[0].Close())
	r.eventually("the node's absence", func() bool { return r.fsck().AwayNodes == 1 })
	must(r.Truncate(t.Context(), "/f", 1500))
	r.awaitClosed("/f")
	r.startNode(0)
	r.eventually("health", func() bool { return r.fsck().AffectedFiles == 0 })
	r.ok(r.nodes[1].Close())
	r.wantContent("/f", data[:1500])
}
