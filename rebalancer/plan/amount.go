package plan

import (
	"math"

	"github.com/dustin/go-humanize"
)

// The resources. The first two have a term in the objective. The last counts tree
// nodes, and is limited only on a draining subcluster, so that empty folders leave too.
const (
	space = iota
	load
	files
	nodes
	resources

	peaked = load + 1
)

var resourceNames = [resources]string{"space", "load", "files", "drain"}

// loadUnit makes load an integer, so that sums are exact in any order.
const loadUnit = 1000

// amount is a quantity of each resource.
type amount [resources]int64

func amountOf(u Usage) amount {
	return amount{space: u.Bytes, load: int64(math.Round(u.Load * loadUnit)), files: u.Files}
}

func (a *amount) usage() Usage {
	return Usage{Bytes: a[space], Load: float64(a[load]) / loadUnit, Files: a[files]}
}

func (a *amount) add(b *amount) {
	a[space] += b[space]
	a[load] += b[load]
	a[files] += b[files]
	a[nodes] += b[nodes]
}

func (a *amount) sub(b *amount) {
	a[space] -= b[space]
	a[load] -= b[load]
	a[files] -= b[files]
	a[nodes] -= b[nodes]
}

// over reports whether a passes limit in any resource.
func (a *amount) over(limit *amount) bool {
	return a[space] > limit[space] || a[load] > limit[load] || a[files] > limit[files] || a[nodes] > limit[nodes]
}

// takes reports whether a, with b added, is within limit.
func (a *amount) takes(b, limit *amount) bool {
	return a[space]+b[space] <= limit[space] && a[load]+b[load] <= limit[load] &&
		a[files]+b[files] <= limit[files] && a[nodes]+b[nodes] <= limit[nodes]
}

// quantity writes v of resource r for people.
func quantity(r int, v int64) string {
	switch r {
	case space:
		return humanize.IBytes(uint64(max(v, 0)))
	case load:
		return humanize.CommafWithDigits(float64(v)/loadUnit, 1) + " calls/s"
	default:
		return humanize.Comma(v) + " files"
	}
}
