package steer

import (
	"cmp"
	"net"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A view is a layout and the live DataNodes. Only its guide and its network ever change.
type view struct {
	layout    *layout.Layout
	guide     *layout.Guide
	network   *layout.Network
	blockSize int64

	nodes     []layout.Node // whose Host is an IP address, as a client's is
	addresses []string      // of nodes, as IP:port
	byName    map[string]string
	silent    map[string]bool // by ID
	busy      map[string]bool // likewise
	// leaving are the encoded parked or draining nodes that the NameNode still takes
	// to be in service, and yielding some of those whose tenant is busy.
	leaving, yielding [][]byte
	calm              int // the active nodes that are neither
}

// maxYielding keeps requests small. Favored nodes keep a block off the other busy ones.
const maxYielding = 128

func newView(r *report, hosts state.Hosts, network *layout.Network) *view {
	l := r.guide.Layout
	v := &view{
		layout: l, guide: r.guide, network: network, blockSize: r.blockSize,
		byName: map[string]string{}, silent: map[string]bool{}, busy: map[string]bool{},
	}
	inTouch := hdfsclient.InTouch(r.live)
	for _, n := range r.live {
		id, address := n.GetId(), datatransfer.Addr(n)
		if !inTouch(n) {
			v.silent[id.GetUuid()] = true
		}
		v.byName[address] = id.GetUuid()
		v.byName[net.JoinHostPort(id.GetHostName(), strconv.Itoa(int(id.GetXferPort())))] = id.GetUuid()
		v.addresses = append(v.addresses, address)
		node := layout.Node{
			ID: id.GetUuid(), Host: id.GetIpAddr(), Rack: n.GetLocation(), Tenant: r.tenants[id.GetUuid()],
			// A NameNode cannot parse an IPv6 address as a favored node, and fails the call.
			Active:   inTouch(n) && inService(n) && address[0] != '[',
			Capacity: int64(n.GetCapacity()), Free: int64(n.GetRemaining()), Load: int(n.GetXceiverCount()),
		}
		if host := hostOf(hosts, id); host != nil {
			node.Tenant, node.TenantBusy = cmp.Or(host.Tenant, node.Tenant), host.Busy
		}
		if v.nodes = append(v.nodes, node); node.TenantBusy {
			v.busy[node.ID] = true
		}
		switch {
		case !inService(n):
		case l.IsParked(node.ID) || l.IsLeaving(node.ID):
			v.leaving = append(v.leaving, exclusion(id))
		case node.TenantBusy && len(v.yielding) < maxYielding:
			v.yielding = append(v.yielding, exclusion(id))
		case node.Active && !node.TenantBusy:
			v.calm++
		}
	}
	return v
}

func hostOf(hosts state.Hosts, id *hdfspb.DatanodeID) *state.HostReport {
	if len(hosts) == 0 {
		return nil
	}
	return hosts.Find(id.GetIpAddr(), id.GetHostName(), int(id.GetXferPort()))
}

func exclusion(id *hdfspb.DatanodeID) []byte {
	encoded, _ := proto.Marshal(&hdfspb.DatanodeInfo{Id: id}) // It has no required field.
	return encoded
}

func inService(n *hdfspb.DatanodeInfo) bool { return n.GetAdminState() == hdfspb.AdminState_NORMAL }
