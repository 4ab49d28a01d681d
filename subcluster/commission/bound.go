package commission

import "time"

// A Limiter is what holds a node back.
type Limiter string

// The limiters.
const (
	// Network nodes send and receive at once, each at its own rate.
	Network Limiter = "network"
	// buffered storage is slower than the network, but what was just written is forwarded from memory.
	buffered Limiter = "buffered"
	// Unbuffered storage shares its time between all reads and writes.
	Unbuffered Limiter = "unbuffered"
)

// Hardware describes every node. Its rates are bytes per second: sent and received, or read and written.
type Hardware struct {
	Limiter     Limiter
	Read, Write float64
}

// Growth is the addition of new nodes to an even layout.
type Growth struct {
	Old, New int
	// Stored is the bytes of all replicas, by their blocks' replication.
	Stored map[int]float64
	// Held is the part of them that is on the new nodes already. The paper has none.
	Held float64
}

// onNew is the chance that a block ends with exactly i of its r replicas on new nodes (Def. 1).
func (g Growth) onNew(i, r int) float64 {
	p, all := 1.0, g.Old+g.New
	for k := range r {
		if k < i {
			p *= float64(max(g.New-k, 0)) / float64(all-k) * float64(r-k) / float64(k+1)
		} else {
			p *= float64(max(g.Old-(k-i), 0)) / float64(all-k)
		}
	}
	return p
}

// times returns the seconds that the new nodes need to take their shares (Props. 9
// and 17), that the old ones need to give one copy of each block that moves (10
// and 18), and that all need if they share all reads and writes (21).
func (g Growth) times(h Hardware) (receive, send, balanced float64) {
	old, all := float64(g.Old), float64(g.Old+g.New)
	var stored, unique float64
	for r, bytes := range g.Stored {
		r = min(r, g.Old+g.New)
		stored, unique = stored+bytes, unique+bytes/float64(r)*(1-g.onNew(0, r))
	}
	moved := max(stored*float64(g.New)/all-g.Held, 0)
	return moved / float64(g.New) / h.Write, max(unique-g.Held, 0) / old / h.Read, moved / all * (1/h.Read + 1/h.Write)
}

// Bound is the least time in which the new nodes can be filled (Props. 16, 19 and 22).
func (g Growth) Bound(h Hardware) time.Duration {
	receive, send, balanced := g.times(h)
	if h.Limiter == Unbuffered {
		return seconds(max(receive, send, balanced))
	}
	return seconds(max(receive, send))
}

func seconds(s float64) time.Duration {
	const century = 100 * 365 * 24 * 3600
	return time.Duration(min(s, century) * float64(time.Second))
}
