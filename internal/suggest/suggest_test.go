package suggest

import (
	"strings"
	"testing"
)

func TestHint(t *testing.T) {
	names := []string{"sc0", "sc1", "routers", "hold-budget"}
	for typed, want := range map[string]string{
		"cs1": "sc1", "SC1": "sc1", "router": "routers", "holdbugdet": "hold-budget",
		"east": "", "": "", strings.Repeat("sc0", 1<<20): "",
	} {
		if want != "" {
			want = ` (did you mean "` + want + `"?)`
		}
		if got := Hint(typed, names); got != want {
			t.Errorf("Hint(%.20q) = %q, want %q", typed, got, want)
		}
	}
}
