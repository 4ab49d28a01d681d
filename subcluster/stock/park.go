package stock

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	agentTimeout = 30 * time.Second
	agentPoll    = 50 * time.Millisecond
	// refusalMemory spares the NameNode a walk in every round while a size cannot be reached.
	refusalMemory = 30 * time.Second
)

// refusal is why a size could not be put in force.
type refusal struct {
	err    error
	size   int
	serial int64 // of what was wanted; asking again is reason to try again
	until  time.Time
}

// refused returns the recent refusal of a layout's size, or nil.
func (c *cluster) refused(ctx context.Context, l *layout.Layout) error {
	if r := c.refusal; l.Size == r.size && time.Now().Before(r.until) && c.wantedSerial(ctx) == r.serial {
		return r.err
	}
	return nil
}

func (c *cluster) wantedSerial(ctx context.Context) int64 {
	all, _ := c.store.Elasticities(ctx) // A failure costs only another try.
	for _, wanted := range all {
		if wanted.Subcluster == c.record.Name {
			return wanted.Serial
		}
	}
	return 0
}

// Apply returns once every NameNode has begun the maintenance of the nodes that l
// parks. Those that it wakes are let out by a later Observe.
func (c *cluster) Apply(ctx context.Context, l *layout.Layout) error {
	if slices.ContainsFunc(l.Parked, func(id string) bool { return !c.parked(id) }) {
		if err := c.refused(ctx, l); err != nil {
			return err
		}
		serial := c.wantedSerial(ctx)
		if err := c.park(ctx, l); err != nil {
			if !errors.Is(err, elastic.ErrStranded) {
				c.refusal = refusal{err, l.Size, serial, time.Now().Add(refusalMemory)}
			}
			return err
		}
	}
	c.layout = l
	return nil
}

// park may fail after it has given its order. The next Observe then takes that back.
func (c *cluster) park(ctx context.Context, l *layout.Layout) error {
	reports, err := c.store.AgentReports(ctx, c.record.Name)
	if err != nil {
		return err
	}
	for _, nameNode := range c.record.NameNodes {
		if reportOn(reports, nameNode) == nil {
			return c.noAgent(nameNode)
		}
	}
	listing, err := c.list(ctx)
	if err != nil {
		return err
	}
	stays := func(id string) bool { return c.roster[id].serves() && !l.IsParked(id) }
	if err := listing.checkParking(stays, func(id string) bool { return c.roster[id].serves() && l.IsParked(id) }); err != nil {
		return err
	}
	steering, err := c.order(ctx, nil, c.roster.maintenance(l.IsParked))
	if err != nil {
		return err
	}
	for deadline := time.Now().Add(agentTimeout); ; time.Sleep(agentPoll) {
		if reports, err = c.store.AgentReports(ctx, c.record.Name); err != nil {
			return err
		}
		failed := slices.ContainsFunc(reports, func(r *state.AgentReport) bool {
			return r.Serial == steering.Serial && r.Failure != "" && slices.Contains(c.record.NameNodes, r.NameNode)
		})
		if err := c.unconfirmed(reports, steering.Serial); err == nil || failed || time.Now().After(deadline) {
			return err
		}
	}
}

// order tells the agents which nodes to hold, unless old says so already.
func (c *cluster) order(ctx context.Context, old *state.Steering, nodes []state.ParkedNode) (*state.Steering, error) {
	if old != nil && slices.Equal(old.Maintenance, nodes) {
		return old, nil
	}
	return c.store.UpdateSteering(ctx, c.record.Name, func(s *state.Steering) { s.Maintenance, s.Serial = nodes, s.Serial+1 })
}

// unconfirmed returns why some NameNode is not known to follow an order, or nil.
func (c *cluster) unconfirmed(reports []*state.AgentReport, serial int64) (err error) {
	for _, nameNode := range c.record.NameNodes {
		if r := reportOn(reports, nameNode); r == nil || r.Serial != serial {
			err = c.noAgent(nameNode)
		} else if r.Failure != "" {
			return fmt.Errorf("no node can be parked, as the agent of NameNode %s reports: %s", nameNode, r.Failure)
		}
	}
	return err
}

func (c *cluster) noAgent(nameNode string) error {
	return fmt.Errorf("no node can be parked, as no agent answers for NameNode %s; on its host, run `watershed agent --subcluster %s --namenode %[1]s --hosts-file FILE`",
		nameNode, c.record.Name)
}

func reportOn(reports []*state.AgentReport, nameNode string) *state.AgentReport {
	if i := slices.IndexFunc(reports, func(r *state.AgentReport) bool { return r.NameNode == nameNode }); i >= 0 {
		return reports[i]
	}
	return nil
}

// checkParking fails unless every block on a node that goes can be read from those that stay.
func (s *listing) checkParking(stays, goes func(id string) bool) error {
	for _, b := range s.blocks {
		if !slices.ContainsFunc(b.holders, goes) {
			continue
		}
		parts := map[byte]bool{}
		for i, id := range b.holders {
			if stays(id) {
				parts[b.part(i)] = true
			}
		}
		switch {
		case len(parts) >= b.needed:
		case b.fixed:
			return fmt.Errorf("%s cannot be read from the nodes that would stay, and replicas that are erasure-coded or not on DISK storage are never moved; keep more nodes active", b.file.path)
		default:
			return elastic.ErrStranded
		}
	}
	return nil
}
