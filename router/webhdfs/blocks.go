package webhdfs

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io/fs"
	"math"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// span reads the parameters that choose a part of a file.
func (q *request) span() (offset, length int64) {
	return q.number("offset", 0, 0, math.MaxInt64), q.number("length", math.MaxInt64, 0, math.MaxInt64)
}

// locate needs the right to read the file.
func (q *request) locate(offset, length int64) (*hdfspb.LocatedBlocks, error) {
	var response hdfspb.GetBlockLocationsResponse
	request := &hdfspb.GetBlockLocationsRequest{Src: &q.path, Offset: new(uint64(offset)), Length: new(uint64(min(length, math.MaxInt64-offset)))}
	err := q.call("getBlockLocations", request, &response)
	if err == nil && response.Locations == nil {
		err = &fs.PathError{Op: "locate", Path: q.path, Err: fs.ErrNotExist}
	}
	return response.GetLocations(), err
}

func blockLocations(q *request) (any, error) {
	located, err := q.locate(q.span())
	return object{"BlockLocations": object{"BlockLocation": each(located.GetBlocks(), func(b *hdfspb.LocatedBlock) object {
		nodes := b.GetLocations()
		return object{
			"offset": b.GetOffset(), "length": b.GetBlock().GetNumBytes(), "corrupt": b.GetCorrupt(), "cachedHosts": []string{},
			"hosts":         each(nodes, func(n *hdfspb.DatanodeInfo) string { return n.GetId().GetHostName() }),
			"names":         each(nodes, datatransfer.Addr),
			"topologyPaths": each(nodes, func(n *hdfspb.DatanodeInfo) string { return n.GetLocation() + "/" + datatransfer.Addr(n) }),
			"storageTypes":  each(b.GetStorageTypes(), hdfspb.StorageType.String),
		}
	})}}, err
}

// locatedBlocks is what older Hadoop clients ask instead. It leaves out the block tokens, which they do not use.
func locatedBlocks(q *request) (any, error) {
	located, err := q.locate(q.span())
	return object{"LocatedBlocks": object{
		"fileLength": located.GetFileLength(), "isUnderConstruction": located.GetUnderConstruction(), "isLastBlockComplete": located.GetIsLastBlockComplete(),
		"locatedBlocks": each(located.GetBlocks(), describeBlock), "lastLocatedBlock": describeBlock(located.GetLastBlock()),
	}}, err
}

func describeBlock(b *hdfspb.LocatedBlock) object {
	if b == nil {
		return nil
	}
	block := b.GetBlock()
	return object{
		"block": object{
			"blockPoolId": block.GetPoolId(), "blockId": int64(block.GetBlockId()), "numBytes": block.GetNumBytes(), "generationStamp": block.GetGenerationStamp(),
		},
		"startOffset": b.GetOffset(), "isCorrupt": b.GetCorrupt(), "cachedLocations": []object{},
		"storageTypes": each(b.GetStorageTypes(), hdfspb.StorageType.String),
		"locations": each(b.GetLocations(), func(n *hdfspb.DatanodeInfo) object {
			id := n.GetId()
			return object{
				"ipAddr": id.GetIpAddr(), "hostName": id.GetHostName(), "name": datatransfer.Addr(n), "storageID": id.GetUuid(), "networkLocation": n.GetLocation(),
				"xferPort": id.GetXferPort(), "infoPort": id.GetInfoPort(), "ipcPort": id.GetIpcPort(),
			}
		}),
	}
}

func fileChecksum(q *request) (any, error) {
	return q.inTwoSteps(q.checkExists, func() (any, error) {
		located, err := q.locate(0, math.MaxInt64)
		if err != nil {
			return nil, err
		}
		if located.GetUnderConstruction() || located.EcPolicy != nil {
			return nil, hadooprpc.Errorf(hadooprpc.IO, "%s has no checksum here: it is open for writing, or erasure-coded", q.path)
		}
		sum, err := q.client.MD5(q.ctx, located.GetBlocks())
		const padding = "00000000" // HDFS sends the whole of a 32-byte buffer.
		crc := "CRC32"
		if sum.CRC == datatransfer.CRC32C {
			crc = "CRC32C"
		}
		encoded := binary.BigEndian.AppendUint32(nil, uint32(sum.ChunkSize))
		encoded = append(binary.BigEndian.AppendUint64(encoded, uint64(sum.ChunksPerBlock)), sum.Sum[:]...)
		return object{"FileChecksum": object{
			"algorithm": fmt.Sprintf("MD5-of-%dMD5-of-%d%s", sum.ChunksPerBlock, sum.ChunkSize, crc), "bytes": hex.EncodeToString(encoded) + padding, "length": len(encoded),
		}}, err
	})
}
