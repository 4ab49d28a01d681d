package namespace

import (
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"
)

func TestChildrenMatchASortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var c children
	var model []*inode
	for step := range 30_000 {
		name := string([]byte{byte(random.IntN(256)), byte(random.IntN(16))})
		i, found := slices.BinarySearchFunc(model, name, func(n *inode, name string) int { return compareNames(n.name, name) })
		if got := c.get(name); (got != nil) != found || found && got != model[i] {
			t.Fatalf("step %d: get(%q) gave %v", step, name, got)
		}
		if step%100 == 0 {
			want := model[i:]
			if found {
				want = want[1:]
			}
			if rest, count := c.after(name); count != len(want) || !slices.Equal(slices.Collect(rest), want) {
				t.Fatalf("step %d: %d entries follow %q, want %d", step, count, name, len(want))
			}
		}
		switch growing := step < 8000; {
		case growing && !found:
			model = slices.Insert(model, i, &inode{name: name})
			c.add(model[i])
		case !growing && found:
			c.remove(model[i])
			model = slices.Delete(model, i, i+1)
		}
	}
}

func TestNamesSortBySignedBytes(t *testing.T) {
	if names := []string{"é", "Ａ", "A", "a", "aé", "ab"}; !slices.IsSortedFunc(names, compareNames) {
		t.Errorf("%q are out of order", names)
	}
}

func TestInodeStaysSmall(t *testing.T) {
	if size := unsafe.Sizeof(inode{}); size > 96 {
		t.Errorf("an inode takes %d bytes", size)
	}
}
