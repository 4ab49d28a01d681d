package rpcbench

import (
	"bytes"
	"fmt"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
)

// Null returns a stand-in for a NameNode, which stores nothing and gives the
// workloads' calls fixed answers of the usual size. So it shows what a proxy
// costs. With a rate above zero, it answers at most that many calls a second.
func Null(rate float64) hadooprpc.Handler {
	yes := splice.AppendVarint(nil, 1, 1)
	status := splice.AppendBytes(nil, 1, nullStatus(""))
	replies := map[string][]byte{
		"getFileInfo": status, "create": status, "mkdirs": yes, "complete": yes, "rename": yes, "delete": yes,
		"getListing": nullListing(filesPerFolder), "getBlockLocations": nullLocations(),
		"getHAServiceState": encode(&hdfspb.GetHAServiceStateResponse{State: hdfspb.HAState_ACTIVE.Enum()}),
	}
	long := nullListing(filesInLongFolder)
	answer := func(c *hadooprpc.Call) {
		switch reply := replies[c.Method]; {
		case reply == nil:
			c.Fail(hadooprpc.Errorf(hadooprpc.Unsupported, "this is a benchmark's null NameNode, and has no %s", c.Method))
		case c.Method == "getListing" && bytes.HasSuffix(splice.Bytes(c.Body, 1), []byte(longFolder)):
			c.Reply(long)
		default:
			c.Reply(reply)
		}
	}
	if rate <= 0 {
		return hadooprpc.HandlerFunc(answer)
	}
	// It is one queue with a fixed service time, so time spent idle is not made up for.
	var mu sync.Mutex
	var free time.Time
	return hadooprpc.HandlerFunc(func(c *hadooprpc.Call) {
		mu.Lock()
		defer mu.Unlock()
		if now := time.Now(); free.Before(now) {
			free = now
		}
		free = free.Add(time.Duration(float64(time.Second) / rate))
		time.AfterFunc(time.Until(free), func() { answer(c) })
	})
}

const nullTime = 1_800_000_000_000

// nullStatus has the fields that Apache HDFS sends for a plain file.
func nullStatus(name string) []byte {
	b := splice.AppendVarint(splice.AppendBytes(splice.AppendVarint(nil, 1, 2), 2, name), 3, 100<<20)
	b = splice.AppendBytes(splice.AppendBytes(splice.AppendBytes(b, 4, splice.AppendVarint(nil, 1, 0o644)), 5, "hadoop"), 6, "supergroup")
	for _, f := range [][2]uint64{{7, nullTime}, {8, nullTime}, {10, 3}, {11, 128 << 20}, {13, 1_000_000}, {14, 0}, {16, 0}, {18, 0}} {
		b = splice.AppendVarint(b, splice.Number(f[0]), f[1])
	}
	return b
}

func nullListing(size int) []byte {
	var b []byte
	for i := range size {
		b = splice.AppendBytes(b, 1, nullStatus(fmt.Sprintf("part-%05d", i)))
	}
	return splice.AppendBytes(nil, 1, splice.AppendVarint(b, 2, 0))
}

// nullLocations are those of an empty file, as the workloads make on a real NameNode.
func nullLocations() []byte {
	return splice.AppendBytes(nil, 1, splice.AppendVarint(splice.AppendVarint(splice.AppendVarint(nil, 1, 0), 3, 0), 5, 1))
}
