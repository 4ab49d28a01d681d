package dashboard

import (
	"context"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/internal/lineup"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const layoutsPerPage = 8

type layoutView struct {
	Subcluster string `json:"subcluster"`
	// Nodes, in the order in which they wake, are empty unless the subcluster is elastic.
	Nodes  []nodeView `json:"nodes"`
	Wanted int        `json:"wanted"`
	// Leaving counts the nodes that are out of the chain, and still being emptied.
	Leaving int   `json:"leaving"`
	Blocks  int   `json:"blocks"`
	Settled bool  `json:"settled"`
	CleanUp int64 `json:"cleanUp"`
	Backlog int64 `json:"backlog"`
	// Note and Failure may have paths.
	Note    string `json:"note,omitempty"`
	Failure string `json:"failure,omitempty"`
}

type nodeView struct {
	state.ElasticNode
	// Part is the role of an active node that has one, and otherwise the node's state.
	Part string `json:"part"`
}

// layouts shows what the controller last published. It does not have the blocks counted afresh.
func (d *Dashboard) layouts(ctx context.Context, q *question) (any, error) {
	v := page[layoutView]{Offset: q.offset(), Size: layoutsPerPage}
	for _, sc := range q.state.SortedSubclusters() {
		if !v.next() {
			continue
		}
		status, err := d.config.Store.ElasticStatus(ctx, sc.Name)
		if err != nil {
			return nil, err
		}
		shown := layoutView{Subcluster: sc.Name}
		if status != nil && len(status.Layout) > 0 {
			shown = describeLayout(status)
		}
		if !q.admin {
			shown.Note, shown.Failure = "", ""
		}
		v.Items = append(v.Items, shown)
	}
	return v, nil
}

func describeLayout(status *state.ElasticStatus) layoutView {
	l, err := layout.Decode(status.Layout)
	if err != nil {
		return layoutView{Subcluster: status.Subcluster, Failure: err.Error()}
	}
	v := layoutView{
		Subcluster: status.Subcluster, Wanted: l.Wanted(), Blocks: status.Blocks, Settled: status.Settled,
		CleanUp: status.CleanUp, Backlog: status.Backlog, Note: status.Note, Failure: status.Failure,
	}
	for _, node := range status.Leaving {
		if !node.Drained {
			v.Leaving++
		}
	}
	for _, n := range lineup.Of(l, status) {
		node := nodeView{n.ElasticNode, n.State}
		if n.State == lineup.Active && n.Role != "" {
			node.Part = n.Role
		}
		v.Nodes = append(v.Nodes, node)
	}
	return v
}
