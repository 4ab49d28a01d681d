// Package rebalancer is the role that moves data between subclusters. It does
// the jobs that administrators submit to the state store, runs periodic rounds,
// brings stray data to its parent's subcluster, and keeps the hidden folders clean.
//
// Any number may run. The one that has held its lease the longest leads, and
// the others stand by; a leader keeps nothing that the next cannot do without.
package rebalancer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/heat"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// The defaults of a Config.
const (
	DefaultGrace       = time.Hour
	DefaultLease       = 10 * time.Second
	DefaultFollowAfter = time.Minute
)

// Config describes a rebalancer. Store and Superuser are required.
type Config struct {
	Store *statestore.Store
	// Superuser is who it is to a NameNode, unless the subcluster names another.
	Superuser string
	// Login, if set, is how it proves itself to Kerberized subclusters.
	Login *sasl.Login
	// Grace is how long a moved source is kept for its readers; none if negative.
	// It, Bandwidth (bytes per second) and Workers hold for each move that does not set its own.
	// A Bandwidth of zero grows with the subclusters' size, and leaves DistCp its own limit; see also migrate.Unlimited.
	Grace     time.Duration
	Bandwidth int64
	Workers   int
	// BatchWindow, unless zero, has the copier's large blocks placed in batches, the files nearest their end first.
	BatchWindow time.Duration
	// DistCp is the command that runs it; "hadoop distcp" if empty.
	DistCp []string
	// Lease is how long a standby waits for a leader that has gone silent.
	Lease time.Duration
	// FollowAfter is how long a folder that was renamed across subclusters must be
	// left alone before its data is moved. If it is negative, nothing follows.
	FollowAfter time.Duration
	// LoadWindow is the time over which load is averaged; five minutes if zero.
	LoadWindow time.Duration
	// PlanTime is the longest that planning a round takes; plan.DefaultTimeLimit if zero.
	PlanTime time.Duration
	// CBC is the path of the solver; "cbc" if empty.
	CBC    string
	Logger *zap.Logger // nil is silent
}

func (c *Config) defaults() state.MoveOptions {
	return state.MoveOptions{Bandwidth: c.Bandwidth, Workers: c.Workers, Grace: new(max(c.Grace, 0))}
}

func (c *Config) complete() error {
	c.Grace, c.Lease, c.FollowAfter = cmp.Or(c.Grace, DefaultGrace), cmp.Or(c.Lease, DefaultLease), cmp.Or(c.FollowAfter, DefaultFollowAfter)
	c.Logger = cmp.Or(c.Logger, zap.NewNop())
	switch {
	case c.Store == nil || c.Superuser == "":
		return errors.New("a rebalancer needs a state store and a superuser")
	case c.Lease < time.Second:
		return fmt.Errorf("the rebalancer's lease of %v is shorter than a second", c.Lease)
	case c.PlanTime < 0:
		return errors.New("the time for planning is negative")
	case c.BatchWindow < 0 || c.BatchWindow > time.Second:
		return fmt.Errorf("the batch window is from 0 to 1s, as a cut-over's last blocks wait for it too, not %v", c.BatchWindow)
	case c.LoadWindow < 0:
		return errors.New("the load window is negative")
	}
	return c.defaults().Check()
}

// Rebalancer is a running rebalancer.
type Rebalancer struct {
	config      Config
	subclusters *subclusters
	load        *heat.History
	stop        context.CancelFunc
	running     sync.WaitGroup
}

// Start runs a rebalancer, and returns once it leads or stands by. ctx bounds only the start.
func Start(ctx context.Context, config Config) (*Rebalancer, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	r := &Rebalancer{config: config, load: heat.NewHistory(config.LoadWindow)}
	term, err := r.stand(ctx)
	if err != nil {
		return nil, fmt.Errorf("cannot register the rebalancer: %w", err)
	}
	r.subclusters = newSubclusters(config)
	ctx, r.stop = context.WithCancel(context.Background())
	r.running.Go(func() { r.subclusters.steer(ctx) })
	// A standby measures load too, so that it can plan as soon as it leads.
	r.running.Go(func() {
		r.persist(ctx, "follow the routers' reports", func() error {
			return config.Store.WatchReports(ctx, func(report *state.Report) { r.load.Record(time.Now(), report.Router, report.Load) })
		})
	})
	r.running.Go(func() {
		r.persist(ctx, "keep its place among the rebalancers", func() (err error) {
			if term == nil {
				if term, err = r.stand(ctx); err != nil {
					return err
				}
			}
			defer func() { term = nil }()
			return r.serve(ctx, term)
		})
	})
	return r, nil
}

// Close stops the rebalancer. Its jobs stay in the journal for the next one.
func (r *Rebalancer) Close() {
	r.stop()
	r.running.Wait()
	r.subclusters.close()
}

func (r *Rebalancer) stand(ctx context.Context) (*statestore.Term, error) {
	host, _ := os.Hostname() // It is only shown.
	_, noSolver := exec.LookPath(cmp.Or(r.config.CBC, "cbc"))
	return r.config.Store.Stand(ctx, state.Rebalancer{ID: state.NewID(), Host: host, Started: time.Now(), NoSolver: noSolver != nil}, r.config.Lease)
}

// serve stands by and then leads, until ctx ends or the lease is lost.
func (r *Rebalancer) serve(ctx context.Context, term *statestore.Term) error {
	serving, cancel := context.WithCancelCause(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() { cancel(r.renew(serving, term)) })
	err := term.Lead(serving)
	if err == nil {
		r.config.Logger.Info("leading the rebalancers")
		err = newLeader(r, term).run(serving)
	}
	cancel(err)
	renewing.Wait()

	leaving, done := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer done()
	_ = term.Resign(leaving) // Failing that, the lease runs out.
	return context.Cause(serving)
}

// renew keeps the lease, and returns when it may have run out. Safety does not
// rest on noticing that in time: etcd refuses the writes of a lost Term.
func (r *Rebalancer) renew(ctx context.Context, term *statestore.Term) error {
	for sleep(ctx, r.config.Lease/4) {
		try, cancel := context.WithTimeout(ctx, r.config.Lease)
		err := term.Renew(try)
		if cancel(); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// persist runs work until it succeeds or ctx ends, with growing pauses.
func (r *Rebalancer) persist(ctx context.Context, what string, work func() error) {
	const firstPause, maxPause = 100 * time.Millisecond, 30 * time.Second
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		began := time.Now()
		err := work()
		if err == nil || ctx.Err() != nil {
			return
		}
		r.config.Logger.Warn("the rebalancer cannot "+what+"; trying again", zap.Error(err))
		if time.Since(began) > 2*maxPause {
			pause = firstPause
		}
		if !sleep(ctx, pause) {
			return
		}
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
