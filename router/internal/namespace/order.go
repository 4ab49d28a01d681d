package namespace

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// ranked returns the spots in the mount's order of preference.
func (q *Request) ranked(ctx context.Context, spots []spot) []spot {
	scores := map[spot]float64{}
	for i, s := range spots {
		switch subcluster := s.home.Subcluster; s.entry.Order {
		case mount.LeaderFollower:
			scores[s] = float64(-i)
		case mount.Random:
			scores[s] = rand.Float64()
		case mount.Space:
			if sc, err := q.subcluster(subcluster); err == nil {
				scores[s] = float64(sc.Health().Remaining)
			}
		default:
			scores[s] = hashScore(s.entry.Order, mount.Rest(s.path, s.entry.Path), subcluster)
			if s.entry.Order == mount.Local && q.isLocal(ctx, subcluster) {
				scores[s]++
			}
		}
	}
	return slices.SortedStableFunc(slices.Values(spots), func(a, b spot) int { return cmp.Compare(scores[b], scores[a]) })
}

// hashScore is in [0, 1]. The destination with the highest wins (rendezvous
// hashing), so adding one takes only its share of the names from the others.
func hashScore(order mount.Order, rest, subcluster string) float64 {
	if order != mount.HashAll && rest != "" {
		rest, _, _ = strings.Cut(rest[1:], "/")
	}
	rest = strings.TrimSuffix(rest, "._COPYING_") // so that `hadoop fs -put` ends up where it is looked for
	return float64(xxhash.Sum64String(subcluster+"/"+rest)) / math.MaxUint64
}

// locality caches the addresses of each subcluster's DataNodes.
type locality struct {
	mu    sync.Mutex
	known map[string]dataNodes
}

type dataNodes struct {
	addrs   map[netip.Addr]bool
	expires time.Time
}

// isLocal reports whether the client runs on one of a subcluster's DataNodes.
func (q *Request) isLocal(ctx context.Context, subcluster string) bool {
	l := &q.locality
	l.mu.Lock()
	nodes := l.known[subcluster]
	stale := time.Now().After(nodes.expires)
	if stale { // Others use the old list meanwhile.
		if l.known == nil {
			l.known = map[string]dataNodes{}
		}
		nodes.expires = time.Now().Add(time.Minute)
		l.known[subcluster] = nodes
	}
	l.mu.Unlock()
	if stale {
		nodes.addrs = q.ownRequest().dataNodeAddrs(ctx, subcluster)
		l.mu.Lock()
		l.known[subcluster] = nodes
		l.mu.Unlock()
	}
	return nodes.addrs[q.Remote.Addr()]
}

// dataNodeAddrs returns none if the subcluster does not say: locality is only a preference.
func (q *Request) dataNodeAddrs(ctx context.Context, subcluster string) map[netip.Addr]bool {
	live := splice.AppendVarint(nil, 1, uint64(hdfspb.DatanodeReportType_REPORT_LIVE))
	var report hdfspb.GetDatanodeReportResponse
	if reply, err := q.send(ctx, subcluster, calls.Lookup("getDatanodeReport"), live, nil, true); err != nil || proto.Unmarshal(reply, &report) != nil {
		return nil
	}
	addrs := map[netip.Addr]bool{}
	for _, node := range report.GetDatanodes() {
		if addr, err := netip.ParseAddr(node.GetId().GetIpAddr()); err == nil {
			addrs[addr] = true
		}
	}
	return addrs
}
