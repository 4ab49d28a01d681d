package statestore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestOnlyTheLeadingRebalancerWrites(t *testing.T) {
	ctx, s := t.Context(), open(t, startEtcd(t))
	first, second := must(s.Stand(ctx, state.Rebalancer{ID: "z"}, time.Hour)), must(s.Stand(ctx, state.Rebalancer{ID: "a"}, time.Hour))
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	if line := must(s.Rebalancers(ctx)); first.Lead(ctx) != nil || second.Lead(brief) == nil || line[0].ID != "z" {
		t.Fatalf("the older does not lead alone: %+v", line)
	}
	job := &state.Job{ID: "j", Step: state.Copying}
	if err := errors.Join(first.Save(ctx, job), first.Resign(ctx), second.Lead(ctx)); err != nil {
		t.Fatal(err)
	}
	stale := &state.Job{ID: "j", Step: state.Committed}
	_, updateErr := first.Update(ctx, func(_ *state.State, e *state.Edit) error { e.Put(stale); return nil })
	for i, err := range []error{updateErr, first.Save(ctx, stale), first.SavePlan(ctx, stale, []byte("{}")), first.Forget(ctx, "j"), first.Renew(ctx), first.Lead(ctx)} {
		if !errors.Is(err, ErrLeaseLost) {
			t.Errorf("call %d of the deposed: %v", i, err)
		}
	}
	if got := must(s.Job(ctx, "j")); got.Step != state.Copying || must(s.Sync(ctx)).Version != 0 {
		t.Errorf("the job is %+v, and the state's version %d", got, s.State().Version)
	}
}

func TestJobs(t *testing.T) {
	ctx, s := t.Context(), open(t, startEtcd(t))
	for words, request := range map[string]state.Job{
		"not absolute": {Kind: state.MoveJob, Path: "a", To: "sc0"},
		"subcluster":   {Kind: state.MoveJob, Path: "/a"},
		"kind":         {},
		"copier":       {Kind: state.RunJob, Options: state.MoveOptions{Copier: "rsync"}},
		"grace":        {Kind: state.RunJob, Options: state.MoveOptions{Grace: new(-time.Second)}},
		"not JSON":     {Kind: state.ApplyJob, Plan: []byte("{")},
		"too large":    {Kind: state.ApplyJob, Plan: fmt.Appendf(nil, "%q", strings.Repeat("x", 2<<20))},
	} {
		if _, err := s.Submit(ctx, request); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("want an error with %q, got %v", words, err)
		}
	}
	term := must(s.Stand(ctx, state.Rebalancer{ID: "r"}, time.Hour))
	job := must(s.Submit(ctx, state.Job{Kind: state.ApplyJob, Plan: []byte(`{"version":1}`)}))
	child := &state.Job{ID: job.ID + "-1", Parent: job.ID, Step: state.Retiring}
	var writer sync.WaitGroup
	writer.Go(func() {
		if err := errors.Join(s.Control(ctx, job.ID, func(c *state.Control) { c.Paused = true }), term.Save(ctx, child)); err != nil {
			t.Error(err)
		}
	})
	got := must(s.WatchJob(ctx, job.ID, func(j *state.Job) bool { return len(j.Moves) > 0 }))
	if writer.Wait(); !got.Control.Paused || string(got.Plan) != `{"version":1}` || len(must(s.Jobs(ctx))) != 2 {
		t.Errorf("the job is %+v", got)
	}
	if err := term.Forget(ctx, job.ID); err != nil {
		t.Fatal(err)
	}
	for _, id := range []string{job.ID, job.ID[:4], ""} {
		if _, err := s.Job(ctx, id); !errors.Is(err, ErrNotFound) || !errors.Is(s.Control(ctx, id, nil), ErrNotFound) {
			t.Errorf("job %q: %v", id, err)
		}
	}
	must(s.client.Put(ctx, jobPrefix+"new", `{"format":99,"record":{}}`))
	if _, err := s.Jobs(ctx); !errors.Is(err, errNewerFormat) {
		t.Errorf("a job from a newer release: %v", err)
	}
}

func TestPolicyEditsAreAtomicAndChecked(t *testing.T) {
	ctx, s := t.Context(), open(t, startEtcd(t))
	var editors sync.WaitGroup
	for i := range 8 {
		editors.Go(func() {
			must(s.UpdatePolicy(ctx, func(p *state.Policy) error { p.Pinned = append(p.Pinned, fmt.Sprintf("/p%d/", i)); return nil }))
		})
	}
	editors.Wait()
	for words, edit := range map[string]func(*state.Policy){
		"write 80% as 0.8": func(p *state.Policy) { p.Watermarks.Space = 80 },
		"subcluster sc0": func(p *state.Policy) {
			p.Subclusters["sc0"] = state.SubclusterPolicy{Watermarks: state.Watermarks{Load: -1}}
		},
		"not absolute": func(p *state.Policy) { p.Excluded = []string{"x"} },
		"interval":     func(p *state.Policy) { p.Interval = time.Millisecond },
	} {
		if _, err := s.UpdatePolicy(ctx, func(p *state.Policy) error { edit(p); return nil }); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("want an error with %q, got %v", words, err)
		}
	}
	if p := must(s.Policy(ctx)); len(p.Pinned) != 8 || p.Pinned[0] != "/p0" || p.Interval != 0 {
		t.Errorf("the policy is %+v", p)
	}
}
