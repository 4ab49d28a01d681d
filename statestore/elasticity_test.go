package statestore

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestOnlyTheSeatedControllerPublishes(t *testing.T) {
	s := open(t, startEtcd(t))
	seats, left := make(chan *Seat), make(chan struct{})
	stand := func() context.CancelFunc {
		ctx, leave := context.WithCancel(t.Context())
		go func() {
			err := s.Preside(ctx, time.Minute, func(ctx context.Context, seat *Seat) error {
				seats <- seat
				<-ctx.Done()
				return nil
			})
			if err != nil {
				t.Error(err)
			}
			left <- struct{}{}
		}()
		return leave
	}
	leaveFirst := stand()
	first := <-seats
	leaveSecond := stand()
	for must(s.Controllers(t.Context())) < 2 {
		time.Sleep(10 * time.Millisecond)
	}
	if err := first.Publish(t.Context(), &state.ElasticStatus{Subcluster: "a", Serial: 1}); err != nil {
		t.Fatal(err)
	}
	select {
	case <-seats:
		t.Fatal("two controllers are seated")
	case <-time.After(50 * time.Millisecond):
	}

	leaveFirst()
	<-left
	second := <-seats
	late := first.Publish(t.Context(), &state.ElasticStatus{Subcluster: "a", Serial: 2})
	if status := must(second.ElasticStatus(t.Context(), "a")); !errors.Is(late, ErrLeaseLost) || status.Serial != 1 {
		t.Errorf("after the seat had passed on, publishing gave %v, and left %+v", late, status)
	}
	leaveSecond()
	<-left
}
