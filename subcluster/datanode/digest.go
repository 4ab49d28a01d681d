package datanode

import (
	"crypto/md5"
	"encoding/binary"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// blockChecksum digests the stored checksums of as much of a block as the request names.
func (n *Node) blockChecksum(c *datatransfer.Conn, request *transferpb.BlockChecksumRequest) error {
	b, err := n.ownBlock(request.GetHeader().GetBlock())
	if err != nil {
		return err
	}
	if request.GetOptions().GetStripeLength() != 0 {
		return datatransfer.Errorf(transferpb.Status_ERROR_UNSUPPORTED, "a built-in DataNode holds no erasure-coded blocks")
	}
	r, err := n.store.Read(b.ID, b.GenStamp)
	if err != nil {
		return err
	}
	defer r.Close()
	if r.State == blockstore.Corrupt {
		return datatransfer.Errorf(transferpb.Status_ERROR_CHECKSUM, "block %d: the replica here is corrupt", b.ID)
	}
	kind := request.GetOptions().GetDigest()
	value, err := digest(r, min(b.Length, r.Visible), kind)
	if err != nil {
		return err
	}
	response := success()
	response.BlockChecksum = &transferpb.BlockChecksum{
		ChunkSize: new(uint32(r.Checksum.ChunkSize)), ChecksumType: new(uint32(r.Checksum.CRC)),
		Chunks: new(uint64(r.Checksum.SumsSize(int(r.Length)) / datatransfer.SumSize)),
		Value:  value, Options: &transferpb.DigestOptions{Digest: &kind},
	}
	return answered(c.WriteMessage(response))
}

func digest(r *blockstore.Reader, length int64, kind transferpb.Digest) ([]byte, error) {
	chunk := int64(r.Checksum.ChunkSize)
	hash, composite := md5.New(), datatransfer.Composer{CRC: r.Checksum.CRC}
	add := func(sums []byte, each int64) {
		if kind == transferpb.Digest_MD5_OF_CRCS {
			hash.Write(sums)
			return
		}
		for ; len(sums) > 0; sums = sums[datatransfer.SumSize:] {
			composite.Add(binary.BigEndian.Uint32(sums), each)
		}
	}
	whole := length / chunk * chunk
	for offset, step := int64(0), 8192*chunk; offset < whole; offset += step {
		sums, err := r.Sums(offset, min(step, whole-offset))
		if err != nil {
			return nil, err
		}
		add(sums, chunk)
	}
	if whole < length {
		tail, err := r.TailSum(length)
		if err != nil {
			return nil, err
		}
		add(binary.BigEndian.AppendUint32(nil, tail), length-whole)
	}
	if kind == transferpb.Digest_MD5_OF_CRCS {
		return hash.Sum(nil), nil
	}
	return binary.BigEndian.AppendUint32(nil, composite.Sum), nil
}
