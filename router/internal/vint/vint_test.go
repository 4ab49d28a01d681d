package vint

import (
	"math"
	"testing"
)

func TestNumbersHaveHadoopsLayout(t *testing.T) {
	for n, want := range map[int64]string{
		0: "\x00", 127: "\x7f", 128: "\x8f\x80", 256: "\x8e\x01\x00", math.MaxInt64: "\x88\x7f\xff\xff\xff\xff\xff\xff\xff",
	} {
		r := Reader{Rest: Append(nil, n)}
		if string(r.Rest) != want {
			t.Errorf("%d is written as %x, not %x", n, r.Rest, want)
		}
		if got := r.Number(); got != n || r.Failed || len(r.Rest) > 0 {
			t.Errorf("%d is read as %d, and leaves %+v", n, got, r)
		}
	}
}

func TestMalformedFieldsFail(t *testing.T) {
	for _, text := range []string{"", "\x02a", "\x8e\x01", "\x90", "\xff", "\x87\x00\x00\x00\x00\x00\x00\x00\x00\x00", "\x88\xff\xff\xff\xff\xff\xff\xff\xff"} {
		r := Reader{Rest: []byte(text)}
		if field := r.Field(); !r.Failed {
			t.Errorf("%x is read as %q", text, field)
		}
	}
}
