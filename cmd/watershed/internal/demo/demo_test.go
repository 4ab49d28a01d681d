package demo

import (
	"strings"
	"testing"

	"go.uber.org/zap"
)

func TestVerifyNoticesEveryKindOfDamage(t *testing.T) {
	d, err := Start(t.Context(), zap.NewNop())
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	c, err := d.connect()
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	written := file{seed: 1, size: smallFile}
	if err := create(c, "/a", written); err != nil {
		t.Fatal(err)
	}
	for want, files := range map[string]map[string]file{
		"":                     {"/a": written},
		"does not hold":        {"/a": {seed: 2, size: smallFile}},
		"should not be":        {},
		"the first being /old": {"/a": written, "/old": written},
	} {
		d.model.files = files
		if _, _, err := d.Verify(t.Context()); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
