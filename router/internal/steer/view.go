package steer

import (
	"net"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// A view is a layout and a report of the live DataNodes. Only its guide ever changes.
type view struct {
	layout    *layout.Layout
	guide     *layout.Guide
	blockSize int64

	nodes     []layout.Node // whose Host is an IP address, as a client's is
	addresses []string      // of nodes, as IP:port
	byName    map[string]string
	silent    map[string]bool // by ID
	// leaving are the encoded parked nodes that the NameNode still takes to be in service.
	leaving [][]byte
}

func newView(l *layout.Layout, live []*hdfspb.DatanodeInfo, blockSize int64) *view {
	v := &view{layout: l, guide: layout.NewGuide(l), blockSize: blockSize, byName: map[string]string{}, silent: map[string]bool{}}
	inTouch := hdfsclient.InTouch(live)
	for _, n := range live {
		id, address := n.GetId(), datatransfer.Addr(n)
		if !inTouch(n) {
			v.silent[id.GetUuid()] = true
		}
		v.byName[address] = id.GetUuid()
		v.byName[net.JoinHostPort(id.GetHostName(), strconv.Itoa(int(id.GetXferPort())))] = id.GetUuid()
		v.addresses = append(v.addresses, address)
		v.nodes = append(v.nodes, layout.Node{
			ID: id.GetUuid(), Host: id.GetIpAddr(), Rack: n.GetLocation(),
			// A NameNode cannot parse an IPv6 address as a favored node, and fails the call.
			Active:   inTouch(n) && inService(n) && address[0] != '[',
			Capacity: int64(n.GetCapacity()), Free: int64(n.GetRemaining()), Load: int(n.GetXceiverCount()),
		})
		if l.IsParked(id.GetUuid()) && inService(n) {
			encoded, _ := proto.Marshal(&hdfspb.DatanodeInfo{Id: id}) // It has no required field.
			v.leaving = append(v.leaving, encoded)
		}
	}
	return v
}

func inService(n *hdfspb.DatanodeInfo) bool { return n.GetAdminState() == hdfspb.AdminState_NORMAL }
