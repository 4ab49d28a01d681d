package namespace

import (
	"context"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// onPath serves a call that acts on one existing file or folder.
func (q *Request) onPath(ctx context.Context) ([]byte, error) {
	path := q.path()
	spots, beneath := q.spots(path)
	virtual := beneath || path == "/"
	switch {
	case len(spots) == 0 && virtual:
		return q.onVirtual(ctx)
	case len(spots) == 0 && q.Method.Name == "getEnclosingRoot":
		return splice.AppendBytes(nil, 1, "/"), nil
	case len(spots) == 0:
		return nil, errNotFound(path)
	}
	if err := q.checkSpread(spots, beneath); err != nil {
		return nil, err
	}
	spots, err := q.holders(ctx, spots)
	if err != nil {
		return nil, err
	}
	if !q.Method.Write {
		spots = spots[:1]
	}
	reply, err := q.inTurn(ctx, spots, q.onSpot)
	if virtual && hadooprpc.Class(err) == hadooprpc.FileNotFound { // which can also mean "not a file"
		if status, err := q.statSpot(ctx, spots[0], plainStat); err == nil && status == nil {
			return q.onVirtual(ctx)
		}
	}
	if q.Method.Kind == calls.SetQuota {
		q.quotas.recheck(spots[0].home)
	}
	return reply, err
}

// checkSpread refuses what only works on a folder that is all in one subcluster.
func (q *Request) checkSpread(spots []spot, beneath bool) error {
	s := spots[0]
	_, split := q.View.Table.Place(s.home)
	var why string
	switch {
	case q.Method.Kind == calls.SetQuota && s.entry.Spans():
		return hadooprpc.Errorf(hadooprpc.IO, "cannot set a quota on %s, as its mount spans subclusters; use `watershed mount update %s --name-quota --space-quota`", s.path, s.entry.Path)
	case q.Method.Kind != calls.Confined:
		return nil
	case s.entry.Spans():
		why = "its mount spans subclusters"
	case beneath:
		why = "there are mounts beneath it"
	case split:
		why = "part of it has been moved or renamed from another subcluster (`watershed mount ls` shows which, and `watershed rebalance move` brings it together)"
	default:
		return nil
	}
	return hadooprpc.Errorf(hadooprpc.IO, "%s needs all of %s to be in one subcluster, but %s", q.Method.Name, s.path, why)
}

func (q *Request) onSpot(ctx context.Context, s spot) ([]byte, error) {
	if q.Method.Kind == calls.Inherited && q.hasManaged(s) {
		return q.journalled(ctx, []spot{s}, func(ctx context.Context, call state.Call) ([]byte, error) {
			return q.Changes.SetAttributes(ctx, call, s.home)
		})
	}
	return q.forward(ctx, s)
}

// hasManaged reports whether there is a managed entry at or beneath a spot.
func (q *Request) hasManaged(s spot) bool {
	_, split := q.View.Table.Place(s.home)
	return split || q.View.Table.Managed(s.home) != nil
}

// inTurn runs a step on each destination of a mount until one fails, and
// returns the first reply that is not false. A fault-tolerant mount skips those that are down.
func (q *Request) inTurn(ctx context.Context, spots []spot, step func(context.Context, spot) ([]byte, error)) (best []byte, err error) {
	var answered bool
	var down error
	for _, s := range spots {
		if err := q.resume(ctx); err != nil {
			return nil, err
		}
		switch reply, err := step(ctx, s); {
		case unavailable(err) && s.entry.Tolerant():
			down = err
		case err != nil:
			return nil, err
		case !answered || !succeeded(best, nil):
			best, answered = reply, true
		}
	}
	if !answered {
		return nil, down
	}
	return best, nil
}

// concat joins files that one NameNode has in one folder.
func (q *Request) concat(ctx context.Context) ([]byte, error) {
	spots, err := gather(q.Ticket.Paths, func(path string) (spot, error) {
		spots, _ := q.spots(path)
		if len(spots) == 0 {
			return spot{}, errNotFound(path)
		}
		spots, err := q.holders(ctx, spots)
		if err != nil {
			return spot{}, err
		}
		return spots[0], nil
	})
	if err != nil {
		return nil, err
	}
	target := q.physical(spots[0])
	for _, s := range spots[1:] {
		if q.View.Table.Entry(s.path) != nil {
			return nil, q.errMounted("remove", s.path)
		}
		at, siblings := q.physical(s), mount.Parent(s.path) == mount.Parent(spots[0].path)
		if at.Subcluster == target.Subcluster && (at.Parent() == target.Parent() || !siblings) {
			continue
		}
		if reply, done := q.earlierAnswer(ctx, spots[0]); done {
			return reply, nil
		}
		if !siblings {
			return nil, hadooprpc.Errorf(hadooprpc.HadoopIllegalArgument, "Source file %s is not in the same directory with the target %s", s.path, spots[0].path)
		}
		return nil, hadooprpc.Errorf(hadooprpc.IO, "cannot concat across subclusters: %s and %s do not lie together (see `watershed mount resolve`); copy the data instead", spots[0].path, s.path)
	}
	return q.forward(ctx, spots...)
}
