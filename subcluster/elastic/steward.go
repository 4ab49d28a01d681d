package elastic

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// probeEvery is how often a subcluster that did not answer, and may not be elastic, is tried again.
const probeEvery = 10 * time.Minute

// A steward looks after one subcluster. One goroutine runs its rounds and owns
// its fields; moves and power hooks run beside it.
type steward struct {
	Config
	seat    *statestore.Seat
	record  *state.Subcluster
	latest  atomic.Pointer[state.Elasticity]
	nudge   chan struct{} // has a token when a round is due at once
	dismiss func()        // returns when it has stopped

	cluster Subcluster
	wanted  *state.Elasticity // as of this round
	// status is a draft, and published is what the store has.
	status, published state.ElasticStatus
	inForce           *layout.Layout
	applied           bool // inForce has been applied since connecting

	errand  errand
	gauge   gauge
	power   *power
	batch   *batch // the moves under way, or nil
	moveErr error  // of the last batch that ran to its end
	// seen sums up what the last scan was based on. It is empty if another is due.
	seen       string
	surveyed   time.Time
	surveyTook time.Duration
	held       []float64 // by the last survey
}

func startSteward(ctx context.Context, cfg Config, seat *statestore.Seat, record *state.Subcluster, wanted *state.Elasticity) *steward {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	cfg.Logger = cfg.Logger.With(zap.String("subcluster", record.Name))
	s := &steward{Config: cfg, seat: seat, record: record, nudge: make(chan struct{}, 1)}
	s.latest.Store(wanted)
	s.dismiss = func() {
		cancel()
		<-done
	}
	go func() {
		defer close(done)
		s.run(ctx)
	}()
	return s
}

func (s *steward) want(wanted *state.Elasticity) {
	s.latest.Store(wanted)
	s.hurry()
}

func (s *steward) hurry() {
	select {
	case s.nudge <- struct{}{}:
	default:
	}
}

func (s *steward) run(ctx context.Context) {
	for complaint := ""; ctx.Err() == nil; {
		s.wanted = s.latest.Load()
		pause := s.Poll
		err := s.load(ctx)
		if err == nil {
			err = s.attend(ctx)
		}
		switch {
		case err == nil || ctx.Err() != nil:
			complaint = ""
		case errors.Is(err, ErrApache), s.cluster == nil && !s.record.BuiltIn && !s.record.Steered && s.inForce == nil && s.power != nil && !s.wanted.Order.Pending(&s.status):
			pause = probeEvery
			s.complain(ctx, err)
		default:
			if err.Error() != complaint {
				s.Logger.Warn("cannot look after the layout", zap.Error(err))
			}
			complaint = err.Error()
			s.complain(ctx, err)
		}
		select {
		case <-ctx.Done():
		case <-s.nudge:
		case <-time.After(pause):
		}
	}
	s.stopBatch()
	if s.power != nil {
		s.power.running.Wait()
	}
	if s.cluster != nil {
		s.cluster.Close()
	}
}

// load takes over from the last controller, once.
func (s *steward) load(ctx context.Context) error {
	if s.power != nil {
		return nil
	}
	status, err := s.seat.ElasticStatus(ctx, s.record.Name)
	if err != nil {
		return err
	}
	if status == nil {
		status = &state.ElasticStatus{Subcluster: s.record.Name}
	}
	if len(status.Layout) > 0 {
		if s.inForce, err = layout.Decode(status.Layout); err != nil {
			return err
		}
	}
	s.status, s.published, s.power = *status, *status, newPower(s.Config, s.record.Name, status.Off)
	return nil
}

func (s *steward) attend(ctx context.Context) error {
	if s.cluster == nil {
		cluster, err := s.Connect(ctx, s.record)
		if err != nil {
			return err
		}
		s.cluster = cluster
	}
	if s.unsteered() && !s.wanted.Order.Pending(&s.status) {
		return fmt.Errorf("%w; make it elastic with `watershed subcluster update %s --steer`", ErrApache, s.record.Name)
	}
	err := s.round(ctx, time.Now())
	if errors.Is(err, ErrStranded) {
		s.seen, s.status.Note = "", err.Error()
		return s.publish(ctx)
	}
	return err
}

// unsteered reports whether the subcluster is stock HDFS that places its blocks by itself.
func (s *steward) unsteered() bool {
	hdfs, ok := s.cluster.(Apache)
	return ok && !hdfs.Steered()
}

// complain tells whoever waits for the subcluster why it is in vain.
func (s *steward) complain(ctx context.Context, cause error) {
	if s.power == nil { // What is stored could not be read, and must not be overwritten.
		return
	}
	s.seen = ""
	s.status.Serial, s.status.Surveyed = s.wanted.Serial, s.wanted.Serial
	s.status.Settled, s.status.Note, s.status.Failure = false, "", cause.Error()
	if err := s.publish(ctx); err != nil {
		s.Logger.Debug("cannot publish the failure", zap.Error(err))
	}
}

func (s *steward) publish(ctx context.Context) error {
	if reflect.DeepEqual(s.status, s.published) {
		return nil
	}
	if err := s.seat.Publish(ctx, &s.status); err != nil {
		return fmt.Errorf("cannot publish the layout: %w", err)
	}
	s.published = s.status
	return nil
}

// apply puts a layout in force, and then tells the routers.
func (s *steward) apply(ctx context.Context, l *layout.Layout) error {
	if !s.applied || !l.Equal(s.inForce) {
		if err := s.cluster.Apply(ctx, l); err != nil {
			return err
		}
		if s.inForce != nil && len(l.Parked) != len(s.inForce.Parked) {
			s.Logger.Info("resized", zap.Int("awake", l.Len()-len(l.Parked)), zap.Int("parked", len(l.Parked)))
		}
	}
	if s.inForce, s.applied = l, true; !s.unsteered() {
		s.status.Layout = l.Encode()
	}
	return s.publish(ctx)
}
