package harvest

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/controller"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	replication  = 3
	readsPerStep = 40
	// The paper's NameNodes make 30 replicas an hour for each server. That rate is
	// scaled, so that the simulated blocks heal as slowly as replicasPerServer would.
	repairsPerHour, replicasPerServer = 30, 1000
)

// A subcluster has an even layout. Its servers are named by their index in nodes.
type subcluster struct {
	servers []int // in the datacenter
	nodes   []layout.Node
	guide   *layout.Guide
	stored  [][]*block // by node
	// short has the blocks to repair, by the replicas that they have left. An entry may be out of date.
	short  [replication][]*block
	credit float64 // the repairs that it may make
}

type block struct {
	home    *subcluster
	holders []int // none once it is lost
}

// storage is one system in one datacenter.
type storage struct {
	*datacenter
	design      design
	chance      *rand.Rand
	subclusters []*subcluster
	home        []*subcluster // by server
	blocks      []block
	result      *System
}

func simulate(ctx context.Context, dc *datacenter, d design, result *System) error {
	s := &storage{datacenter: dc, design: d, chance: rand.New(rand.NewPCG(dc.seed, 1)), result: result}
	if err := s.divide(); err != nil {
		return err
	}
	s.blocks = make([]block, s.cfg.Blocks)
	result.Blocks += len(s.blocks)
	for i := 0; i < len(s.blocks) && ctx.Err() == nil; i++ {
		s.blocks[i].home = s.home[s.chance.IntN(len(s.home))]
		s.place(&s.blocks[i], replication, 0)
	}
	for now := 0; now < s.cfg.Days*stepsPerDay && ctx.Err() == nil; now++ {
		wiped := s.advance(now)
		for _, sc := range s.subclusters {
			s.repair(sc, now) // first, as it takes a step to notice a loss
		}
		for _, server := range wiped {
			s.wipe(server)
		}
		for range readsPerStep {
			s.read(&s.blocks[s.chance.IntN(len(s.blocks))], now)
		}
	}
	return context.Cause(ctx)
}

func (s *storage) divide() error {
	assign := s.byGroup
	if s.design.byRing {
		assign = s.byRing
	}
	assigned, err := assign()
	if err != nil {
		return err
	}
	for range s.cfg.Subclusters {
		s.subclusters = append(s.subclusters, new(subcluster))
	}
	for server, t := range s.tenantOf {
		sc := s.subclusters[assigned(server)]
		node := layout.Node{ID: strconv.Itoa(server), Rack: s.rackOf(server), Active: true, Free: 1}
		if s.design.seesTenants {
			node.Tenant = s.tenants[t].name
		}
		s.home, sc.servers, sc.nodes, sc.stored = append(s.home, sc), append(sc.servers, server), append(sc.nodes, node), append(sc.stored, nil)
	}
	for _, sc := range s.subclusters {
		sc.guide = layout.NewGuide(layout.Arrange(nil, layout.Shape{Replication: replication, Primaries: len(sc.nodes)}, sc.nodes, true))
	}
	return nil
}

// byGroup deals the groups out in a random order, each to the smallest subcluster.
func (s *storage) byGroup() (func(server int) int, error) {
	sizes, given := make([]int, s.cfg.Subclusters), make([]int, len(s.groups))
	for _, g := range s.chance.Perm(len(s.groups)) {
		given[g] = slices.Index(sizes, slices.Min(sizes))
		for _, t := range s.groups[g].tenants {
			sizes[given[g]] += len(s.tenants[t].servers)
		}
	}
	return func(server int) int { return given[s.tenants[s.tenantOf[server]].group] }, nil
}

func (s *storage) byRing() (func(server int) int, error) {
	racks, index := map[string]int{}, map[string]int{}
	for server := range s.tenantOf {
		racks[s.rackOf(server)]++
	}
	var members []state.RackMember
	for i := range s.cfg.Subclusters {
		name := "sc" + strconv.Itoa(i)
		members, index[name] = append(members, state.RackMember{Name: name, Weight: 1}), i
	}
	assigned, err := controller.Assign(nil, racks, members)
	return func(server int) int { return index[assigned[s.rackOf(server)].Subcluster] }, err
}

func clock(now int) time.Time { return time.Unix(int64(now)*3600/stepsPerHour, 0) }

func (s *storage) busy(server int) bool { return s.tenants[s.tenantOf[server]].busy }

// place reports whether the block got any replica.
func (s *storage) place(b *block, count, now int) bool {
	sc := b.home
	req := layout.Request{Count: count, Urgent: len(b.holders) == 1}
	for _, i := range b.holders {
		req.Holders = append(req.Holders, sc.nodes[i].ID)
	}
	chosen := sc.guide.Place(sc.nodes, req, clock(now), s.chance)
	for _, i := range chosen {
		b.holders, sc.stored[i] = append(b.holders, i), append(sc.stored[i], b)
	}
	if len(b.holders) < replication {
		sc.short[len(b.holders)] = append(sc.short[len(b.holders)], b)
	}
	return len(chosen) > 0
}

// repair makes a step's worth of replicas, first for the blocks with the fewest.
func (s *storage) repair(sc *subcluster, now int) {
	if len(sc.short[1])+len(sc.short[2]) == 0 {
		sc.credit = 0
		return
	}
	standsFor := float64(replicasPerServer*len(s.home)) / float64(replication*len(s.blocks))
	sc.credit += float64(repairsPerHour*len(sc.nodes)) / stepsPerHour / standsFor
	for i, server := range sc.servers {
		sc.nodes[i].TenantBusy = s.design.seesTenants && s.busy(server)
	}
	for left := 1; left < replication; left++ {
		for len(sc.short[left]) > 0 && sc.credit >= 1 {
			b := sc.short[left][0]
			if sc.short[left] = sc.short[left][1:]; len(b.holders) != left {
				continue
			}
			if sc.credit--; !s.place(b, 1, now) {
				sc.credit = 0
			}
		}
	}
}

// wipe empties a server, which joins its subcluster again at once.
func (s *storage) wipe(server int) {
	sc := s.home[server]
	i, _ := slices.BinarySearch(sc.servers, server)
	for _, b := range sc.stored[i] {
		if b.holders = slices.DeleteFunc(b.holders, func(holder int) bool { return holder == i }); len(b.holders) == 0 {
			s.result.LostBlocks++
		} else {
			sc.short[len(b.holders)] = append(sc.short[len(b.holders)], b)
		}
	}
	sc.stored[i] = sc.stored[i][:0]
}

// read gives every system a client that finds a calm replica if there is one.
func (s *storage) read(b *block, now int) {
	if len(b.holders) == 0 {
		return
	}
	holders := make([]layout.Node, len(b.holders))
	for k, i := range b.holders {
		holders[k] = b.home.nodes[i]
		holders[k].TenantBusy = s.busy(b.home.servers[i])
	}
	if s.result.Reads++; holders[b.home.guide.Pick(holders, layout.Read{}, clock(now))].TenantBusy {
		s.result.FailedReads++
	}
}
