package dashboard

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// listLength is the most jobs or alerts in a list.
const listLength = 50

type jobView struct {
	ID       string       `json:"id"`
	Origin   state.Origin `json:"origin,omitempty"`
	Step     state.Step   `json:"step"`
	Paused   bool         `json:"paused,omitempty"`
	Error    string       `json:"error,omitempty"`
	Note     string       `json:"note,omitempty"`
	Created  time.Time    `json:"created"`
	Finished time.Time    `json:"finished,omitzero"`
}

func describeJob(j *state.Job) jobView {
	return jobView{j.ID, j.Origin, j.Step, j.Control.Paused && !j.Settled(), j.Error, j.Note, j.Created, j.Finished}
}

type moveView struct {
	jobView
	state.Progress
	Path  string        `json:"path"`
	From  string        `json:"from"`
	To    string        `json:"to"`
	Pause time.Duration `json:"pause"`
}

// moves returns the first few moves that are wanted, and how many are wanted in all.
func moves(jobs []*state.Job, few int, wanted func(*state.Job) bool) (first []moveView, all int) {
	for _, j := range jobs {
		if j.Kind != state.MoveJob || !wanted(j) {
			continue
		}
		if all++; all <= few {
			first = append(first, moveView{describeJob(j), j.Progress, j.Path, j.From, j.To, j.Pause})
		}
	}
	return first, all
}

type migrationsView struct {
	Moving      []moveView `json:"moving"`
	Unsettled   int        `json:"unsettled"`
	Past        []moveView `json:"past"`
	Rebalancers int        `json:"rebalancers"`
}

func (d *Dashboard) migrations(ctx context.Context, _ *question) (any, error) {
	jobs, err := d.config.Store.Jobs(ctx)
	if err != nil {
		return nil, err
	}
	rebalancers, err := d.config.Store.Rebalancers(ctx)
	v := migrationsView{Rebalancers: len(rebalancers)}
	v.Moving, v.Unsettled = moves(jobs, listLength, func(j *state.Job) bool { return !j.Settled() })
	slices.Reverse(jobs)
	v.Past, _ = moves(jobs, listLength, (*state.Job).Settled)
	return v, err
}

type roundView struct {
	jobView
	Kind  state.JobKind `json:"kind"`
	Total int           `json:"total"`
	Made  int           `json:"made"`
}

type plansView struct {
	Rounds []roundView `json:"rounds"` // newest first
	// Shown is the one that was asked for, or else the newest. Steps says how far each of its moves has come, by path.
	Shown *roundView            `json:"shown"`
	Plan  json.RawMessage       `json:"plan"` // as the planner saves it
	Steps map[string]state.Step `json:"steps"`
}

func describeRound(j *state.Job) roundView { return roundView{describeJob(j), j.Kind, j.Total, j.Made} }

func (d *Dashboard) plans(ctx context.Context, q *question) (any, error) {
	jobs, err := d.config.Store.Jobs(ctx)
	if err != nil {
		return nil, err
	}
	v := plansView{Steps: map[string]state.Step{}}
	jobs = slices.DeleteFunc(jobs, func(j *state.Job) bool { return !j.Planned })
	for _, j := range slices.Backward(newest(jobs, listLength)) {
		v.Rounds = append(v.Rounds, describeRound(j))
	}
	id := q.Get("id")
	if id == "" && len(jobs) == 0 {
		return v, nil
	} else if id == "" {
		id = v.Rounds[0].ID
	}
	job, err := d.config.Store.Job(ctx, id)
	if errors.Is(err, statestore.ErrNotFound) || err == nil && job.Plan == nil {
		return nil, refusal("There is no plan " + id + ". It may have dropped out of the history.")
	} else if err != nil {
		return nil, err
	}
	v.Shown, v.Plan = new(describeRound(job)), job.Plan
	for _, move := range job.Moves {
		v.Steps[move.Path] = move.Step
	}
	return v, nil
}
