package splice

import (
	"bytes"
	"pgregory.net/rapid"
	"reflect"
	"testing"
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

func TestShortcutDecodesAsProtowireDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		msg := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 2, 8, 10, 13, 0x7F, 0x80, 0xFF, 0xFF, 0xFF, 0xFF}), 0, 14).Draw(t, "msg")
		msg = append([]byte{rapid.SampledFrom([]byte{8, 10, 2, 0x88}).Draw(t, "tag")}, msg...)
		var got, want Field
		rest, ok := Next(msg, &got)
		if wantRest, wantOK := next(msg, &want); ok != wantOK || len(rest) != len(wantRest) || ok && !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v; want %+v, %v", got, ok, want, wantOK)
		}
	})
}
