package change

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

// Rename runs a client's rename or rename2 between two homes, wherever they
// lie, and returns the encoded response. It moves no data: the source is renamed
// within its own subcluster, and a managed entry points the new name at it.
func (r *Runner) Rename(ctx context.Context, call state.Call, src, dst mount.Location) ([]byte, error) {
	holds := []state.Hold{{Home: src, Writes: true, Reads: true}, {Home: dst, Writes: true, Reads: true}}
	return r.perform(ctx, holds, func(ctx context.Context, l *Lock) (*state.Plan, outcome) {
		return l.planRename(ctx, &state.Rename{Call: call, Source: src, Target: dst})
	})
}

func (l *Lock) planRename(ctx context.Context, p *state.Rename) (*state.Plan, outcome) {
	table := l.table()
	from, dst := table.Physical(p.Source), p.Target
	var source, target, parent *hdfspb.FileStatus
	statTo := func(status **hdfspb.FileStatus, home mount.Location) func() error {
		return func() (err error) {
			*status, err = l.stat(ctx, table.Physical(home))
			return err
		}
	}
	err := together(statTo(&source, p.Source), statTo(&target, dst), statTo(&parent, dst.Parent()))
	if p.Into = p.Call.Method == "rename" && isDir(target); p.Into && err == nil {
		p.Target, parent = dst.Child(mount.Base(p.Source.Path)), target
		err = statTo(&target, p.Target)()
	}
	if err != nil {
		return nil, outcome{err: err}
	}
	if p.Target.Within(p.Source) { // Nothing can come of this; let the NameNode say why.
		to := from.Parent()
		if dst.Within(p.Source) {
			to = from.Extend(mount.Rest(dst.Path, p.Source.Path))
		}
		return nil, l.replay(ctx, &p.Call, from, to)
	}
	// HDFS refuses to rename a folder with snapshots, and so would each step below.
	if err := l.probeBeneath(ctx, p.Source, superuser, false); err != nil {
		return nil, outcome{err: err}
	}
	p.FileID, p.Owner = source.GetFileId(), source.GetOwner()
	if table.Physical(p.Target).Subcluster != from.Subcluster {
		p.Entry = &mount.Managed{Home: p.Target, Subcluster: from.Subcluster, ID: l.id, Follow: true, Since: time.Now().UnixMilli()}
		if own := table.Managed(p.Source); own != nil {
			p.Entry.Follow, p.Entry.Since = own.Follow, own.Since
		}
		p.Reserve, p.ParentModified = source != nil && target == nil && isDir(parent), parent.GetModificationTime()
	}
	return &state.Plan{Rename: p}, outcome{}
}

// probeBeneath asks whether who could rename, or with trash set delete, each
// managed entry beneath home. Renaming a path to itself changes nothing, and
// fails with FileAlreadyExists only once every check has passed.
func (l *Lock) probeBeneath(ctx context.Context, home mount.Location, who hadooprpc.Identity, trash bool) error {
	return each(slices.Collect(l.table().ManagedBeneath(home)), func(m *mount.Managed) error {
		at := m.Data()
		err := l.callAs(ctx, who, hadooprpc.Header{}, at.Subcluster, "rename2", &hdfspb.Rename2Request{Src: &at.Path, Dst: &at.Path, Overwrite: new(false), MoveToTrash: &trash}, nil)
		if class := hadooprpc.Class(err); class == hadooprpc.FileAlreadyExists || class == hadooprpc.FileNotFound {
			return nil
		}
		return err
	})
}

func (l *Lock) rename(ctx context.Context, p *state.Rename) (outcome, error) {
	table := l.table()
	to := table.Physical(p.Target)
	if p.Entry != nil {
		to = p.Entry.Data()
	}
	result := outcome{body: []byte{}}
	if p.Call.Method == "rename" {
		result.body = splice.AppendVarint(nil, 1, 1)
	}
	arrived, err := l.stat(ctx, to)
	if err != nil {
		return result, err
	}
	if arrived == nil || arrived.GetFileId() != p.FileID {
		if result = l.tryRename(ctx, p, table.Physical(p.Source), to); result.err != nil && !refused(result.err) {
			return result, result.err
		}
		// A success can also come from the retry cache, with nothing done.
		if arrived, err = l.stat(ctx, to); err != nil {
			return result, err
		}
		if arrived == nil || arrived.GetFileId() != p.FileID {
			return result, l.undoRename(ctx, p)
		}
	}
	last, err := l.completeRename(ctx, p)
	if err != nil {
		return result, err
	}
	last.Put(&state.Result{ClientID: p.Call.ClientID, CallID: p.Call.CallID, Body: result.body})
	return result, l.release(ctx, last)
}

// tryRename prepares the destination and runs the client's call.
func (l *Lock) tryRename(ctx context.Context, p *state.Rename, from, to mount.Location) outcome {
	if p.Entry != nil {
		chain, err := l.readChain(ctx, p.Target.Subcluster, append(mount.Ancestors(p.Target.Path), p.Target.Path))
		if err != nil {
			return outcome{err: err}
		}
		if err := checkTarget(chain, p.Target); err != nil {
			return outcome{err: err}
		}
		if p.Reserve && chain[len(chain)-1].path == p.Target.Path { // The placeholder of an earlier try.
			chain = chain[:len(chain)-1]
		}
		err = together(func() error { return l.makeStubs(ctx, p.Entry, chain) }, func() error { return l.reserveTarget(ctx, p) })
		if err != nil {
			return outcome{err: err}
		}
	}
	if p.Into {
		to = to.Parent()
	}
	return l.replay(ctx, &p.Call, from, to)
}

// reserveTarget makes the placeholder for a target that is free. It does so as
// the caller, so that the parent's own NameNode checks its permissions, quota and limits.
func (l *Lock) reserveTarget(ctx context.Context, p *state.Rename) error {
	if !p.Reserve {
		return nil
	}
	slot, header := l.table().Slot(p.Target), hadooprpc.Header{CallerContext: p.Call.Context}
	if err := l.callAs(ctx, caller(&p.Call), header, slot.Subcluster, "mkdirs", mkdirsRequest(slot.Path, placeholderMode, false), nil); err != nil {
		return err
	}
	return l.tolerate(l.seal(ctx, slot, p.Owner), "seal the placeholder", slot)
}

// checkTarget refuses a target among folders whose promises only their own NameNode can keep.
func checkTarget(chain []*link, target mount.Location) error {
	for _, k := range chain {
		kind := "an encryption zone"
		switch flags := hdfspb.FileFlag(k.GetFlags()); {
		case k.path == target.Path:
			continue
		case flags&hdfspb.FileFlag_HAS_CRYPT != 0:
		case flags&hdfspb.FileFlag_SNAPSHOT_ENABLED != 0 && k.path != "/": // A root always has the flag.
			kind = "snapshottable"
		default:
			continue
		}
		return hadooprpc.Errorf(hadooprpc.IO, "cannot rename to %s from another subcluster, because %s is %s; copy it instead", target.Path, k.path, kind)
	}
	return nil
}

func (l *Lock) undoRename(ctx context.Context, p *state.Rename) error {
	if p.Entry != nil {
		if err := l.removeStubs(ctx, p.Entry, p.FileID); err != nil {
			return err
		}
	}
	if p.Reserve {
		slot := l.table().Slot(p.Target)
		status, err := l.stat(ctx, slot)
		if err == nil && isDir(status) {
			err = l.tolerate(l.removeInode(ctx, slot, status), "remove the placeholder", slot)
			if err == nil {
				err = l.restoreTime(ctx, slot.Parent(), p.ParentModified)
			}
		}
		if err != nil {
			return err
		}
	}
	return l.release(ctx, state.Edit{})
}

// completeRename does what follows the client's call, and returns the last table edits.
func (l *Lock) completeRename(ctx context.Context, p *state.Rename) (last state.Edit, err error) {
	if err := l.relocateBeneath(ctx, p); err != nil {
		return last, err
	}
	table := l.table()
	var steps []func() error
	if own := table.Managed(p.Source); own != nil {
		last.Delete(own)
		steps = append(steps, func() error { return l.dropEntry(ctx, own) })
	}
	if p.Entry != nil {
		last.Put(p.Entry)
	}
	overwritten := table.Managed(p.Target)
	if (p.Entry != nil || overwritten != nil) && !p.Reserve {
		steps = append(steps, func() error { return l.placeHolder(ctx, table.Slot(p.Target), p.Owner, true) })
	}
	if p.Entry != nil && overwritten != nil {
		steps = append(steps, func() error { return l.removeArea(ctx, overwritten) })
	}
	return last, together(steps...)
}

// relocateBeneath gives each managed entry beneath the source a new area, under
// the target's ancestors. Its stubs from the source down go along as they are.
func (l *Lock) relocateBeneath(ctx context.Context, p *state.Rename) error {
	if _, beneath := l.table().Place(p.Source); !beneath {
		return nil
	}
	chain, err := l.readChain(ctx, p.Target.Subcluster, mount.Ancestors(p.Target.Path))
	if err != nil {
		return err
	}
	return l.eachBeneath(ctx, p.Source, func(old *mount.Managed) (*mount.Managed, error) {
		id := sha256.Sum256([]byte(l.id + old.ID))
		next := *old
		next.Home, next.ID = p.Target.Extend(mount.Rest(old.Home.Path, p.Source.Path)), hex.EncodeToString(id[:8])
		from := old.At(p.Source.Path)
		status, err := l.stat(ctx, from)
		if err == nil && status != nil {
			if err = l.makeStubs(ctx, &next, chain); err == nil {
				err = l.move(ctx, from, next.At(p.Target.Path))
			}
		}
		if err != nil {
			return nil, err
		}
		return &next, l.removeArea(ctx, old)
	})
}
