package steer

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// Both addBlock and getAdditionalDatanode have their excluded nodes in field 4.
const excludedField, favoredField = 4, 6

// Request returns a call to a subcluster as it should be sent. It does not change body.
func (s *Steering) Request(subcluster, method string, body []byte, client netip.Addr) []byte {
	if method != "addBlock" && method != "getAdditionalDatanode" {
		return body
	}
	v := s.view(subcluster)
	if v == nil {
		return body
	}
	if method == "addBlock" {
		return v.addBlock(body, client.Unmap().String(), v.blockSize)
	}
	// A writer fails if its pipeline cannot be mended, so a busy node will do when there are few others.
	return v.exclude(body, v.calm > 2*v.layout.Shape.Replication)
}

func (v *view) exclude(body []byte, busy bool) []byte {
	steered := bytes.Clone(body)
	for _, node := range v.leaving {
		steered = splice.AppendBytes(steered, excludedField, node)
	}
	if busy {
		for _, node := range v.yielding {
			steered = splice.AppendBytes(steered, excludedField, node)
		}
	}
	return steered
}

func (v *view) addBlock(body []byte, client string, size int64) []byte {
	steered := v.exclude(body, true)
	for _, address := range v.favor(body, client, size) {
		steered = splice.AppendBytes(steered, favoredField, address)
	}
	return steered
}

// favor returns the nodes to name after the client's own. The request does not
// tell the file's replication, but a NameNode stops when it has enough, and the
// first replica is the one that the layout depends on.
func (v *view) favor(body []byte, client string, size int64) (addresses []string) {
	var call hdfspb.AddBlockRequest
	if proto.Unmarshal(body, &call) != nil {
		return nil
	}
	req := layout.Request{Count: v.layout.Shape.Replication, Size: size, MinSize: 1, Dataset: v.layout.DatasetOf(call.GetSrc()), Network: v.network}
	for _, name := range call.GetFavoredNodes() {
		if id, known := v.byName[name]; known {
			req.Favored = append(req.Favored, id)
		}
	}
	for _, n := range call.GetExcludeNodes() {
		req.Excluded = append(req.Excluded, n.GetId().GetUuid())
	}
	if slices.Contains(call.GetFlags(), hdfspb.AddBlockFlag_NO_LOCAL_WRITE) { // which HDFS ignores for favored nodes
		for _, n := range v.nodes {
			if n.Host == client {
				req.Excluded = append(req.Excluded, n.ID)
			}
		}
	} else if !slices.Contains(call.GetFlags(), hdfspb.AddBlockFlag_IGNORE_CLIENT_LOCALITY) {
		req.WriterHost = client
	}
	for _, i := range v.guide.Place(v.nodes, req, time.Now(), anyRandom) {
		if !slices.Contains(req.Favored, v.nodes[i].ID) {
			addresses = append(addresses, v.addresses[i])
		}
	}
	return addresses
}
