package stock

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// patience is how long a node may take to wake, or to find a restarted NameNode.
// It is about as long as HDFS waits before it calls a node dead.
const patience = 10 * time.Minute

// A roster is the DataNodes by ID. It outlasts a NameNode's memory of them, and does no I/O.
type roster map[string]member

type member struct {
	info    *hdfspb.DatanodeInfo // as last seen alive, with the latest admin state
	running bool
	// held is set while agents are to keep it in maintenance.
	held bool
	// wokenAt is when it was first seen to be no longer parked, and wokenBeat its
	// heartbeat then. Both are zero again once it serves.
	wokenAt   time.Time
	wokenBeat uint64
	missing   time.Time // since when the NameNode has not listed it
}

func (m member) state() hdfspb.AdminState { return m.info.GetAdminState() }

func (m member) serves() bool { return m.running && !m.held && m.state() == hdfspb.AdminState_NORMAL }

// recall enters the nodes of a published status, which a NameNode that has just started may not list.
func (r roster) recall(nodes []state.ElasticNode) {
	for _, n := range nodes {
		ip, port, _ := net.SplitHostPort(n.Address)
		number, _ := strconv.Atoi(port)
		info := describe(state.ParkedNode{ID: n.ID, Host: ip, IP: ip, Port: number})
		info.Location, info.Capacity, info.Remaining = &n.Rack, new(uint64(n.Capacity)), new(uint64(n.Free))
		info.DfsUsed = new(uint64(max(n.Capacity-n.Free, 0)))
		r[n.ID] = member{info: info}
	}
}

func describe(n state.ParkedNode) *hdfspb.DatanodeInfo {
	return &hdfspb.DatanodeInfo{UpgradeDomain: &n.UpgradeDomain, Id: &hdfspb.DatanodeID{
		Uuid: &n.ID, HostName: &n.Host, IpAddr: &n.IP, XferPort: new(uint32(n.Port)), InfoPort: new(uint32(0)), IpcPort: new(uint32(0)),
	}}
}

// update takes in a NameNode's reports, and the nodes that agents have been told to hold.
func (r roster) update(live, dead []*hdfspb.DatanodeInfo, held []state.ParkedNode, parked func(string) bool, now time.Time) {
	inTouch, listed := hdfsclient.InTouch(live), map[string]*hdfspb.DatanodeInfo{}
	for id, m := range r {
		m.running, m.held = false, false
		r[id] = m
	}
	for _, n := range held {
		m, known := r[n.ID]
		if !known {
			m.info = describe(n)
		} else if m.info.LastUpdate == nil { // It was only recalled.
			m.info.Id, m.info.UpgradeDomain = describe(n).Id, &n.UpgradeDomain
		}
		m.held = true
		r[n.ID] = m
	}
	for _, n := range dead {
		listed[n.GetId().GetUuid()] = n
	}
	alive := map[string]bool{}
	for _, n := range live {
		id := n.GetId().GetUuid()
		m := r[id]
		m.info, m.running = n, inTouch(n)
		r[id], listed[id], alive[id] = m, n, true
	}
	for id, m := range r {
		report := listed[id]
		if report == nil {
			m.missing = cmp.Or(m.missing, now)
		} else if m.missing = (time.Time{}); !alive[id] {
			m.info = withState(m.info, report.GetAdminState())
		}
		m.followWaking(parked(id), now)
		r[id] = m
		leaving := m.state() == hdfspb.AdminState_DECOMMISSION_IN_PROGRESS || m.state() == hdfspb.AdminState_DECOMMISSIONED
		lost := !alive[id] && (report != nil && m.state() != hdfspb.AdminState_IN_MAINTENANCE || report == nil && now.Sub(m.missing) > patience)
		if !m.held && (leaving || lost && !parked(id)) {
			delete(r, id)
		}
	}
}

// withState returns a copy, as moves under way may be reading the original.
func withState(info *hdfspb.DatanodeInfo, s hdfspb.AdminState) *hdfspb.DatanodeInfo {
	return &hdfspb.DatanodeInfo{
		Id: info.Id, Location: info.Location, UpgradeDomain: info.UpgradeDomain, LastUpdate: info.LastUpdate,
		Capacity: info.Capacity, Remaining: info.Remaining, DfsUsed: info.DfsUsed, AdminState: &s,
	}
}

func (m *member) followWaking(parked bool, now time.Time) {
	switch {
	case parked:
		m.held, m.wokenAt, m.wokenBeat = true, time.Time{}, 0
	case m.held && m.wokenAt.IsZero():
		m.wokenAt, m.wokenBeat = now, m.info.GetLastUpdate()
	case m.held:
		beat := m.running && m.info.GetLastUpdate() != m.wokenBeat
		m.held = !beat && now.Sub(m.wokenAt) < patience
	case m.serves():
		m.wokenAt, m.wokenBeat = time.Time{}, 0
	}
}

// maintenance lists the nodes that are held, and those that are to be.
func (r roster) maintenance(also func(id string) bool) (nodes []state.ParkedNode) {
	for _, id := range slices.Sorted(maps.Keys(r)) {
		if m := r[id]; m.held || also(id) {
			n := m.info.GetId()
			nodes = append(nodes, state.ParkedNode{ID: id, Host: n.GetHostName(), IP: n.GetIpAddr(), Port: int(n.GetXferPort()), UpgradeDomain: m.info.GetUpgradeDomain()})
		}
	}
	return nodes
}

// nodes describes the roster to the controller. confirmed is set if every agent has done as it was last told.
func (r roster) nodes(parked func(string) bool, confirmed bool, now time.Time) (nodes []elastic.Node) {
	for _, id := range slices.Sorted(maps.Keys(r)) {
		m := r[id]
		n := elastic.Node{
			Address: datatransfer.Addr(m.info), Busy: !confirmed || m.state() != hdfspb.AdminState_IN_MAINTENANCE,
			Node: layout.Node{
				ID: id, Host: m.info.GetId().GetHostName(), Rack: m.info.GetLocation(), Active: m.serves() || parked(id) && m.running,
				// What else is on the disks is no room for HDFS.
				Capacity: int64(min(m.info.GetCapacity(), m.info.GetDfsUsed()+m.info.GetRemaining())), Free: int64(m.info.GetRemaining()),
			},
		}
		n.Waking = !n.Active && !m.wokenAt.IsZero() && now.Sub(m.wokenAt) < patience
		nodes = append(nodes, n)
	}
	return nodes
}
