package integration

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/colinmarc/hdfs/v2"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
)

// rawFrame returns a frame with the call id and the messages.
func rawFrame(callID int64, messages ...[]byte) []byte {
	header := splice.AppendBytes(splice.AppendVarint([]byte{8, 2, 16, 0}, 3, protowire.EncodeZigZag(callID)), 4, make([]byte, 16))
	var b []byte
	for _, m := range append([][]byte{header}, messages...) {
		b = protowire.AppendBytes(b, m)
	}
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(b))), b...)
}

// The router has its default limits, and the kernel refuses it more than 640 MiB. It is sent several times that.
func TestRouterServesThroughHostileInput(t *testing.T) {
	t.Parallel()
	const capKiB, largest = 640 << 10, 16 << 20
	_, etcd := startEtcdProcess(t)
	listen, admin := freeAddr(t), freeAddr(t)
	router := &frontDoor{Admin: admin, process: startReady(t, "sh", "-c", fmt.Sprintf(`ulimit -d %d && exec "$@"`, capKiB), "sh",
		watershedBinary(t), "router", "--etcd", etcd, "--listen", listen, "--admin", admin, "--http", "")}
	router.Do("subcluster", "add", "sc", startNull(t), "--no-check")
	router.Do("mount", "add", "/m", "sc:/real", "--no-check")

	connect := func() *hdfs.Client {
		c, err := hdfs.NewClient(hdfs.ClientOptions{Addresses: []string{listen}, User: "ann"})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { c.Close() })
		return c
	}
	var bystander errgroup.Group
	var over atomic.Bool
	steady := connect()
	bystander.Go(func() (err error) {
		for ; err == nil && !over.Load(); time.Sleep(5 * time.Millisecond) {
			_, err = steady.Stat("/m/f")
		}
		return err
	})

	hello := append([]byte("hrpc\x09\x00\x00"), rawFrame(-3, splice.AppendBytes(nil, 2, splice.AppendBytes(nil, 1, "mallory")))...)
	send := func(parts ...[]byte) net.Conn {
		socket, err := net.Dial("tcp", listen)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { socket.Close() })
		_ = socket.SetDeadline(time.Now().Add(patience))
		buffers := net.Buffers(parts)
		_, _ = buffers.WriteTo(socket) // The router may well hang up first.
		return socket
	}
	size := func(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
	for i := range 10000 {
		send(hello[:[]int{0, 3, len(hello), len(hello)}[i%4]])
	}
	for _, oversized := range [][][]byte{{hello, size(largest + 1)}, {hello, size(1<<32 - 1)}, {hello[:7], size(1 << 20)}} {
		if answer, _ := io.ReadAll(send(oversized...)); !strings.Contains(string(answer), "over the limit") {
			t.Errorf("an oversized frame got %q", answer)
		}
	}
	method := splice.AppendBytes(splice.AppendBytes(nil, 1, "getListing"), 2, hadooprpc.ClientProtocol)
	listing, filler := rawFrame(1, method, splice.AppendBytes(nil, 1, "/m/long")), make([]byte, largest-1)
	for i := range 100 {
		send(hello, listing[:i%len(listing)]).Close()
		send(hello, size(largest), filler)
	}
	for range 10 { // Each asks for 60 MB, and reads none of it.
		send(hello, bytes.Repeat(listing, 800))
	}

	_, err := connect().Stat("/m/f")
	if over.Store(true); err != nil {
		t.Errorf("a new client got %v", err)
	}
	if err := bystander.Wait(); err != nil {
		t.Errorf("a client that was there all along got %v", err)
	}
	t.Logf("the router ends with %d MB resident", router.usage().ResidentMemory()/1e6)
}
