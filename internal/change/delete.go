package change

import (
	"context"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

// Delete runs a client's delete of a home that has managed entries at or
// beneath it, and returns the encoded response.
func (r *Runner) Delete(ctx context.Context, call state.Call, home mount.Location) ([]byte, error) {
	holds := []state.Hold{{Home: home, Writes: true, Reads: true}}
	return r.perform(ctx, holds, func(ctx context.Context, l *Lock) (*state.Plan, outcome) {
		at := l.table().Physical(home)
		status, err := l.stat(ctx, at)
		if err != nil {
			return nil, outcome{err: err}
		}
		if status == nil {
			return nil, l.replay(ctx, &call, at)
		}
		// Without the recursive flag, the placeholders make the call itself fail.
		if recursive := splice.Varint(call.Body, 2) != 0; recursive {
			if err := l.probeBeneath(ctx, home, caller(&call), true); err != nil {
				return nil, outcome{err: err}
			}
		}
		return &state.Plan{Delete: &state.Delete{Call: call, Home: home, FileID: status.GetFileId()}}, outcome{}
	})
}

func (l *Lock) delete(ctx context.Context, p *state.Delete) (outcome, error) {
	at := l.table().Physical(p.Home)
	result := outcome{body: splice.AppendVarint(nil, 1, 1)}
	there, err := l.holds(ctx, at, p.FileID)
	if err == nil && there {
		if result = l.replay(ctx, &p.Call, at); result.err != nil && !refused(result.err) {
			return result, result.err
		}
		there, err = l.holds(ctx, at, p.FileID)
	}
	if err != nil {
		return result, err
	}
	var last state.Edit
	if there {
		return result, l.release(ctx, last)
	}
	err = l.eachBeneath(ctx, p.Home, func(m *mount.Managed) (*mount.Managed, error) { return nil, l.removeArea(ctx, m) })
	if own := l.table().Managed(p.Home); err == nil && own != nil {
		last.Delete(own)
		err = l.dropEntry(ctx, own)
	}
	if err != nil {
		return result, err
	}
	last.Put(&state.Result{ClientID: p.Call.ClientID, CallID: p.Call.CallID, Body: result.body})
	return result, l.release(ctx, last)
}

// dropEntry removes the placeholder and the area of an entry whose data has gone.
func (l *Lock) dropEntry(ctx context.Context, m *mount.Managed) error {
	slot := l.table().Slot(m.Home)
	return together(
		func() error { return l.tolerate(l.remove(ctx, slot, false), "remove the placeholder", slot) },
		func() error { return l.removeArea(ctx, m) },
	)
}
