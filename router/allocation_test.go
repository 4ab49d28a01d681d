// The race detector makes pools drop what they are given.
//go:build !race

package router_test

import (
	"testing"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/splice"
)

// statLoop returns a function that makes one stat through a router, to a NameNode that does nothing.
func statLoop(t testing.TB) func() {
	f := fedtest.Start(t, fedtest.Options{Routers: 1})
	status := splice.AppendBytes(nil, 1, splice.AppendVarint(splice.AppendBytes(nil, 5, "alice"), 13, 16400))
	f.AddSubcluster("null", serveFake(t, func(c *hadooprpc.Call) { c.Reply(status) }))
	(&fixture{Federation: f}).mountFake("/m", "null")
	client, err := hadooprpc.Dial(t.Context(), f.Addrs[0], hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: "alice"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	request, done := &hadooprpc.Request{Method: "getFileInfo", Body: splice.AppendBytes(nil, 1, "/m/d/f")}, make(chan error, 1)
	receiver := hadooprpc.ReceiverFunc(func(r *hadooprpc.Response) { done <- r.Err })
	return func() {
		err := client.Send(request, receiver)
		if err == nil {
			err = <-done
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// The count is the whole process's, rounded down, so etcd's own background work does not show.
func TestForwardedStatDoesNotAllocate(t *testing.T) {
	if allocations := testing.AllocsPerRun(20000, statLoop(t)); allocations > 0 {
		t.Errorf("%v allocations per call", allocations)
	}
}
