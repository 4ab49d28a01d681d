package dashboard

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

type overviewView struct {
	Subclusters []subclusterView `json:"subclusters"`
	// Times are those of the subclusters' series, in milliseconds since the epoch.
	Times   []int64 `json:"times"`
	Routers int     `json:"routers"`
	Mounts  int     `json:"mounts"`
	Moved   int     `json:"moved"`
	// Moving and Alerts have paths.
	Moving []moveView     `json:"moving,omitempty"`
	Alerts []*state.Alert `json:"alerts,omitempty"`
}

type subclusterView struct {
	reading
	Name           string                `json:"name"`
	BuiltIn        bool                  `json:"builtIn"`
	Disabled       bool                  `json:"disabled"`
	Draining       bool                  `json:"draining"`
	NameNodes      map[string]state.Role `json:"nameNodes"`
	SpaceWatermark float64               `json:"spaceWatermark"`
	LoadWatermark  float64               `json:"loadWatermark"`
	SpaceSeries    []*float64            `json:"spaceSeries"`
	LoadSeries     []*float64            `json:"loadSeries"`
}

func (d *Dashboard) overview(ctx context.Context, q *question) (any, error) {
	policy, err := d.config.Store.Policy(ctx)
	if err != nil {
		return nil, err
	}
	reports, now, err := d.measure(ctx, q.state)
	if err != nil {
		return nil, err
	}
	v := overviewView{Routers: len(q.state.Routers)}
	v.Mounts, v.Moved = q.state.Table.Len()
	samples := append(d.history.samples(q.Get("span") == "day"), sample{time.Now(), now})
	for _, s := range samples {
		v.Times = append(v.Times, s.at.UnixMilli())
	}
	for _, sc := range q.state.SortedSubclusters() {
		own := policy.Subclusters[sc.Name]
		s := subclusterView{
			reading: now[sc.Name], Name: sc.Name, BuiltIn: sc.BuiltIn, Disabled: sc.Disabled, Draining: own.Draining,
			NameNodes:      state.Quorum(reports, sc.Name).Roles,
			SpaceWatermark: cmp.Or(own.Watermarks.Space, policy.Watermarks.Space, d.config.SpaceWatermark),
			LoadWatermark:  cmp.Or(own.Watermarks.Load, policy.Watermarks.Load, d.config.LoadWatermark),
		}
		s.SpaceSeries, s.LoadSeries = series(samples, sc.Name)
		v.Subclusters = append(v.Subclusters, s)
	}
	if !q.admin {
		return v, nil
	}
	if len(q.state.Moves) > 0 {
		jobs, err := d.config.Store.Jobs(ctx)
		if err != nil {
			return nil, err
		}
		const shown = 3
		v.Moving, _ = moves(jobs, shown, func(j *state.Job) bool { return !j.Settled() && j.Step != state.Queued })
	}
	v.Alerts, err = d.config.Store.Alerts(ctx)
	v.Alerts = newest(v.Alerts, listLength)
	return v, err
}

type routerView struct {
	*state.Router
	SafeMode bool `json:"safeMode"`
	// Current says that it has acknowledged every edit.
	Current bool    `json:"current"`
	Load    float64 `json:"load"`
	// Unreached are the subclusters in which it sees no active NameNode.
	Unreached []string `json:"unreached"`
}

type routersView struct {
	Routers     []routerView        `json:"routers"`
	Rebalancers []*state.Rebalancer `json:"rebalancers"`
	Controllers int                 `json:"controllers"`
}

func (d *Dashboard) routers(ctx context.Context, q *question) (_ any, err error) {
	var v routersView
	reports, err := d.config.Store.Reports(ctx)
	if err != nil {
		return nil, err
	}
	for _, r := range q.state.Routers {
		shown := routerView{Router: r, Current: r.Acknowledged >= q.state.Announced}
		if i := slices.IndexFunc(reports, func(report *state.Report) bool { return report.Router == r.ID }); i >= 0 {
			shown.fillIn(reports[i])
		}
		v.Routers = append(v.Routers, shown)
	}
	slices.SortFunc(v.Routers, func(a, b routerView) int { return cmp.Or(cmp.Compare(a.Address, b.Address), cmp.Compare(a.ID, b.ID)) })
	if v.Rebalancers, err = d.config.Store.Rebalancers(ctx); err != nil {
		return nil, err
	}
	v.Controllers, err = d.config.Store.Controllers(ctx)
	return v, err
}

func (v *routerView) fillIn(report *state.Report) {
	v.SafeMode = report.SafeMode
	for _, count := range report.Load.Counts {
		v.Load += perSecond(count.Calls, report)
	}
	for name, health := range report.Subclusters {
		if health.Actives() == 0 {
			v.Unreached = append(v.Unreached, name)
		}
	}
	slices.Sort(v.Unreached)
}
