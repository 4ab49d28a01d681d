package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

func TestFileChecksumsEqualStocks(t *testing.T) {
	jvm := hadooptest.Shared(t)
	sums := map[string][]string{}
	addrs := []string{stockCluster(t, "a").Addr(), threeBuiltinNodes(t)}
	for _, addr := range addrs {
		for crc, chunk := range map[string]string{"CRC32": "1024", "CRC32C": "512"} {
			target := hadooptest.At(addr).With("dfs.checksum.type", crc).With("dfs.bytes-per-checksum", chunk).
				With("dfs.blocksize", "524288").With("dfs.replication", "1")
			java, composite := jvm.Client(t, target), jvm.Client(t, target.With("dfs.checksum.combine.mode", "COMPOSITE_CRC"))
			for _, size := range []int{0, 1, 1024, 524_288, 1_200_001} {
				path := fmt.Sprintf("/checksums/%s-%d", crc, size)
				noError(t, java.WriteFile(path, noise(size, size)))
				for _, c := range []*hadooptest.Client{java, composite} {
					var prefix string
					whole, err := c.Checksum(path)
					noError(t, err, c.Invoke(&prefix, "getFileChecksum", path, size/2+1))
					sums[addr+path] = append(sums[addr+path], whole, prefix)
				}
				if stock := sums[addrs[0]+path]; !slices.Equal(sums[addr+path], stock) {
					t.Errorf("%s: stock gives %q, built-in %q", path, stock, sums[addr+path])
				}
				client := rawClient(t, addr)
				status, err := client.Locate(t.Context(), path)
				noError(t, err)
				ours, err := client.MD5(t.Context(), status.Blocks.GetBlocks())
				if err != nil || !strings.HasSuffix(sums[addr+path][0], fmt.Sprintf("%x", ours.Sum)) {
					t.Errorf("%s: Java gives %s, the Go client %x: %v", path, sums[addr+path][0], ours.Sum, err)
				}
			}
		}
	}
}

// Java replaces the lost node, so this also copies a replica that is being written.
func TestJavaWriterOutlivesKilledDataNodes(t *testing.T) {
	s := startSplitSubcluster(t, 4)
	java := hadooptest.Shared(t).Client(t, hadooptest.At(s.addr))
	data := noise(1, 900_000)
	for _, moment := range []string{"streaming", "closing", "appending"} {
		for place := range 3 {
			path := fmt.Sprintf("/%s-%d", moment, place)
			w, err := java.Create(path)
			noError(t, err)
			cut := map[string]int{"streaming": 300_001, "closing": len(data), "appending": 777}[moment]
			_, err = w.Write(data[:cut])
			noError(t, err, w.Hflush())
			wantJavaReads(t, s.addr, path, data[:cut])
			pipeline, err := w.Pipeline()
			if noError(t, err); moment == "appending" {
				noError(t, w.Close())
			}
			victim := s.dataNodeAt(pipeline[place])
			if s.dataNodes[victim].Kill(); moment == "appending" {
				w, err = java.Append(path)
				noError(t, err)
			}
			_, err = w.Write(data[cut:])
			noError(t, err, w.Close())
			wantJavaReads(t, s.addr, path, data)
			if blocks, err := java.Blocks(path); err != nil || slices.Contains(blocks[0].Addrs, pipeline[place]) || moment != "closing" && len(blocks[0].Addrs) != 3 {
				t.Errorf("%s: after losing %s the block is on %v: %v", path, pipeline[place], blocks, err)
			}
			s.startDataNode(victim)
		}
	}
}

func TestJavaReadsPastAFlippedBit(t *testing.T) {
	// The scanner finds a replica that the reader is never sent to.
	s, data := startSplitSubcluster(t, 3, "--scan-period", "5s"), noise(1, 600_000)
	noError(t, hadooptest.Shared(t).Client(t, hadooptest.At(s.addr)).WriteFile("/f", data))
	replica := func(node int) (name string, content []byte) {
		if names, _ := filepath.Glob(filepath.Join(s.dataNodeDir(node), "*", "*.blk")); len(names) == 1 {
			name = names[0]
			content, _ = os.ReadFile(name) // It may be replaced meanwhile.
		}
		return name, content
	}
	_, good := replica(2)
	for node := range 2 {
		name, content := replica(node)
		content[len(content)/2] ^= 1
		noError(t, os.WriteFile(name, content, 0o600))
	}
	eventually(t, "both replicas to be repaired", func() bool {
		wantJavaReads(t, s.addr, "/f", data)
		_, first := replica(0)
		_, second := replica(1)
		return slices.Equal(first, good) && slices.Equal(second, good)
	})
}

func TestJavaMeetsAFullDisk(t *testing.T) {
	s, data := startSplitSubcluster(t, 1, "--capacity", "1MiB"), noise(1, 100_000)
	java := hadooptest.Shared(t).Client(t, hadooptest.At(s.addr).With("dfs.replication", "1"))
	noError(t, java.WriteFile("/kept", data))
	if java.WriteFile("/big", noise(2, 2<<20)) == nil {
		t.Fatal("2 MiB fitted in 1")
	}
	// HDFS's acknowledgements have no room for a reason, so only the next block's refusal gives one.
	eventually(t, "an error and a log line that name the cause", func() bool {
		err := java.WriteFile("/more", data)
		return err != nil && strings.Contains(err.Error(), "no space left") && strings.Contains(s.dataNodes[0].Stderr(), "out of space")
	})
	wantJavaReads(t, s.addr, "/kept", data)
	_, err := java.Delete("/big", false)
	noError(t, err)
	eventually(t, "room for another file", func() bool { return java.WriteFile("/more", data) == nil })
}

func TestGoClientOnStockFailures(t *testing.T) {
	cluster, ctx := hadooptest.Shared(t).StartCluster(t, hadooptest.ClusterOptions{}), t.Context()
	client, data := rawClient(t, cluster.Addr()), noise(1, 6<<20)
	w, err := client.Create(ctx, "/f", hdfsclient.CreateOptions{BlockSize: 4 << 20})
	noError(t, err)
	_, err = w.Write(data[:1001])
	noError(t, err, w.Sync())
	open, err := client.OpenFiles(ctx, "/")
	if flushed, _ := client.ReadFile(ctx, "/f"); err != nil || len(open) != 1 || !slices.Equal(flushed, data[:1001]) {
		t.Fatalf("read %d bytes of the open files %v: %v", len(flushed), open, err)
	}
	status, err := client.Locate(ctx, "/f")
	noError(t, err)
	cluster.StopDataNode(t, slices.Index(cluster.DataNodes, datatransfer.Addr(status.Blocks.GetLastBlock().GetLocations()[1])))
	_, err = w.Write(data[1001:])
	noError(t, err, w.Close())

	cluster.StopDataNode(t, slices.Index(cluster.DataNodes, datatransfer.Addr(w.Blocks()[0].GetLocations()[0])))
	for range 3 {
		if got, err := rawClient(t, cluster.Addr()).ReadFile(ctx, "/f"); err != nil || !slices.Equal(got, data) {
			t.Fatalf("read %d bytes: %v", len(got), err)
		}
	}
}
