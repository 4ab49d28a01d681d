package plan

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// errStale is wrapped by the errors with which Check refuses a plan.
var errStale = errors.New("the plan is stale")

const (
	maxAge = 24 * time.Hour
	// A move may have grown by a quarter and growthSlack bytes since it was reviewed.
	growthSlack = 1 << 20
)

// Check says whether a saved plan may still be applied to the federation as it is now.
// The problem must have every folder in p.Paths that still exists.
//
// A plan is stale if it is over a day old, the mount table has changed, no subcluster
// needs relief any more, or replaying its moves finds a folder gone, elsewhere, held
// or much larger, or a target closed or left over a watermark.
func (p *Plan) Check(now *Problem) error {
	m, err := compile(now)
	if err != nil {
		return err
	}
	if err := p.check(m); err != nil {
		return fmt.Errorf("%w: %w; plan again", errStale, err)
	}
	return nil
}

func (p *Plan) check(m *model) error {
	switch now := m.problem; {
	case len(p.Moves) == 0:
		return nil
	case now.TableVersion != p.TableVersion:
		return errors.New("the mount table has changed")
	case now.Taken.Sub(p.Taken) > maxAge:
		return fmt.Errorf("it was made at %s, more than a day ago", p.Taken.Format(time.RFC3339))
	case m.excess == amount{}:
		return errors.New("every subcluster is now under its watermarks")
	}
	r := replay{model: m, at: m.homes(), kept: map[int]bool{}}
	r.use = m.total(r.at).use
	for _, move := range p.Moves {
		if err := r.apply(move); err != nil {
			return err
		}
	}
	for s := range m.sites {
		for res, ceiling := range m.sites[s].ceiling {
			if r.use[s][res] > ceiling {
				return fmt.Errorf("it would now put %s over its %s watermark", m.sites[s].Name, resourceNames[res])
			}
		}
	}
	return nil
}

// replay makes moves on a model the way that a migration makes them on a federation.
type replay struct {
	*model
	at  []int
	use []amount
	// kept holds the nodes that have been given an entry of their own.
	kept map[int]bool
}

func (r *replay) apply(move Move) error {
	i, found := slices.BinarySearchFunc(r.tree, move.Path, func(n node, path string) int { return strings.Compare(n.path, path) })
	if !found {
		return fmt.Errorf("%s no longer exists", move.Path)
	}
	from := r.at[i]
	if name := r.sites[from].Name; name != move.From {
		return fmt.Errorf("%s is now on %s, not %s", move.Path, name, move.From)
	}
	if move.Keeps() {
		r.kept[i] = true
		return nil
	}
	to := slices.IndexFunc(r.sites, func(s site) bool { return s.Name == move.To })
	if to < 0 || !r.sites[to].open {
		return fmt.Errorf("%s can no longer receive folders", move.To)
	}
	var carries amount
	for stack := []int{i}; len(stack) > 0; {
		k := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		n := &r.tree[k]
		if n.fixed() {
			return fmt.Errorf("%s is now %s", r.tree[n.heldBy].path, n.hold)
		}
		r.at[k] = to
		carries.add(&n.own)
		for _, c := range n.children {
			if r.at[c] == from && !r.kept[c] {
				stack = append(stack, c)
			}
		}
	}
	if was := move.Carries.Bytes; carries[space]-growthSlack > was+was/4 {
		return fmt.Errorf("%s has grown from %s to %s", move.Path, quantity(space, was), quantity(space, carries[space]))
	}
	r.use[from].sub(&carries)
	r.use[to].add(&carries)
	if carries[space] > 0 && r.use[to][space] > r.sites[to].Capacity {
		return fmt.Errorf("%s would now overfill %s", move.Path, move.To)
	}
	return nil
}
