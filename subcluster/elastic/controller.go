package elastic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"reflect"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// The defaults of a Config.
const (
	DefaultLease    = 5 * time.Second
	defaultPoll     = time.Second
	DefaultLinger   = 30 * time.Second
	DefaultPatience = 5 * time.Minute
)

// Config configures a Controller. Only Store and Superuser are required.
type Config struct {
	Store *statestore.Store
	// Superuser makes the calls to NameNodes, unless a subcluster names another.
	Superuser string
	// Connect reaches a subcluster, whose Superuser is filled in. The default reaches only built-in ones.
	// Unless the subcluster is marked as built in or has been reached before, a failure
	// is taken to mean that it is not elastic. It is then tried again rarely, or when asked about.
	Connect func(ctx context.Context, sc *state.Subcluster) (Subcluster, error)

	// PowerHook, if set, is the program that turns parked nodes off and on. It is
	// run without a shell, as: PowerHook off|on SUBCLUSTER HOST ADDRESS ID.
	PowerHook string
	// Linger is how long a node is parked before it is turned off; no time if negative.
	Linger time.Duration
	// Patience is how long a node may take to start before it counts as failed.
	Patience time.Duration

	// Poll is how often each subcluster is observed.
	Poll time.Duration
	// Lease is how long a standby waits for a controller that has gone silent.
	Lease  time.Duration
	Logger *zap.Logger // nil is silent
}

// Controller looks after every elastic subcluster of a federation. Of several, one acts and the others stand by.
type Controller struct {
	cfg  Config
	stop context.CancelFunc
	done chan struct{}
}

// Start runs a controller until Close.
func Start(cfg Config) (*Controller, error) {
	cfg.Lease, cfg.Poll = cmp.Or(cfg.Lease, DefaultLease), cmp.Or(cfg.Poll, defaultPoll)
	cfg.Linger, cfg.Patience = cmp.Or(cfg.Linger, DefaultLinger), cmp.Or(cfg.Patience, DefaultPatience)
	cfg.Logger = cmp.Or(cfg.Logger, zap.NewNop())
	if cfg.Connect == nil {
		cfg.Connect = Credentials{}.ConnectBuiltIn
	}
	if cfg.Lease < time.Second || cfg.Poll < 0 || cfg.Patience < 0 {
		return nil, errors.New("the controller's lease is at least 1s, and its other times cannot be negative")
	}
	if cfg.PowerHook != "" {
		if _, err := exec.LookPath(cfg.PowerHook); err != nil {
			return nil, fmt.Errorf("the power hook must name one program, with no arguments: %w", err)
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	c := &Controller{cfg, stop, make(chan struct{})}
	go func() {
		defer close(c.done)
		for ctx.Err() == nil {
			if err := cfg.Store.Preside(ctx, cfg.Lease, c.preside); ctx.Err() == nil {
				cfg.Logger.Warn("the controller has stood down, and will try again", zap.Error(err))
				sleep(ctx, cfg.Poll)
			}
		}
	}()
	return c, nil
}

// Close stops the controller. Parked nodes stay parked.
func (c *Controller) Close() {
	c.stop()
	<-c.done
}

// preside runs a steward for each subcluster for as long as it has the seat.
func (c *Controller) preside(ctx context.Context, seat *statestore.Seat) error {
	// No steward may take a record that has yet to arrive for the defaults.
	all, err := seat.Elasticities(ctx)
	if err != nil {
		return err
	}
	st, err := seat.Sync(ctx)
	if err != nil {
		return err
	}
	staff := &staff{Config: c.cfg, seat: seat, wanted: map[string]*state.Elasticity{}, stewards: map[string]*steward{}}
	for _, wanted := range all {
		staff.want(wanted)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return seat.WatchElasticities(ctx, staff.want) })
	group.Go(func() (err error) {
		for err == nil {
			if err = staff.match(ctx, st.Subclusters); err == nil {
				seen := st.Subclusters
				st, err = seat.Wait(ctx, func(st *state.State) bool { return !reflect.DeepEqual(st.Subclusters, seen) })
			}
		}
		return err
	})
	err = group.Wait()
	for _, s := range staff.stewards {
		s.dismiss()
	}
	return err
}

// staff is the stewards of one term.
type staff struct {
	Config
	seat *statestore.Seat

	mu       sync.Mutex
	wanted   map[string]*state.Elasticity
	stewards map[string]*steward
}

func (f *staff) want(wanted *state.Elasticity) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.wanted[wanted.Subcluster] = wanted
	if s := f.stewards[wanted.Subcluster]; s != nil {
		s.want(wanted)
	}
}

// match gives each subcluster a steward, and a new one when its addresses change.
func (f *staff) match(ctx context.Context, subclusters map[string]*state.Subcluster) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	reach := func(sc state.Subcluster) *state.Subcluster {
		sc.Superuser, sc.BlockPool, sc.Disabled = cmp.Or(sc.Superuser, f.Superuser), "", false
		return &sc
	}
	for name, s := range f.stewards {
		sc := subclusters[name]
		if sc != nil && reflect.DeepEqual(reach(*sc), s.record) {
			continue
		}
		s.dismiss()
		if delete(f.stewards, name); sc == nil {
			delete(f.wanted, name)
			if err := f.seat.Forget(ctx, name); err != nil {
				return err
			}
		}
	}
	for name, sc := range subclusters {
		if f.stewards[name] == nil {
			f.stewards[name] = startSteward(ctx, f.Config, f.seat, reach(*sc), cmp.Or(f.wanted[name], &state.Elasticity{Subcluster: name}))
		}
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
