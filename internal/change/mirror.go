package change

import (
	"context"
	"errors"
	"slices"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// SetAttributes runs a client's change of owner, mode, ACL or storage policy on
// a home that has managed entries at or beneath it, and updates their stubs
// before it returns the encoded response. It holds no calls.
func (r *Runner) SetAttributes(ctx context.Context, call state.Call, home mount.Location) ([]byte, error) {
	for {
		l, err := r.Begin(ctx, []state.Hold{{Home: home}}, nil)
		if err == nil {
			// Whoever finishes this copies what it then finds, whether or not the call ran.
			if err = l.commit(ctx, &state.Plan{Mirror: &home}, nil); err != nil {
				l.Cancel(ctx)
			}
		}
		if errors.Is(err, ErrThawed) {
			continue
		} else if err != nil {
			return nil, err
		}
		return l.setAttributes(ctx, &call, home)
	}
}

func (l *Lock) setAttributes(ctx context.Context, call *state.Call, home mount.Location) ([]byte, error) {
	owned, cancel := l.Context(ctx)
	go l.beat(owned)
	result := l.replay(owned, call, l.table().Physical(home))
	cancel()
	if refused(result.err) {
		_ = l.release(ctx, state.Edit{}) // Failing that, a router finishes it, to no effect.
		return nil, result.err
	}
	if err := l.Finish(ctx); err != nil {
		return nil, &UnfinishedError{l.id, err}
	}
	return result.body, result.err
}

func (l *Lock) mirror(ctx context.Context, home mount.Location) error {
	table := l.table()
	a, err := l.readAttributes(ctx, table.Physical(home))
	if err == nil && a.FileStatus != nil {
		err = each(slices.Collect(table.ManagedBeneath(home)), func(m *mount.Managed) error {
			return l.mirrorTo(ctx, m.At(home.Path), a)
		})
		if slot := table.Slot(home); err == nil && table.Managed(home) != nil {
			err = l.tolerate(l.seal(ctx, slot, a.GetOwner()), "seal the placeholder", slot)
		}
	}
	if err != nil {
		return err
	}
	return l.release(ctx, state.Edit{})
}

// mirrorTo updates one stub. If its subcluster refuses, as one without ACLs
// would, the stub is closed to all but the superuser rather than left too open.
func (l *Lock) mirrorTo(ctx context.Context, stub mount.Location, a attributes) error {
	err := l.refresh(ctx, stub, a)
	if err == nil || l.tolerate(err, "copy an ancestor's permissions to", stub) != nil {
		return err
	}
	closed := &hdfspb.SetPermissionRequest{Src: &stub.Path, Permission: &hdfspb.Permission{Perm: new(uint32(0))}}
	return l.call(ctx, stub.Subcluster, "setPermission", closed, nil)
}
