package datanode

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/datatransfer/transferpb"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

func TestWriteFlushAppendAndTruncate(t *testing.T) {
	c, random := startCluster(t, 3, Config{}), rand.New(rand.NewPCG(1, 0))
	ctx, source := t.Context(), someBytes(4<<20)
	o := hdfsclient.CreateOptions{BlockSize: 600 << 10, Checksum: datatransfer.Checksum{CRC: datatransfer.CRC32, ChunkSize: 512}}
	w := must(c.client.Create(ctx, "/f", o))
	var content []byte
	for range 40 {
		more := source[random.IntN(1<<20):][:1+random.IntN([]int{3, 600, 300_000}[random.IntN(3)])]
		must(w.Write(more))
		content = append(content, more...)
		switch random.IntN(5) {
		case 0:
			c.check(w.Close())
			content = content[:len(content)-random.IntN(min(len(content), 1000))]
			must(c.client.Truncate(ctx, "/f", int64(len(content))))
			c.eventually("the truncation", func() bool { return must(c.client.IsClosed(ctx, "/f")) })
			// With the default CRC, which is not the one that the file began with.
			w = must(c.client.Append(ctx, "/f", hdfsclient.CreateOptions{}))
		case 1:
			c.check(w.Sync())
		default:
			c.check(w.Flush())
		}
		c.wantFile("/f", content)
	}
	c.check(w.Close())
	c.wantFile("/f", content)
}

func TestColinmarcClient(t *testing.T) {
	c := startCluster(t, 3, Config{})
	client, data := c.colinmarc(), someBytes(1_500_000)
	w := must(client.CreateFile("/f", 3, 1<<20, 0o644))
	must(w.Write(data[:777]))
	c.check(w.Flush())
	must(w.Write(data[777:1_200_001]))
	c.check(w.Close())
	w = must(client.Append("/f"))
	must(w.Write(data[1_200_001:]))
	c.check(w.Close())
	c.wantFile("/f", data)

	r := must(client.Open("/f"))
	defer r.Close()
	must(r.Seek(1_000_003, io.SeekStart))
	if string(must(io.ReadAll(r))) != string(data[1_000_003:]) {
		t.Error("read other bytes after a seek")
	}
	ours := must(c.client.MD5(t.Context(), must(c.client.Locate(t.Context(), "/f")).Blocks.GetBlocks()))
	if theirs := must(r.Checksum()); string(theirs) != string(ours.Sum[:]) {
		t.Errorf("the checksums are %x and %x", theirs, ours.Sum)
	}
}

func TestWriterOutlivesAnyNode(t *testing.T) {
	for victim := range 3 {
		for _, rest := range []int{0, 5 << 20} { // in closing, and in streaming
			t.Run(fmt.Sprint(victim, "-", rest), func(t *testing.T) {
				c, data := startCluster(t, 3, Config{}), someBytes(1000+rest)
				w := must(c.client.Create(t.Context(), "/f", hdfsclient.CreateOptions{}))
				must(w.Write(data[:1000]))
				c.check(w.Flush())
				c.check(c.holder(c.lastBlock("/f"), victim).Close())
				must(w.Write(data[1000:]))
				c.check(w.Close())
				if n := len(w.Blocks()[0].GetLocations()); n != 2 {
					t.Errorf("%d nodes are left in the pipeline, so a sound one was blamed", n)
				}
				c.wantFile("/f", data)
			})
		}
	}
}

func TestFlushedBytesOutliveWriterAndNodes(t *testing.T) {
	for restarted := range 4 {
		t.Run(fmt.Sprint(restarted), func(t *testing.T) {
			c, data := startCluster(t, 3, Config{}), someBytes(70_001)
			w := must(c.newClient().Create(t.Context(), "/f", hdfsclient.CreateOptions{}))
			defer w.Abort()
			must(w.Write(data))
			c.check(w.Flush())
			for _, n := range c.nodes[:restarted] {
				c.check(n.Close())
				c.addNode(n.cfg)
			}
			c.wantFile("/f", data)
			must(c.client.RecoverLease(t.Context(), "/f"))
			c.eventually("recovery", func() bool { return must(c.client.IsClosed(t.Context(), "/f")) })
			must(w.Write([]byte("late")))
			if w.Flush() == nil {
				t.Error("the old writer could go on")
			}
			c.wantFile("/f", data)
		})
	}
}

func TestFullDisk(t *testing.T) {
	c, kept := startCluster(t, 2, Config{Capacity: 1 << 20}), someBytes(300_000)
	c.put("/kept", kept, 2)
	err := c.client.WriteFile(t.Context(), "/big", someBytes(8<<20), hdfsclient.CreateOptions{})
	if err == nil || !strings.Contains(err.Error(), "out of space") || !strings.Contains(err.Error(), "capacity of 1048576 bytes") {
		t.Fatalf("got %v", err)
	}
	c.wantFile("/kept", kept)
	must(c.client.Delete(t.Context(), "/big", false))
	c.eventually("the space to return", func() bool { return must(c.client.FsStats(t.Context())).GetUsed() < 620_000 })
	c.put("/next", someBytes(500_000), 2)
}

func TestBadPacketsAreRefused(t *testing.T) {
	c, sum, data := startCluster(t, 2, Config{}), datatransfer.DefaultChecksum, someBytes(1024)
	block := c.put("/f", data, 2)
	for want, p := range map[string]datatransfer.Packet{
		"checksum mismatch at byte 512": {Data: data, Sums: append(sum.AppendSums(nil, data[:512]), 0, 0, 0, 0)},
		"bytes of checksums":            {Data: data},
		"the replica ends at 0":         {Offset: 512, Data: data, Sums: sum.AppendSums(nil, data)},
		"cannot be closed at 9 bytes":   {Offset: 9, Last: true},
	} {
		*block.Block.BlockId += 1000
		pipeline := must(datatransfer.OpenPipeline(t.Context(), datatransfer.PipelineOptions{Block: block, Stage: transferpb.Stage_CREATE, Checksum: sum}))
		if err := errors.Join(pipeline.Send(&p), pipeline.Await(0)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		pipeline.Close()
		if r := c.nodes[0].store.Get(block.GetBlock().GetBlockId()); r.Length > 0 || r.State == blockstore.Finalized {
			t.Errorf("%s: stored %+v", want, r)
		}
	}
}
