package harvest

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
)

// Time passes in steps of ten minutes.
const (
	stepsPerHour = 6
	stepsPerDay  = 24 * stepsPerHour
)

// The tenants' behaviour.
const (
	// A tenant's load swings by this part of its mean each day, in step with its group.
	dailySwing = 0.3
	// A spike adds spikeLoad for an hour. A tenant has one a day, and its whole group one a week.
	spikeLoad, spikeSteps        = 0.4, stepsPerHour
	tenantSpikes, groupSpikes    = 1.0 / stepsPerDay, 1.0 / (7 * stepsPerDay)
	loneShare, groupShare        = 0.4, 0.1 // of the servers reimaged; the rest go with their tenant
	redeploySteps                = stepsPerHour / 2
	groupRedeploySteps, sizeSkew = 3 * stepsPerHour, 1.0
)

type tenant struct {
	name       string
	group      int
	servers    []int
	mean       float64
	spikeUntil int
	busy       bool
}

type group struct {
	tenants    []int
	phase      float64
	spikeUntil int
}

// A datacenter is the primary tenants. What they do depends on its seed alone.
type datacenter struct {
	cfg      Config
	seed     uint64
	random   *rand.Rand
	tenantOf []int // by server; server i is in rack i / RackSize
	tenants  []tenant
	groups   []group
	wipes    map[int][]int // the servers that are due, by step

	reimaged, busySteps int
}

// newDatacenter gives the tenants sizes that are log-normal, and scatters each over the racks.
func newDatacenter(cfg Config, seed uint64) *datacenter {
	d := &datacenter{
		cfg: cfg, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), wipes: map[int][]int{},
		tenantOf: make([]int, cfg.servers()), tenants: make([]tenant, cfg.Tenants), groups: make([]group, cfg.Groups),
	}
	for g := range d.groups {
		d.groups[g].phase = 2 * math.Pi * d.random.Float64()
	}
	var total float64
	bounds := make([]float64, cfg.Tenants)
	for t := range d.tenants {
		g := t % cfg.Groups
		d.tenants[t] = tenant{name: strconv.Itoa(t), group: g, mean: cfg.Utilization * (0.7 + 0.6*d.random.Float64())}
		d.groups[g].tenants = append(d.groups[g].tenants, t)
		total += math.Exp(sizeSkew * d.random.NormFloat64())
		bounds[t] = total
	}
	for t, server := range d.random.Perm(cfg.servers()) {
		if t >= cfg.Tenants { // Each has one server by now.
			t, _ = slices.BinarySearch(bounds, total*d.random.Float64())
		}
		d.tenantOf[server], d.tenants[t].servers = t, append(d.tenants[t].servers, server)
	}
	return d
}

func (d *datacenter) rackOf(server int) string { return "/r" + strconv.Itoa(server/d.cfg.RackSize) }

func (d *datacenter) happens(chance float64) bool { return d.random.Float64() < chance }

// advance sets the tenants' loads for a step, and returns the servers that are wiped in it.
func (d *datacenter) advance(now int) (wiped []int) {
	rate := d.cfg.Reimages / (30 * stepsPerDay)
	for i := range d.groups {
		g := &d.groups[i]
		if d.happens(groupSpikes) {
			g.spikeUntil = now + spikeSteps
		}
		swing := 1 + dailySwing*math.Sin(g.phase+2*math.Pi*float64(now)/stepsPerDay)
		together := d.happens(rate * groupShare)
		for _, id := range g.tenants {
			t := &d.tenants[id]
			if d.happens(tenantSpikes) {
				t.spikeUntil = now + spikeSteps
			}
			load := t.mean * swing
			if now < max(t.spikeUntil, g.spikeUntil) {
				load += spikeLoad
			}
			if t.busy = min(load, 1) > d.cfg.BusyAbove; t.busy {
				d.busySteps += len(t.servers)
			}
			switch {
			case together:
				d.redeploy(t, now+d.random.IntN(groupRedeploySteps))
			case d.happens(rate * (1 - loneShare - groupShare)):
				d.redeploy(t, now)
			case d.happens(rate * loneShare * float64(len(t.servers))):
				d.wipes[now] = append(d.wipes[now], t.servers[d.random.IntN(len(t.servers))])
			}
		}
	}
	wiped = d.wipes[now]
	delete(d.wipes, now)
	d.reimaged += len(wiped)
	return wiped
}

func (d *datacenter) redeploy(t *tenant, from int) {
	for _, server := range t.servers {
		at := from + d.random.IntN(redeploySteps)
		d.wipes[at] = append(d.wipes[at], server)
	}
}
