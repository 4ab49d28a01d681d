package steer

import (
	"net/netip"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

// locatedAt leads to the LocatedBlocks in each method's reply.
var locatedAt = map[string][]splice.Number{
	"getBlockLocations":  {1},
	"getLocatedFileInfo": {1, 12},
	"getListing":         {1, 1, 12},
	"getBatchedListing":  {1, 1, 12},
}

// Reply returns a subcluster's answer to request as the client should get it. It does not change reply.
func (s *Steering) Reply(subcluster, method string, request, reply []byte, client netip.Addr) []byte {
	at := locatedAt[method]
	if at == nil || splice.Bytes(reply, at...) == nil {
		return reply
	}
	v := s.view(subcluster)
	if v == nil {
		return reply
	}
	read := layout.Read{Dataset: v.layout.DatasetOf(string(splice.Bytes(request, 1))), ReaderHost: client.Unmap().String()}
	listing := len(at) > 2
	return splice.Edit(reply, at, func(encoded []byte) []byte {
		var file hdfspb.LocatedBlocks
		if proto.Unmarshal(encoded, &file) != nil || len(file.Blocks) == 0 {
			return encoded
		}
		read.Scan = listing || len(file.Blocks) > 1
		v.orderFile(&file, read)
		steered, _ := proto.Marshal(&file) // It has no required field.
		return steered
	})
}

// orderFile leaves a block that is being written in its pipeline's order. The
// last block is listed twice, and counts as one request.
func (v *view) orderFile(file *hdfspb.LocatedBlocks, read layout.Read) {
	now := time.Now()
	for _, b := range file.Blocks {
		isLast := file.LastBlock != nil && b.GetBlock().GetBlockId() == file.LastBlock.GetBlock().GetBlockId()
		if len(b.BlockIndices) > 0 || isLast && !file.GetIsLastBlockComplete() {
			continue
		}
		var holders []layout.Node
		for _, n := range b.Locations {
			if !inService(n) { // The NameNode has put these last.
				break
			}
			id := n.GetId().GetUuid()
			holders = append(holders, layout.Node{ID: id, Host: n.GetId().GetIpAddr(), Active: !v.silent[id], TenantBusy: v.busy[id]})
		}
		if len(holders) == 0 {
			continue
		}
		for _, n := range slices.Backward(leaders(holders, v.guide.Pick(holders, read, now))) {
			if promote(b, n.ID); isLast {
				promote(file.LastBlock, n.ID)
			}
		}
	}
}

// leaders returns the holders that should come first: the best, and then all
// that must precede one whose tenant is busy.
func leaders(holders []layout.Node, best int) []layout.Node {
	first := []layout.Node{holders[best]}
	if slices.ContainsFunc(holders, func(n layout.Node) bool { return n.TenantBusy }) {
		for i, n := range holders {
			if i != best && n.Active && !n.TenantBusy {
				first = append(first, n)
			}
		}
	}
	return first
}

// promote makes a node the first in all of a block's parallel lists, or in none.
func promote(b *hdfspb.LocatedBlock, id string) {
	i := slices.IndexFunc(b.Locations, func(n *hdfspb.DatanodeInfo) bool { return n.GetId().GetUuid() == id })
	lengths := []int{len(b.IsCached), len(b.StorageTypes), len(b.StorageIds), len(b.BlockTokens)}
	if i <= 0 || slices.ContainsFunc(lengths, func(n int) bool { return n != 0 && n != len(b.Locations) }) {
		return
	}
	toFront(b.Locations, i)
	toFront(b.IsCached, i)
	toFront(b.StorageTypes, i)
	toFront(b.StorageIds, i)
	toFront(b.BlockTokens, i)
}

func toFront[T any](list []T, i int) {
	if len(list) > 0 {
		chosen := list[i]
		copy(list[1:], list[:i])
		list[0] = chosen
	}
}
