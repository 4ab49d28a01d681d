package namespace

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/gate"
)

// renewTimeout keeps a lease renewal well under any client's own timeout, on which Java gives up its open files.
const renewTimeout = 3 * time.Second

// onOpenFile routes by the tag in the file id, or else by block pool, or else by path.
func (q *Request) onOpenFile(ctx context.Context) ([]byte, error) {
	m := q.Method
	if err := q.checkQuotas(ctx); err != nil {
		return nil, err
	}
	id, number := calls.Untag(splice.Varint(q.Body, m.FileID))
	var pool []byte
	if m.Pool != nil {
		pool = splice.Bytes(q.Body, m.Pool...)
	}
	var subcluster string
	var err error
	switch {
	case number != 0 && id == 0: // The NameNode would go by the path, which nothing has checked.
		return nil, errNotFound(string(splice.Bytes(q.Body, m.Path)))
	case number != 0:
		if subcluster = q.View.ByNumber[number]; subcluster == "" {
			return nil, hadooprpc.Errorf(hadooprpc.FileNotFound, "the file was opened on a subcluster that has since been removed")
		}
		q.Body = splice.SetVarint(nil, q.Body, m.FileID, id)
	case pool != nil || m.Route == calls.ByPool:
		subcluster, err = q.poolOwner(ctx, string(pool))
	}
	if len(q.Ticket.Paths) > 0 && (subcluster == "" || err != nil) {
		return q.onPath(ctx)
	}
	if err != nil {
		return nil, err
	}
	// The path may be stale, and then the NameNode goes by the id.
	if path, err := mount.Clean(string(splice.Bytes(q.Body, m.Path))); err == nil {
		spots, _ := q.spots(path)
		if i := slices.IndexFunc(spots, func(s spot) bool { return q.physical(s).Subcluster == subcluster }); i >= 0 {
			return q.forward(ctx, spots[i])
		}
	}
	if m.Route == calls.ByFile && id == 0 {
		return nil, errNotFound(string(splice.Bytes(q.Body, m.Path)))
	}
	reply, err := q.send(ctx, subcluster, m, q.Body, q.retryKey(spot{}), false)
	return reply, calls.Translate(err, nil)
}

func (q *Request) poolOwner(ctx context.Context, pool string) (string, error) {
	view := q.View
	if view.ByPool[pool] == "" { // Another router may have only just learned it.
		latest, err := q.Store.Sync(ctx)
		if err == nil {
			view, err = q.Gate.Wait(ctx, func(v *gate.View) bool { return v.Revision >= latest.Revision })
		}
		if err != nil {
			return "", err
		}
	}
	if subcluster := view.ByPool[pool]; subcluster != "" {
		return subcluster, nil
	}
	return "", hadooprpc.Errorf(hadooprpc.IO, "block pool %q belongs to no subcluster of this federation", pool)
}

// LearnPool records a subcluster's block pool, if that is news. Call it before
// a client gets the block, which it may next name to any router.
func (n *Namespace) LearnPool(ctx context.Context, subcluster string, pool []byte) {
	if sc := n.Gate.View().Subclusters[subcluster]; sc == nil || len(pool) == 0 || sc.BlockPool == string(pool) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	// If this fails, the next block tries again.
	_, _ = n.Changes.Journal.Update(ctx, func(s *state.State, e *state.Edit) error {
		sc := s.Subclusters[subcluster]
		if sc == nil || sc.BlockPool == string(pool) {
			return errors.New("nothing to record")
		}
		learned := *sc
		learned.BlockPool = string(pool)
		e.Put(&learned)
		return nil
	})
}

func (q *Request) reportBadBlocks(ctx context.Context) error {
	bodies := map[string][]byte{}
	for _, block := range splice.All(q.Body, 1) {
		subcluster, err := q.poolOwner(ctx, string(splice.Bytes(block, 1, 1)))
		if err != nil {
			return err
		}
		bodies[subcluster] = splice.AppendBytes(bodies[subcluster], 1, block)
	}
	_, err := gather(slices.Collect(maps.Keys(bodies)), func(subcluster string) ([]byte, error) {
		return q.send(ctx, subcluster, q.Method, bodies[subcluster], nil, false)
	})
	return err
}

// renewLease renews on the subclusters that the client names, or else on all.
// It answers at the first success: a subcluster that is slow or down must not
// cost a client its files on the others.
func (q *Request) renewLease(ctx context.Context) error {
	var subclusters []string
	for _, name := range splice.All(q.Body, 2) {
		subclusters = append(subclusters, string(name))
	}
	slices.Sort(subclusters)
	subclusters = slices.Compact(subclusters)
	if len(subclusters) == 0 || slices.ContainsFunc(subclusters, func(name string) bool { return q.View.Subclusters[name] == nil }) {
		subclusters = q.enabled()
	}
	body := splice.Without(nil, q.Body, 2)
	results := make(chan error, len(subclusters))
	for _, name := range subclusters {
		go func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renewTimeout)
			defer cancel()
			_, err := q.send(ctx, name, q.Method, body, nil, true)
			results <- err
		}()
	}
	var err error
	for range subclusters {
		if err = <-results; err == nil {
			return nil
		}
	}
	return err
}
