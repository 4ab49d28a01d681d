package namenode

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
)

// watched calls before ahead of each change to a file system; an error fails the change.
func watched(fs vfs.FS, before func(op errorfs.Op) error) vfs.FS {
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsRead {
			return nil
		}
		return before(op)
	}))
}

func isLogSync(op errorfs.Op) bool {
	return strings.HasSuffix(op.Path, ".log") && (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData)
}

// script makes every kind of change, playing both the client and a DataNode.
// It calls acknowledged after each.
func script(r *rig, acknowledged func()) {
	c, ctx, nodes := r.dial(boss, ""), r.t.Context(), nodeService{NameNode: r.NameNode}
	step := func(method string, request, response proto.Message) {
		c.do(method, request, response)
		acknowledged()
	}
	session := must(nodes.Register(ctx, &nodepb.RegisterRequest{
		Node: &nodepb.Node{Uuid: "n1", Ip: "127.0.0.1"}, Disks: []*nodepb.Disk{{Id: "d", Capacity: 1 << 30, Remaining: 1 << 30}},
	})).Session
	must(nodes.locked(func(now time.Time) error { return r.pool.EndFullReport(session, now) }))
	finalize := func(b *hdfspb.ExtendedBlock, length uint64) *hdfspb.ExtendedBlock {
		b.NumBytes = &length
		must(nodes.Report(ctx, &nodepb.ReportRequest{Session: session, Replicas: []*nodepb.Replica{{
			Block: &nodepb.Block{Id: b.GetBlockId(), GenStamp: b.GetGenerationStamp(), Length: length}, State: nodepb.ReplicaState_REPLICA_STATE_FINALIZED,
		}}}))
		return b
	}
	finishRecovery := func(length uint64) {
		var commands []*nodepb.Command
		must(nodes.locked(func(time.Time) (err error) { commands, _, err = r.pool.TakeCommands(session); return err }))
		commands = slices.DeleteFunc(commands, func(c *nodepb.Command) bool { return c.GetRecover() == nil })
		order := commands[len(commands)-1].GetRecover()
		must(nodes.CommitRecovery(ctx, &nodepb.CommitRecoveryRequest{
			Session: session, HolderUuids: []string{"n1"}, Block: &nodepb.Block{Id: order.Block.Id, GenStamp: order.NewGenStamp, Length: length},
		}))
		acknowledged()
	}
	client := new("writer")
	addBlock := func(file string, previous *hdfspb.ExtendedBlock) *hdfspb.ExtendedBlock {
		var added hdfspb.LocatedBlockResponse
		step("addBlock", &hdfspb.AddBlockRequest{Src: &file, ClientName: client, Previous: previous}, &added)
		return added.Block.Block
	}
	write := func(file string, lengths ...uint64) {
		step("create", create(file, *client), nil)
		var last *hdfspb.ExtendedBlock
		for _, length := range lengths {
			last = finalize(addBlock(file, last), length)
		}
		step("complete", &hdfspb.CompleteRequest{Src: &file, ClientName: client, Last: last}, nil)
	}

	step("mkdirs", mkdirs("/a/b/c"), nil)
	step("setQuota", &hdfspb.SetQuotaRequest{Path: new("/a"), NamespaceQuota: new(uint64(50)), SpaceQuota: new(uint64(1 << 20))}, nil)
	step("modifyAclEntries", &hdfspb.AclRequest{Src: new("/a/b"), Entries: []*hdfspb.AclEntry{{Scope: new(hdfspb.AclScope_ACL_DEFAULT), Name: new("eve"), Permissions: new(uint32(5))}}}, nil)
	write("/a/b/f", 1024, 1024, 100)
	write("/a/b/g", 1024, 7)
	step("setXAttr", &hdfspb.SetXAttrRequest{Src: new("/a/b/f"), Flags: new(uint32(1)), Xattr: &hdfspb.XAttr{Name: new("k"), Value: []byte{0, 255}}}, nil)
	step("setStoragePolicy", &hdfspb.SetStoragePolicyRequest{Src: new("/a/b"), PolicyName: new("WARM")}, nil)
	step("setReplication", &hdfspb.SetReplicationRequest{Src: new("/a/b/f"), Replication: new(uint32(2))}, nil)
	step("concat", &hdfspb.ConcatRequest{Target: new("/a/b/f"), Sources: []string{"/a/b/g"}}, nil)

	var appended hdfspb.AppendResponse
	var renewed hdfspb.LocatedBlockResponse
	step("append", &hdfspb.AppendRequest{Src: new("/a/b/f"), ClientName: client}, &appended)
	step("updateBlockForPipeline", &hdfspb.UpdateBlockForPipelineRequest{Block: appended.Block.Block, ClientName: client}, &renewed)
	step("updatePipeline", &hdfspb.UpdatePipelineRequest{ClientName: client, OldBlock: appended.Block.Block, NewBlock: renewed.Block.Block, NewNodes: []*hdfspb.DatanodeID{{Uuid: new("n1")}}}, nil)
	step("fsync", &hdfspb.FsyncRequest{Src: new("/a/b/f"), ClientName: client, LastBlockLength: new(int64(500))}, nil)
	step("mkdirs", mkdirs("/younger"), nil)
	step("rename2", &hdfspb.Rename2Request{Src: new("/a/b"), Dst: new("/younger/b")}, nil)
	step("recoverLease", &hdfspb.RecoverLeaseRequest{Src: new("/younger/b/f"), ClientName: new("heir")}, nil)
	finishRecovery(600)
	step("truncate", &hdfspb.TruncateRequest{Src: new("/younger/b/f"), ClientName: client, NewLength: new(uint64(1500))}, nil)
	finishRecovery(1500 - 1024)

	step("create", create("/a/h", *client), nil)
	step("abandonBlock", &hdfspb.AbandonBlockRequest{Src: new("/a/h"), ClientName: client, Block: addBlock("/a/h", nil)}, nil)
	overwrite := create("/a/h", "other")
	overwrite.Flags = new(uint32(3))
	step("create", overwrite, nil)
	step("setOwner", &hdfspb.SetOwnerRequest{Src: new("/a/h"), Owner: new("alice"), Group: new("staff")}, nil)
	step("setPermission", &hdfspb.SetPermissionRequest{Src: new("/a"), Permission: &hdfspb.Permission{Perm: new(uint32(0o1770))}}, nil)
	step("setTimes", &hdfspb.SetTimesRequest{Src: new("/a"), Mtime: new(uint64(123)), Atime: new(uint64(456))}, nil)
	step("rename2", &hdfspb.Rename2Request{Src: new("/younger/b/f"), Dst: new("/a/h"), Overwrite: new(true)}, nil)
	step("delete", &hdfspb.DeleteRequest{Src: new("/a"), Recursive: new(true)}, nil)
}

// The power fails before every write to the disk, from formatting on, and after
// every reply. What comes back must be exactly the state after the last
// acknowledged call, or after the one that was running.
func TestCrashAtEveryStep(t *testing.T) {
	t.Parallel()
	type crash struct {
		disk         *vfs.MemFS
		acknowledged int
	}
	var (
		mu      sync.Mutex
		crashes []crash
		states  []string // after each call
		over    bool
	)
	disk, random := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 2))
	cutPower := func(errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		for _, percent := range []int{0, 50} {
			// While Pebble formats an empty folder, it counts on names reaching the disk in order.
			if !over && (percent == 0 || len(states) > 0) {
				crashes = append(crashes, crash{disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: random}), len(states)})
			}
		}
		return nil
	}
	r := startRig(t, Config{DeadAfter: time.Hour}, watched(disk, cutPower))
	observer := r.dial(boss, "")
	acknowledged := func() {
		// Before anything else can make the call durable.
		clone := disk.CrashClone(vfs.CrashCloneCfg{})
		state := observer.dump()
		mu.Lock()
		defer mu.Unlock()
		states = append(states, state)
		crashes = append(crashes, crash{clone, len(states)})
	}
	acknowledged()
	script(r, acknowledged)
	mu.Lock()
	over = true
	mu.Unlock()

	for i, c := range crashes {
		after := startRig(t, Config{}, c.disk)
		got := after.dial(boss, "").dump()
		after.stop()
		if c.acknowledged > 0 && !slices.Contains(states[c.acknowledged-1:min(c.acknowledged+1, len(states))], got) {
			t.Fatalf("crash %d, after %d calls (-want +got):\n%s", i, c.acknowledged-1, cmp.Diff(states[c.acknowledged-1], got))
		}
	}
	t.Logf("%d crashes over %d calls", len(crashes), len(states)-1)
}

// Writers fill several memtables, so that crashes also fall in flushes and changes of log.
func TestCrashUnderLoad(t *testing.T) {
	t.Parallel()
	const writers, each = 8, 132
	disk := vfs.NewCrashableMem()
	r := startRig(t, Config{}, disk)
	var done [writers]atomic.Int32
	var running sync.WaitGroup
	for w := range writers {
		running.Go(func() {
			for i := range each {
				dir := fmt.Sprintf("/%d/%d", w, i)
				if err := errors.Join(r.Mkdirs(t.Context(), dir, 0o755), r.SetXAttr(t.Context(), dir, "user.k", dir+strings.Repeat("x", 16000))); err != nil {
					t.Error(err)
				}
				done[w].Add(1)
			}
		})
	}
	random := rand.New(rand.NewPCG(3, 4))
	for next := int32(each / 4); next <= each; next += each / 4 {
		for done[0].Load() < next {
			time.Sleep(100 * time.Microsecond)
		}
		var counts [writers]int
		for w := range counts {
			counts[w] = int(done[w].Load())
		}
		clone := disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: int(next % 2 * 50), RNG: random})
		defer func() {
			after := startRig(t, Config{}, clone)
			defer after.stop()
			for w, count := range counts {
				for i := range count {
					dir := fmt.Sprintf("/%d/%d", w, i)
					if xattrs, err := after.XAttrs(t.Context(), dir); !strings.HasPrefix(xattrs["user.k"], dir+"x") {
						t.Fatalf("%s was acknowledged and is lost: %v", dir, err)
					}
				}
			}
		}()
	}
	running.Wait()
}

func TestRepliesWaitForOneSharedSync(t *testing.T) {
	t.Parallel()
	var gate sync.RWMutex
	var syncs atomic.Int32
	r := startRig(t, Config{}, watched(vfs.NewMem(), func(op errorfs.Op) error {
		if isLogSync(op) {
			syncs.Add(1)
			gate.RLock()
			defer gate.RUnlock()
		}
		return nil
	}))
	c := r.dial(boss, "")
	c.do("mkdirs", mkdirs("/busy"), nil)
	c.do("mkdirs", mkdirs("/calm"), nil)
	var sent, answered atomic.Int32
	send := func(method string, request proto.Message) {
		sent.Add(1)
		r.ok(c.Send(&hadooprpc.Request{Method: method, Body: must(proto.Marshal(request))}, hadooprpc.ReceiverFunc(func(*hadooprpc.Response) { answered.Add(1) })))
	}

	gate.Lock()
	before := syncs.Load()
	for i := range 100 {
		send("mkdirs", mkdirs(fmt.Sprint("/busy/", i)))
	}
	send("getFileInfo", &hdfspb.PathRequest{Src: new("/busy/7")})
	send("getFileInfo", &hdfspb.PathRequest{Src: new("/busy")})
	send("getListing", &hdfspb.GetListingRequest{Src: new("/busy")})
	send("create", create("/busy/7", "w")) // a refusal that reveals the folder
	// A connection's calls run in order, so all those have run when this one is answered.
	c.do("getFileInfo", &hdfspb.PathRequest{Src: new("/calm")}, nil)
	if n := answered.Load(); n > 0 {
		t.Errorf("%d calls were answered before their changes were synced", n)
	}
	gate.Unlock()
	r.eventually("the replies", func() bool { return answered.Load() == sent.Load() })
	if n := syncs.Load() - before; n > 2 {
		t.Errorf("100 waiting changes took %d syncs", n)
	}
}

func TestFailedDiskAcknowledgesNothing(t *testing.T) {
	t.Parallel()
	var broken atomic.Bool
	disk := vfs.NewCrashableMem()
	r := startRig(t, Config{}, watched(disk, func(op errorfs.Op) error {
		if broken.Load() && isLogSync(op) {
			return syscall.ENOSPC
		}
		return nil
	}))
	c := r.dial(boss, "")
	c.do("mkdirs", mkdirs("/kept"), nil)
	want := c.dump()
	broken.Store(true)
	c.refused(hadooprpc.Retriable, "cannot write its metadata", "mkdirs", mkdirs("/lost"))
	c.refused(hadooprpc.Retriable, "no space left", "getFileInfo", &hdfspb.PathRequest{Src: new("/lost")})
	c.refused(hadooprpc.Retriable, "no space left", "mkdirs", mkdirs("/later"))
	<-r.Done()
	clone := disk.CrashClone(vfs.CrashCloneCfg{})
	if err := r.NameNode.Close(); err == nil || !strings.Contains(err.Error(), "no space left") {
		t.Errorf("Close gave %v", err)
	}
	if diff := cmp.Diff(want, startRig(t, Config{}, clone).dial(boss, "").dump()); diff != "" {
		t.Error(diff)
	}
}

type smallDisk struct {
	vfs.FS
	free atomic.Uint64
}

func (d *smallDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{AvailBytes: d.free.Load()}, nil
}

func TestNearlyFullDiskRefusesChanges(t *testing.T) {
	t.Parallel()
	disk := &smallDisk{FS: vfs.NewMem()}
	r := startRig(t, Config{}, disk)
	r.eventually("safe mode", func() bool { return r.fsck().SafeMode != "" })
	r.dial(boss, "").refused(hadooprpc.SafeMode, "nearly full", "mkdirs", mkdirs("/d"))
	disk.free.Store(1 << 30)
	r.ok(r.Mkdirs(t.Context(), "/d", 0o755))
}
