// Package namespace makes mounts and subclusters behave as one NameNode. It
// answers the calls that the router cannot simply pass on: those that merge
// several answers, choose among destinations, or need a journalled change.
//
// It has two layers, like the table. Functions that take a spot act on one home
// as if that were a single NameNode, wherever its parts lie. The others lay
// administrators' mounts over those.
package namespace

import (
	"context"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/steer"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/gate"
)

// Store is the part of the state store that calls need.
type Store interface {
	Sync(ctx context.Context) (*state.State, error)
	Result(ctx context.Context, clientID []byte, callID int32) (*state.Result, error)
}

// Namespace serves Requests. Set its exported fields before use.
type Namespace struct {
	Upstream *upstream.Set
	Steering *steer.Steering
	Gate     *gate.Gate
	Changes  *change.Runner
	Store    Store
	// Superuser owns the folders that exist only because mounts are beneath them.
	Superuser string
	// Secure says that clients are authenticated, and so could be kept to the mounts.
	Secure bool

	quotas   quotas
	locality locality
}

// Serve answers a call with its encoded response. If the call names paths, it
// has entered the Gate.
func (n *Namespace) Serve(ctx context.Context, q *Request) ([]byte, error) {
	q.Namespace = n
	if err := q.checkPaths(); err != nil {
		return nil, err
	}
	switch m := q.Method; {
	case m.Route == calls.Refused:
		return nil, hadooprpc.Errorf(hadooprpc.Unsupported, "%s has no meaning across subclusters: %s", m.Name, m.Advice)
	case m.Route == calls.Local:
		return nil, nil
	case m.Kind == calls.Paged:
		return q.listByID(ctx)
	case m.Route == calls.Any:
		return q.onAny(ctx)
	case m.Route == calls.All:
		return q.onAll(ctx)
	case m.Kind == calls.BadBlocks:
		return nil, q.reportBadBlocks(ctx)
	case m.Route == calls.ByPool, m.Route == calls.ByFile:
		return q.onOpenFile(ctx)
	case q.reserved != "":
		return q.onReserved(ctx)
	}
	if q.Method.Write {
		if err := q.checkWritable(ctx); err != nil {
			return nil, err
		}
		q.realizeFolders(ctx)
	}
	switch q.Method.Kind {
	case calls.Stat:
		return q.getFileInfo(ctx)
	case calls.List:
		return q.getListing(ctx)
	case calls.BatchedList:
		return q.getBatchedListing(ctx)
	case calls.Summary:
		return q.getSummary(ctx)
	case calls.Corrupt:
		return q.listCorrupt(ctx)
	case calls.Create, calls.Mkdirs:
		return q.create(ctx)
	case calls.Delete:
		return q.delete(ctx)
	case calls.Rename:
		return q.rename(ctx)
	case calls.Concat:
		return q.concat(ctx)
	}
	return q.onPath(ctx)
}
