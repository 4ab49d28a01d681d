package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/rebalancer/plan"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const (
	stepReady   = string(state.Ready)
	stepFailed  = string(state.Failed)
	stepAborted = string(state.Aborted)
)

// follow shows a job until it is in force or enough says so. It fails if the job does.
func follow(cmd *cobra.Command, c *remote.Client, id string, enough func(*adminpb.Job) bool) error {
	r := &report{out: cmd.OutOrStdout(), meter: newMeter(cmd.ErrOrStderr())}
	if wantsJSON(cmd) {
		r.out = io.Discard
	}
	job, err := c.Await(cmd.Context(), id, func(job *adminpb.Job) bool {
		r.update(job)
		return job.GetSettled() || enough(job)
	})
	r.meter.clear()
	switch {
	case cmd.Context().Err() != nil:
		return fmt.Errorf("interrupted, but job %s goes on; follow it with `watershed rebalance watch %[1]s`, or stop it with `watershed rebalance abort %[1]s`", id)
	case err != nil && !r.began.IsZero():
		return fmt.Errorf("%w; follow the job with `watershed rebalance watch %s`", c.Explain(err), id)
	case err != nil:
		return err
	}
	err = showMessage(cmd, job, func(w io.Writer) {
		if !job.GetSettled() {
			fmt.Fprintf(w, "%s has caught up, and stays so; commit it with `watershed rebalance cutover %s`\n", printable(currentMove(job).GetPath()), id)
		}
	})
	if failed(job) {
		return errors.New(job.GetError())
	}
	return err
}

func failed(job *adminpb.Job) bool {
	return job.GetStep() == stepFailed || job.GetStep() == stepAborted
}

// movesOf returns a plan's moves so far, or the job itself if it is a move.
func movesOf(job *adminpb.Job) []*adminpb.Job {
	if job.GetKind() == "move" {
		return []*adminpb.Job{job}
	}
	return job.GetMoves()
}

// currentMove is nil before the first.
func currentMove(job *adminpb.Job) *adminpb.Job {
	if moves := movesOf(job); len(moves) > 0 {
		return moves[len(moves)-1]
	}
	return nil
}

// A report prints what is new in each state of a job: its plan, its progress, and each move's end.
type report struct {
	out       io.Writer
	meter     *meter
	began     time.Time // zero until the first update
	planShown bool
	moved     map[string]bool // the moves whose end has been printed
}

func (r *report) update(job *adminpb.Job) {
	if r.began.IsZero() {
		r.began, r.moved = time.Now(), map[string]bool{}
	}
	r.meter.note(job)
	if !r.planShown && job.GetPlan() != "" {
		if p, err := plan.Decode([]byte(job.GetPlan())); err == nil {
			printPlan(r.out, p)
		}
		r.planShown = true
	}
	for _, move := range movesOf(job) {
		switch {
		case !move.GetSettled() && move.GetBytes() == 0 && time.Since(r.began) < time.Second:
			// A move that is refused should print nothing but its error.
		case !move.GetSettled():
			r.meter.note(move)
			r.meter.progress(fmt.Sprintf("moving %s to %s (job %s)", printable(move.GetPath()), move.GetTo(), move.GetId()), stepOf(move), move.GetBytes(), move.GetTotalBytes())
		case !failed(move) && !r.moved[move.GetId()]:
			r.moved[move.GetId()] = true
			r.meter.clear()
			fmt.Fprintln(r.out, printable(describeMoved(move)))
		}
	}
}

func stepOf(move *adminpb.Job) string {
	if move.GetPaused() {
		return "paused"
	}
	return move.GetStep()
}

func describeMoved(move *adminpb.Job) string {
	if move.GetFrom() == "" || move.GetFrom() == move.GetTo() {
		return move.GetPath() + " stays on " + move.GetTo()
	}
	parts := []string{fmt.Sprintf("moved %s from %s to %s: %s in %v", move.GetPath(), move.GetFrom(), move.GetTo(),
		formatSize(move.GetBytes()), roughly(move.GetFinished().AsTime().Sub(move.GetCreated().AsTime())))}
	if pause := move.GetWritePause(); pause != nil {
		parts = append(parts, fmt.Sprintf("writes held for %v", roughly(pause.AsDuration())))
	}
	if n := move.GetLeftBehind(); n > 0 {
		parts = append(parts, counted(n, "open file")+" to follow")
	}
	if at := move.GetRetireAt(); at != nil && time.Until(at.AsTime()) > time.Minute {
		parts = append(parts, "the source is kept until "+at.AsTime().Local().Format("Jan 2 15:04"))
	}
	return strings.Join(parts, "; ")
}
