package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
)

// JobKind says what a Job asks for.
type JobKind string

// The kinds of Job.
const (
	PlanJob  JobKind = "plan"  // make a plan, and move nothing
	RunJob   JobKind = "run"   // make a plan and carry it out
	ApplyJob JobKind = "apply" // carry out a saved plan, unless it is stale
	MoveJob  JobKind = "move"  // move one file or folder
)

// Origin says why the rebalancer gave itself a Job. It is empty for an administrator's.
type Origin string

// The origins.
const (
	Periodic Origin = "periodic"
	Follow   Origin = "follow" // data is being brought to its parent's subcluster
)

// Step is how far a Job has come.
type Step string

// Every Job starts as Queued, and ends as Done, Failed or Aborted.
const (
	Queued Step = "queued"

	Planning Step = "plan"
	Moving   Step = "move" // the plan's moves are being made

	Claimed     Step = "claim"
	Tracking    Step = "track"
	Copying     Step = "copy"
	CatchingUp  Step = "catch up"
	Ready       Step = "ready" // caught up, and waiting for Control.CutOver
	Freezing    Step = "freeze"
	Committed   Step = "commit" // past the point of no return, and not yet in force everywhere
	Retiring    Step = "retire" // in force; the source is in its grace period
	Deleting    Step = "delete" // the source has been checked
	RollingBack Step = "roll back"

	Done    Step = "done"
	Failed  Step = "failed"
	Aborted Step = "aborted"
)

// A Job is a request to the rebalancer, its progress, and in the end its history.
// Once it is submitted, only the leading rebalancer writes it.
type Job struct {
	// ID is also that of the Move. The moves of a plan are ID-1, ID-2 and so on.
	ID     string  `json:"id"`
	Kind   JobKind `json:"kind"`
	Parent string  `json:"parent,omitempty"`
	Origin Origin  `json:"origin,omitempty"`
	// Path, which is federated, and To are a MoveJob's.
	Path    string      `json:"path,omitempty"`
	To      string      `json:"to,omitempty"`
	Options MoveOptions `json:"options,omitzero"`

	Step Step `json:"step"`
	// Error is a sentence that says why it failed or is rolling back.
	Error string `json:"error,omitempty"`
	// Note is a sentence on what it is waiting for, or on how it ended.
	Note    string    `json:"note,omitempty"`
	Created time.Time `json:"created"`
	// Finished is when it was settled.
	Finished time.Time `json:"finished,omitzero"`
	// Planned is set once there is a Plan, which has Total moves; Made of them are in force.
	Planned bool `json:"planned,omitempty"`
	Total   int  `json:"total,omitempty"`
	Made    int  `json:"made,omitempty"`

	Migration `json:"migration,omitzero"`

	// These are stored apart from the record, and filled in by the store.
	Control Control         `json:"-"`
	Plan    json.RawMessage `json:"-"` // as package plan saves it
	Moves   []*Job          `json:"-"` // the plan's moves so far, in order
}

// Settled reports whether the Job has ended or its move is in force.
func (j *Job) Settled() bool { return j.Ended() || j.Step == Retiring || j.Step == Deleting }

// Ended reports whether nothing is left to do.
func (j *Job) Ended() bool { return j.Step == Done || j.Step == Failed || j.Step == Aborted }

// Err returns why the Job failed or was aborted, or nil.
func (j *Job) Err() error {
	if j.Step == Failed || j.Step == Aborted {
		return errors.New(j.Error)
	}
	return nil
}

// Check refuses a request that is wrong whatever the federation holds. It cleans Path.
func (j *Job) Check() (err error) {
	switch j.Kind {
	case PlanJob, RunJob:
	case ApplyJob:
		if !json.Valid(j.Plan) {
			return errors.New("this is not a saved plan: it is not JSON")
		}
	case MoveJob:
		if j.Path, err = mount.Clean(j.Path); err == nil {
			err = mount.CheckSubclusterName(j.To)
		}
	default:
		err = fmt.Errorf("there is no kind of job called %q", j.Kind)
	}
	return errors.Join(err, j.Options.Check())
}

// The copiers.
const (
	BuiltInCopier = "builtin"
	DistCpCopier  = "distcp"
)

// MoveOptions adjust a move, or each move of a plan. A zero field stands for the rebalancer's setting.
type MoveOptions struct {
	Copier string `json:"copier,omitempty"`
	// Bandwidth is in bytes per second.
	Bandwidth int64 `json:"bandwidth,omitempty"`
	// Workers is how many files are copied at once.
	Workers int `json:"workers,omitempty"`
	// Grace is how long the source is kept for its readers. It may point at zero.
	Grace *time.Duration `json:"grace,omitempty"`
	// AwaitCutOver keeps the copy caught up, and commits only on Control.CutOver.
	AwaitCutOver bool `json:"awaitCutOver,omitempty"`
}

// Check refuses options that make no sense.
func (o MoveOptions) Check() error {
	const maxWorkers = 1024
	switch {
	case o.Copier != "" && o.Copier != BuiltInCopier && o.Copier != DistCpCopier:
		return fmt.Errorf("there is no copier %q; the copiers are %s and %s", o.Copier, BuiltInCopier, DistCpCopier)
	case o.Bandwidth < 0:
		return errors.New("the bandwidth is negative")
	case o.Workers < 0 || o.Workers > maxWorkers:
		return fmt.Errorf("%d workers are not between 1 and %d", o.Workers, maxWorkers)
	case o.Grace != nil && *o.Grace < 0:
		return errors.New("the grace period is negative")
	}
	return nil
}

// Control is what administrators have asked of a Job. That of a plan also applies to its moves.
type Control struct {
	// Abort rolls a move back, unless it commits first.
	Abort   bool `json:"abort,omitempty"`
	Paused  bool `json:"paused,omitempty"`
	CutOver bool `json:"cutOver,omitempty"`
}

// Migration is the part of a Job that only a move has.
type Migration struct {
	Home mount.Location `json:"home,omitzero"`
	// From is the subcluster that it leaves, and FileID the source's inode there.
	From   string `json:"from,omitempty"`
	FileID uint64 `json:"fileId,omitempty"`
	// Areas are the IDs that the copy's area has had. Only the last can be committed.
	Areas []string `json:"areas,omitempty"`

	Progress Progress `json:"progress,omitzero"`
	// Pause is the longest time for which writes were held.
	Pause time.Duration `json:"pause,omitempty"`
	// LeftBehind counts the files that were open at the commit.
	LeftBehind int `json:"leftBehind,omitempty"`

	// Uncarriable is the home of what the copier refused, if that is why the move failed.
	Uncarriable mount.Location `json:"uncarriable,omitzero"`
	// Aborting says that the roll-back was asked for.
	Aborting bool `json:"aborting,omitempty"`
	// Change is the ID of the cut-over's Change, and Digest sums up what was copied.
	Change string `json:"change,omitempty"`
	Digest string `json:"digest,omitempty"`
	// Retired is where the source is set aside, until RetireAt.
	Retired  mount.Location `json:"retired,omitzero"`
	RetireAt time.Time      `json:"retireAt,omitzero"`
}

// Progress is how much of a move is done.
type Progress struct {
	// The totals are as of the start. Space counts replicas, and Bytes does not.
	TotalFiles int64 `json:"totalFiles"`
	TotalBytes int64 `json:"totalBytes"`
	TotalSpace int64 `json:"totalSpace"`
	Files      int64 `json:"files"`
	Bytes      int64 `json:"bytes"`
	// Rounds counts the rounds of catching up, and Changed the paths in the latest.
	Rounds  int `json:"rounds,omitempty"`
	Changed int `json:"changed,omitempty"`
}

// An Alert is something that an administrator should look at. It stays until it is dismissed.
type Alert struct {
	ID      string         `json:"id"`
	Time    time.Time      `json:"time"`
	Job     string         `json:"job,omitempty"`
	At      mount.Location `json:"at,omitzero"`
	Message string         `json:"message"`
}

// Rebalancer is a rebalancer that holds a lease. The oldest one leads, and the others stand by.
type Rebalancer struct {
	ID      string    `json:"id"`
	Host    string    `json:"host"`
	Started time.Time `json:"started"`
	// NoSolver is set if it did not find CBC when it joined the line.
	NoSolver bool `json:"noSolver,omitempty"`
}
