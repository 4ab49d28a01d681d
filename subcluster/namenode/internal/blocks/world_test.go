package blocks

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

const (
	finalized = nodepb.ReplicaState_REPLICA_STATE_FINALIZED
	damaged   = nodepb.ReplicaState_REPLICA_STATE_CORRUPT
	deadAfter = 20 * time.Second
)

// world is a Pool with model DataNodes and a clock of its own. A node carries
// out a command only when the test says so.
type world struct {
	t *testing.T
	*Pool
	now    time.Time
	models []*model
	files  []*Block
}

type model struct {
	uuid, rack string
	session    uint64 // 0 while it is down
	held       map[uint64]*nodepb.Replica
	inbox      []*nodepb.Command
}

func newWorld(t *testing.T, seed uint64, racks ...string) *world {
	s, err := store.Open("meta", vfs.NewMem(), zap.NewNop())
	w := &world{t: t, now: time.Unix(1e9, 0)}
	w.ok(err)
	t.Cleanup(func() { s.Close() })
	w.Pool, err = Load(s, Config{Heartbeat: time.Second, DeadAfter: deadAfter, Replication: 3, Logger: zap.NewNop()}, w.now)
	w.ok(err)
	w.random = rand.New(rand.NewPCG(seed, 0))
	for i, rack := range racks {
		w.models = append(w.models, &model{uuid: fmt.Sprint(i), rack: rack, held: map[uint64]*nodepb.Replica{}})
		w.start(w.models[i])
	}
	return w
}

func (w *world) ok(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) start(m *model) {
	var err error
	m.session, err = w.Register(&nodepb.RegisterRequest{
		Node: &nodepb.Node{Uuid: m.uuid, Ip: m.uuid}, Rack: m.rack, Disks: []*nodepb.Disk{{Remaining: 1 << 30}},
	}, w.now)
	w.ok(err)
	m.inbox = nil
	w.ok(w.BeginFullReport(m.session))
	w.ok(w.ContinueFullReport(m.session, slices.Collect(maps.Values(m.held)), w.now))
	w.ok(w.EndFullReport(m.session, w.now))
}

func (w *world) stop(m *model) {
	w.EndSession(m.session)
	m.session, m.inbox = 0, nil
}

// set changes what a node holds, and has it report that.
func (w *world) set(m *model, r *nodepb.Replica) {
	if m.held[r.Block.Id] = r; r.State == nodepb.ReplicaState_REPLICA_STATE_DELETED {
		delete(m.held, r.Block.Id)
	}
	if m.session != 0 {
		w.ok(w.Report(&nodepb.ReportRequest{Session: m.session, Replicas: []*nodepb.Replica{r}}, w.now))
	}
}

func (w *world) model(uuid string) *model { return w.models[w.byUUID[uuid].index] }

// write adds a complete block, on the given nodes if there are any.
func (w *world) write(replication int, on ...*model) *Block {
	wish := Wish{Replicas: replication, BlockSize: 1024}
	for _, m := range on {
		wish.Replicas, wish.Favored = len(on), append(wish.Favored, m.uuid)
	}
	pipeline, err := w.Choose(wish)
	if err != nil {
		return nil
	}
	b := w.Allocate(1, len(w.files), uint16(replication), 1024, pipeline)
	w.files = append(w.files, b)
	w.finish(b)
	return b
}

// finish has a block's pipeline store one more byte, and commits it.
func (w *world) finish(b *Block) {
	written := w.Name(b)
	*written.NumBytes++
	for _, n := range b.build.pipeline {
		w.set(w.model(n.uuid), &nodepb.Replica{Block: &nodepb.Block{Id: b.id, GenStamp: b.stamp, Length: *written.NumBytes}, State: finalized})
	}
	w.ok(w.Commit(b, written))
}

func (m *model) hasSound(b *Block) bool {
	r := m.held[b.id]
	return r != nil && r.State == finalized && r.Block.GenStamp == b.stamp && int64(r.Block.Length) == b.length
}

func (w *world) soundOn(b *Block) []*model {
	return slices.DeleteFunc(slices.Clone(w.models), func(m *model) bool { return !m.hasSound(b) })
}

// pass lets time go by, with heartbeats, and delivers commands.
func (w *world) pass(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); {
		w.now = w.now.Add(time.Second)
		for _, m := range w.models {
			if m.session != 0 {
				w.ok(w.Heartbeat(&nodepb.HeartbeatRequest{Session: m.session}, w.now))
			}
		}
		w.Tick(w.now)
	}
	for _, m := range w.models {
		commands, _, _ := w.TakeCommands(m.session)
		m.inbox = append(m.inbox, commands...)
	}
}

// obey has a node carry out its next command.
func (w *world) obey(m *model) {
	if len(m.inbox) == 0 {
		return
	}
	command := m.inbox[0]
	m.inbox = m.inbox[1:]
	for _, doomed := range command.GetDelete().GetBlocks() {
		if b := w.Get(doomed.Id); b != nil && m.hasSound(b) && len(w.soundOn(b)) == 1 {
			w.t.Fatalf("node %s was told to delete the last sound replica of block %d", m.uuid, b.id)
		}
		w.set(m, &nodepb.Replica{Block: doomed, State: nodepb.ReplicaState_REPLICA_STATE_DELETED})
	}
	order := command.GetReplicate()
	for _, address := range order.GetTargets() {
		source, target := m.held[order.Block.Id], w.model(address.Uuid)
		switch old := target.held[order.Block.Id]; {
		case source.GetState() != finalized || source.Block.Length != order.Block.Length || target.session == 0:
			w.ok(w.Report(&nodepb.ReportRequest{Session: m.session, FailedReplications: []*nodepb.Replicate{order}}, w.now))
		case old.GetState() == finalized:
			w.set(target, old)
		default:
			w.set(target, source)
		}
	}
}

func (w *world) settle() {
	for range 200 {
		w.pass(time.Second)
		for _, m := range w.models {
			for len(m.inbox) > 0 {
				w.obey(m)
			}
		}
	}
}

func (w *world) accuse(b *Block, m *model) {
	w.ReportCorrupt(&hdfspb.LocatedBlock{Block: w.Name(b), Locations: []*hdfspb.DatanodeInfo{{Id: &hdfspb.DatanodeID{Uuid: &m.uuid}}}})
}
