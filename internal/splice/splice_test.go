package splice

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"
)

func TestLastOccurrenceWinsAndAllAreReplaced(t *testing.T) {
	msg := AppendBytes(AppendVarint(AppendBytes(nil, 1, "/public"), 99, 7), 1, "/secret")
	if got := string(Bytes(msg, 1)); got != "/secret" {
		t.Fatalf("read %q", got)
	}
	msg = SetBytes(nil, msg, 1, "/real")
	if all := All(msg, 1); len(all) != 1 || string(all[0]) != "/real" || Varint(msg, 99) != 7 {
		t.Fatalf("rewrote to %q", msg)
	}
}

func TestEditDescendsAndDrops(t *testing.T) {
	inner := AppendBytes(AppendBytes(nil, 2, "keep"), 2, "drop")
	msg := Edit(AppendBytes(nil, 1, inner), []Number{1, 2}, func(v []byte) []byte {
		if string(v) == "drop" {
			return nil
		}
		return bytes.ToUpper(v)
	})
	if all := All(Bytes(msg, 1), 2); len(all) != 1 || string(all[0]) != "KEEP" {
		t.Fatalf("edited to %q", msg)
	}
}

func TestNumberThatJavaWouldTruncateIsInvalid(t *testing.T) {
	if Valid(AppendBytes(nil, 1<<29+1, "/elsewhere")) || !Valid(AppendBytes(nil, 1<<29-1, "/elsewhere")) {
		t.Error("the limit on field numbers is not 29 bits")
	}
}

func FuzzSet(f *testing.F) {
	f.Add(AppendVarint(AppendBytes(nil, 1, "a"), 2, 3), "b")
	f.Fuzz(func(t *testing.T, msg []byte, value string) {
		out := SetBytes(nil, msg, 1, value)
		if !Valid(out) || string(Bytes(out, 1)) != value {
			t.Fatalf("set %q in %q gave %q", value, msg, out)
		}
		if !bytes.Equal(Without(nil, out, 1), Without(nil, msg, 1)) {
			t.Fatalf("other fields of %q changed: %q", msg, out)
		}
	})
}

func TestShortcutsDecodeAsProtowireDoes(t *testing.T) {
	some := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 2, 8, 10, 13, 16, 0x7F, 0x80, 0x88, 0xFF, 0xFF, 0xFF}), 0, 14)
	rapid.Check(t, func(t *rapid.T) {
		var msg []byte
		for range rapid.IntRange(1, 6).Draw(t, "fields") {
			switch num := Number(rapid.IntRange(1, 18).Draw(t, "number")); rapid.IntRange(0, 4).Draw(t, "kind") {
			case 0:
				msg = append(append(msg, byte(num-1)<<3), some.Draw(t, "junk")...)
			case 1:
				msg = AppendBytes(msg, num, some.Draw(t, "bytes"))
			default:
				msg = AppendVarint(msg, num, 1<<rapid.IntRange(0, 64).Draw(t, "bits")-1)
			}
		}
		checkShortcuts(t, msg)
	})
}

func FuzzShortcuts(f *testing.F) {
	f.Add(AppendVarint(AppendBytes(AppendVarint(nil, 17, 1<<40), 1, "a name"), 2, 1<<50))
	f.Fuzz(func(t *testing.T, msg []byte) { checkShortcuts(t, msg) })
}

func checkShortcuts(t interface{ Fatalf(string, ...any) }, msg []byte) {
	first, at := map[Tag]int{}, 0
	for {
		tag, value, end := Scan(msg, at)
		if wantTag, wantValue, wantEnd := scanAny(msg, at); tag != wantTag || value != wantValue || end != wantEnd {
			t.Fatalf("%x at %d: got %d, %d, %d; want %d, %d, %d", msg, at, tag, value, end, wantTag, wantValue, wantEnd)
		} else if end == 0 {
			break
		} else if _, ok := first[tag]; !ok {
			first[tag] = at
		}
		at = end
	}
	for tag := Tag(1 << 3); tag < 19<<3; tag++ {
		want, ok := first[tag]
		// A malformed field may be found, or not.
		if got := Seek(msg, tag); ok && got != want || !ok && got != len(msg) && got != at {
			t.Fatalf("%x: found tag %d at %d; the fields start at %v", msg, tag, got, first)
		}
	}
}
