package blocks

import (
	"testing"

	"github.com/watershed-fs/watershed/internal/nodepb"
)

// The controller splits the address to match --nodes, and hands it to the power hook.
func TestAnIPv6AddressIsObservedInBrackets(t *testing.T) {
	w := newWorld(t, 1)
	_, err := w.Register(&nodepb.RegisterRequest{Node: &nodepb.Node{Uuid: "a", Ip: "::1", TransferPort: 9866}}, w.now)
	w.ok(err)
	if got := w.Observe(w.now).Nodes[0].Address; got != "[::1]:9866" {
		t.Errorf("the node is at %s", got)
	}
}
