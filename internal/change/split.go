package change

import (
	"context"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// Split gives home a managed entry of its own on the subcluster where it lies,
// so that it stays there when an ancestor moves. It copies nothing, and does
// nothing if there is such an entry.
func (r *Runner) Split(ctx context.Context, home mount.Location) error {
	holds := []state.Hold{{Home: home, Writes: true, Reads: true}, aboveHold(home)}
	_, err := r.perform(ctx, holds, func(ctx context.Context, l *Lock) (*state.Plan, outcome) {
		if home.Path == "/" || l.table().Managed(home) != nil {
			return nil, outcome{}
		}
		p, err := l.planSplit(ctx, home)
		if err != nil {
			return nil, outcome{err: err}
		}
		return &state.Plan{Split: &p}, outcome{}
	})
	return err
}

func (l *Lock) planSplit(ctx context.Context, home mount.Location) (state.Split, error) {
	from := l.table().Physical(home)
	p := state.Split{From: from, Entry: &mount.Managed{Home: home, Subcluster: from.Subcluster, ID: state.NewID(), Since: time.Now().UnixMilli()}}
	var err error
	p.FileID, p.ParentModified, err = l.identify(ctx, from, from.Parent())
	return p, err
}

// identify returns the inode id of what lies at a location, and a folder's modification time.
func (l *Lock) identify(ctx context.Context, at, parent mount.Location) (fileID, parentModified uint64, err error) {
	var status, parentStatus *hdfspb.FileStatus
	err = together(
		func() (err error) { status, err = l.stat(ctx, at); return err },
		func() (err error) { parentStatus, err = l.stat(ctx, parent); return err },
	)
	if err == nil && (status == nil || parentStatus == nil) {
		err = hadooprpc.Errorf(hadooprpc.FileNotFound, "%s does not exist", at)
	}
	return status.GetFileId(), parentStatus.GetModificationTime(), err
}

func (l *Lock) split(ctx context.Context, p *state.Split) (outcome, error) {
	var last state.Edit
	status, err := l.detach(ctx, p)
	result := outcome{err: err}
	switch {
	case err == nil:
		last.Put(p.Entry)
		err = l.reserve(ctx, p, status, false)
	case refused(err):
		err = l.removeStubs(ctx, p.Entry, p.FileID)
	}
	if err != nil {
		return result, err
	}
	return result, l.release(ctx, last)
}

// detach renames the data into its area, and returns its status.
func (l *Lock) detach(ctx context.Context, p *state.Split) (*hdfspb.FileStatus, error) {
	to := p.Entry.Data()
	if status, err := l.stat(ctx, to); err != nil || status != nil {
		return status, err
	}
	chain, err := l.readChain(ctx, p.Entry.Home.Subcluster, mount.Ancestors(p.Entry.Home.Path))
	if err == nil {
		err = l.makeStubs(ctx, p.Entry, chain)
	}
	if err == nil {
		err = l.move(ctx, p.From, to)
	}
	if err != nil {
		return nil, err
	}
	return l.stat(ctx, to)
}

// reserve makes the placeholder for data that has been detached.
func (l *Lock) reserve(ctx context.Context, p *state.Split, data *hdfspb.FileStatus, replace bool) error {
	slot := l.table().Slot(p.Entry.Home)
	if err := l.placeHolder(ctx, slot, data.GetOwner(), replace); err != nil {
		return err
	}
	return l.restoreTime(ctx, slot.Parent(), p.ParentModified)
}

// Fold removes home's managed entry if it lies on the same subcluster as its
// parent, by putting the data in the place of its placeholder. Otherwise it does nothing.
func (r *Runner) Fold(ctx context.Context, home mount.Location) error {
	holds := []state.Hold{{Home: home, Writes: true, Reads: true}, aboveHold(home)}
	_, err := r.perform(ctx, holds, func(ctx context.Context, l *Lock) (*state.Plan, outcome) {
		m, slot := l.table().Managed(home), l.table().Slot(home)
		if m == nil || m.Subcluster != slot.Subcluster {
			return nil, outcome{}
		}
		fileID, modified, err := l.identify(ctx, m.Data(), slot.Parent())
		if err != nil {
			return nil, outcome{err: err}
		}
		return &state.Plan{Fold: &state.Fold{Home: home, FileID: fileID, ParentModified: modified}}, outcome{}
	})
	return err
}

func (l *Lock) fold(ctx context.Context, p *state.Fold) (outcome, error) {
	m, slot := l.table().Managed(p.Home), l.table().Slot(p.Home)
	data, err := l.stat(ctx, m.Data())
	if err == nil && data != nil {
		err = l.replacePlaceholder(ctx, p, m.Data(), slot)
	}
	var last state.Edit
	result := outcome{err: err}
	switch {
	case err == nil:
		last.Delete(m)
		err = l.removeArea(ctx, m)
	case refused(err): // A quota, say. The entry stays.
		err = l.placeHolder(ctx, slot, data.GetOwner(), false)
	}
	if err == nil {
		err = l.restoreTime(ctx, slot.Parent(), p.ParentModified)
	}
	if err != nil {
		return result, err
	}
	return result, l.release(ctx, last)
}

func (l *Lock) replacePlaceholder(ctx context.Context, p *state.Fold, from, slot mount.Location) error {
	placeholder, err := l.stat(ctx, slot)
	if err == nil && placeholder != nil && placeholder.GetFileId() != p.FileID {
		if !isDir(placeholder) {
			return hadooprpc.Errorf(hadooprpc.FileAlreadyExists, "a file has been made at %s behind the routers' backs", slot)
		}
		err = l.removeInode(ctx, slot, placeholder)
	}
	if err != nil {
		return err
	}
	return l.move(ctx, from, slot)
}
