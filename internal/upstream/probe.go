package upstream

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	probeInterval       = time.Second
	outageProbeInterval = 100 * time.Millisecond
	// A NameNode that takes longer than probeTimeout is reported unreachable,
	// but keeps getting calls unless another one turns active.
	probeTimeout = 3 * time.Second
)

// probe follows one NameNode's role, and the space that it reports while active.
func (s *Subcluster) probe(nn *nameNode) {
	for {
		role, err := s.askRole(nn)
		if nn.ctx.Err() != nil {
			return
		}
		if role != state.Active && s.active.Load() == nn {
			s.suspect(nn, err)
		}
		s.note(nn, role, err)
		pause := probeInterval
		switch s.active.Load() {
		case nn:
			s.askSpace(nn)
			s.freshness.age()
		case nil:
			if s.recovering() {
				pause = outageProbeInterval
			}
		}
		select {
		case <-nn.ctx.Done():
			return
		case <-nn.wake:
			time.Sleep(outageProbeInterval / 10)
		case <-time.After(pause):
		}
	}
}

func (s *Subcluster) ask(nn *nameNode, method string, response proto.Message) error {
	client, err := nn.connect(lane{Identity: s.identity(hadooprpc.Identity{})})
	if err != nil {
		return err
	}
	answered := make(chan error, 1)
	go func() { answered <- client.Call(nn.ctx, method, nil, response) }()
	select {
	case err := <-answered:
		return err
	case <-time.After(probeTimeout):
	}
	// Do not pile probes on a NameNode that hangs: report it, and wait for this one.
	s.note(nn, state.Unreachable, fmt.Errorf("%s does not answer: %w", nn.addr, context.DeadlineExceeded))
	return <-answered
}

// askRole returns a NameNode's role and, unless that is active, why it is of no use.
func (s *Subcluster) askRole(nn *nameNode) (state.Role, error) {
	var response hdfspb.GetHAServiceStateResponse
	err := s.ask(nn, "getHAServiceState", &response)
	class := hadooprpc.Class(err)
	switch {
	case err != nil && class == "":
		return state.Unreachable, err
	case err == nil && response.GetState() == hdfspb.HAState_OBSERVER:
		return state.Observer, fmt.Errorf("%s is an observer", nn.addr)
	case err == nil && response.GetState() != hdfspb.HAState_ACTIVE, class == hadooprpc.Standby, class == hadooprpc.Retriable:
		return state.Standby, fmt.Errorf("%s is a standby", nn.addr)
	}
	return state.Active, nil // Any other exception is for the calls themselves to report.
}

func (s *Subcluster) note(nn *nameNode, role state.Role, cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if nn.ctx.Err() != nil {
		return
	}
	nn.role = role
	if role == state.Observer {
		s.observer.CompareAndSwap(nil, nn)
	} else if s.observer.CompareAndSwap(nn, nil) && role == state.Unreachable {
		nn.disconnect()
	}
	switch current := s.active.Load(); {
	case role != state.Active:
		if current == nil {
			s.cause = cause
		}
	case current == nil, current.role != state.Active, s.quorum[nn.addr] == state.Active && s.quorum[current.addr] != state.Active:
		s.setActive(nn)
	}
}

func (s *Subcluster) askSpace(nn *nameNode) {
	var stats hdfspb.GetFsStatsResponse
	if s.ask(nn, "getFsStats", &stats) != nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.space = state.Health{Capacity: int64(stats.GetCapacity()), Used: int64(stats.GetUsed()), Remaining: int64(stats.GetRemaining()), Measured: time.Now()}
}

// hung reports whether the active NameNode has stopped answering its probes.
func (s *Subcluster) hung() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	nn := s.active.Load()
	return nn != nil && nn.role == state.Unreachable
}
