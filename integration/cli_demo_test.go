package integration

import (
	"os"
	"strings"
	"testing"
)

func TestCLIDemo(t *testing.T) {
	binary := watershedBinary(t)
	for name, tc := range map[string]struct{ path, says, never string }{
		"with cbc":    {os.Getenv("PATH"), "Planned in", "coinor-cbc"},
		"without cbc": {t.TempDir(), "coinor-cbc", "; proved optimal"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scratch := t.TempDir()
			result := runCommand(t, []string{"PATH=" + tc.path, "TMPDIR=" + scratch}, binary, "demo")
			out := result.must(t)
			wantPhrases(t, out, "over the 80% watermark", "moved /logs/web from sc0", "none failed", "Every byte matches", "Everything held", tc.says)
			if strings.Contains(out, tc.never) || result.stderr != "" {
				t.Errorf("it printed %q, or errors:\n%s%s", tc.never, out, result.stderr)
			}
			if left, _ := os.ReadDir(scratch); len(left) > 0 {
				t.Errorf("it left %v behind", left)
			}
		})
	}
}
