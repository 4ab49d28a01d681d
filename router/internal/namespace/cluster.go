package namespace

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// anyTimeout is how long one subcluster gets to answer what any other could.
const anyTimeout = 2 * time.Second

var errNoSubcluster = hadooprpc.Errorf(hadooprpc.IO, "the federation has no subcluster that is enabled; see `watershed subcluster ls`")

// enabled returns the subclusters that take calls, by name.
func (q *Request) enabled() (names []string) {
	for _, sc := range q.View.SortedSubclusters() {
		if !sc.Disabled {
			names = append(names, sc.Name)
		}
	}
	return names
}

// onAny asks the root's subcluster, then each of the others, and at last waits for the first.
func (q *Request) onAny(ctx context.Context) ([]byte, error) {
	names := q.enabled()
	if len(names) == 0 {
		return nil, errNoSubcluster
	}
	if root := q.View.Table.Entry("/"); root != nil {
		if i := slices.Index(names, root.Destinations[0].Subcluster); i > 0 {
			names[0], names[i] = names[i], names[0]
		}
	}
	for _, name := range names {
		attempt, cancel := context.WithTimeout(ctx, anyTimeout)
		reply, err := q.send(attempt, name, q.Method, q.Body, nil, true)
		cancel()
		if class := hadooprpc.Class(err); err == nil || class != "" && class != hadooprpc.Retriable {
			return reply, calls.Translate(err, nil)
		}
	}
	return q.send(ctx, names[0], q.Method, q.Body, nil, false)
}

// onAll asks every subcluster that is enabled. All must answer.
func (q *Request) onAll(ctx context.Context) ([]byte, error) {
	names := q.enabled()
	switch q.Method.Kind {
	case calls.RenewLease:
		return nil, q.renewLease(ctx)
	case calls.Msync: // The reply's header carries the state ids that this refreshes.
		names = slices.DeleteFunc(names, func(name string) bool { return !q.View.Subclusters[name].ObserverReads })
		if len(names) == 0 {
			return nil, nil
		}
	}
	if len(names) == 0 {
		return nil, errNoSubcluster
	}
	replies, err := gather(names, func(name string) ([]byte, error) {
		reply, err := q.send(ctx, name, q.Method, q.Body, q.retryKey(spot{}), false)
		if e, ok := errors.AsType[*hadooprpc.Error](err); ok {
			err = hadooprpc.Errorf(e.Class, "subcluster %s: %s", name, e.Summary())
		}
		return reply, err
	})
	switch {
	case err != nil:
		return nil, err
	case q.Method.Kind == calls.Snapshottable:
		return q.mergeSnapshottable(names, replies)
	}
	return merge(q.Method.Merge, replies), nil
}

func merge(how calls.Merge, replies [][]byte) []byte {
	switch how {
	case calls.Sum:
		return sumFields(replies)
	case calls.Nodes:
		return distinctNodes(replies, 1)
	case calls.Storages:
		return distinctNodes(replies, 1, 1)
	case calls.Max:
		return slices.MaxFunc(replies, func(a, b []byte) int { return cmp.Compare(splice.Varint(a, 1), splice.Varint(b, 1)) })
	case calls.And:
		return replies[max(0, slices.IndexFunc(replies, func(r []byte) bool { return !succeeded(r, nil) }))]
	case calls.Worst:
		return replies[max(0, slices.IndexFunc(replies, func(r []byte) bool { return splice.Varint(splice.Bytes(r, 1), 2) == 0 }))]
	}
	return replies[0]
}

// sumFields adds up each numeric field. A negative value means "not known".
func sumFields(replies [][]byte) (sum []byte) {
	totals := map[splice.Number]int64{}
	var f splice.Field
	for _, reply := range replies {
		for rest, ok := splice.Next(reply, &f); ok; rest, ok = splice.Next(rest, &f) {
			if f.Type == protowire.VarintType {
				totals[f.Number] += max(0, int64(f.Varint))
			}
		}
	}
	for _, number := range slices.Sorted(maps.Keys(totals)) {
		sum = splice.AppendVarint(sum, number, uint64(totals[number]))
	}
	return sum
}

// distinctNodes joins reports. A DataNode that serves several subclusters is listed once.
func distinctNodes(replies [][]byte, id ...splice.Number) (joined []byte) {
	seen := map[string]bool{}
	for _, reply := range replies {
		for _, node := range splice.All(reply, 1) {
			if key := splice.Bytes(node, id...); !seen[string(key)] {
				seen[string(key)], joined = true, splice.AppendBytes(joined, 1, node)
			}
		}
	}
	return joined
}
