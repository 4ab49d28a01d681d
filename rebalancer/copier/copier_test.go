package copier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

func TestLaterPassesCopyOnlyWhatChanged(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	big := someBytes(1, 2_500_001)
	for i, name := range []string{"a", "d/b", "d/é", "d/日本", "d/z", "e/f/g"} {
		f.put(f.from, name, someBytes(i, i*300))
	}
	f.put(f.from, "big", big)
	var last Totals
	c := New(f.from, f.to, Options{Progress: func(t Totals) { last = t }})
	survey := must(Check(ctx, f.from, Options{}))
	if r := f.sync(c, 7); r.Totals != last || r.Files != survey.Files || r.Bytes != survey.Bytes || survey.Bytes != 2_504_501 {
		t.Errorf("result %+v, last progress %+v, survey %+v", r, last, survey)
	}
	f.wantCopy("big", big)
	f.sync(c, 0)
	f.sync(New(f.from, f.to, Options{}), 0)

	f.check(f.add(f.from, "big", []byte("more")))
	if r := f.sync(c, 1); r.CopiedBytes != 4 {
		t.Errorf("copied %d bytes for an append of 4", r.CopiedBytes)
	}
	f.wantCopy("big", append(big, "more"...))

	f.put(f.to, "d/ü/extra", nil)
	must(f.from.Client.Delete(ctx, "/src/e", true))
	f.put(f.from, "e", []byte("a file now"))
	if r := f.sync(c, 1); r.Deleted != 2 {
		t.Errorf("deleted %d, want 2", r.Deleted)
	}
}

func TestSameLengthAndTimeIsNotTakenForEqual(t *testing.T) {
	f := newFixture(t)
	kept := New(f.from, f.to, Options{})
	for i, c := range []*Copier{kept, kept, New(f.from, f.to, Options{})} {
		f.put(f.from, "a", someBytes(i, 100))
		f.check(f.from.Client.SetTimes(t.Context(), "/src/a", 1000, 1000))
		f.sync(c, 1)
		f.wantCopy("a", someBytes(i, 100))
	}
	// Nor is a copy trusted that was changed behind the copier's back.
	f.sync(kept, 0)
	f.put(f.to, "a", someBytes(9, 100))
	f.check(f.to.Client.SetTimes(t.Context(), "/dst/a", 1000, 1000))
	f.sync(kept, 1)
}

func TestInterruptedPassIsResumed(t *testing.T) {
	f := newFixture(t)
	for i := range 30 {
		f.put(f.from, fmt.Sprint(i%3, "/", i), someBytes(i, 300_000))
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	first, err := Sync(ctx, f.from, f.to, Options{Workers: 4, Progress: func(t Totals) {
		if t.Files >= 10 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	// A call that was in flight may still land, as after a crash; the pass after that sees it.
	second := must(Sync(t.Context(), f.from, f.to, Options{}))
	must(Sync(t.Context(), f.from, f.to, Options{}))
	if f.wantEqual(); first.CopiedFiles+second.CopiedFiles > 30 {
		t.Errorf("copied %d files and then %d", first.CopiedFiles, second.CopiedFiles)
	}
}

func TestOpenAndExcludedFiles(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	f.put(f.from, "hidden/a", []byte("a"))
	w := must(f.from.Client.Create(ctx, "/src/open", hdfsclient.CreateOptions{}))
	must(w.Write([]byte("flushed")))
	f.check(w.Flush())
	if r := must(Sync(ctx, f.from, f.to, Options{})); !slices.Equal(r.Unsettled, []string{"open"}) {
		t.Errorf("unsettled: %q", r.Unsettled)
	}
	f.wantCopy("open", []byte("flushed"))

	must(Sync(ctx, f.from, f.to, Options{Exclude: func(rel string, s *hdfsclient.Status) bool { return rel == "hidden" || s.IsOpen() }}))
	if got := fmt.Sprint(must(Compare(ctx, f.from, f.to, Options{}))); got != "[/hidden: missing /open: missing]" {
		t.Errorf("got %s", got)
	}
	f.check(w.Close())
}

func TestMissingSourceDeletesNothing(t *testing.T) {
	f := newFixture(t)
	f.put(f.to, "a", []byte("a"))
	c := New(Tree{f.from.Client, "/typo"}, f.to, Options{})
	_, whole := c.Sync(t.Context())
	_, part := c.SyncChanges(t.Context(), []Change{{Path: "a"}})
	if !errors.Is(whole, fs.ErrNotExist) || !errors.Is(part, fs.ErrNotExist) {
		t.Errorf("got %v and %v", whole, part)
	}
	if _, err := New(f.from, f.to, Options{}).SyncChanges(t.Context(), []Change{{Path: "../dst/a"}}); err == nil {
		t.Error("a path outside the tree was accepted")
	}
	f.wantCopy("a", []byte("a"))
}

func TestQuotasDoNotStopTheCopy(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	tight := hdfsclient.Quota{Names: hdfsclient.Limit{Set: true, Max: 1}, Space: hdfsclient.Limit{Set: true, Max: 10}}
	f.put(f.from, "q/a", someBytes(1, 100))
	f.check(f.from.Client.SetQuota(ctx, "/src/q", hdfsclient.Quota{}, tight))
	c := New(f.from, f.to, Options{})
	f.sync(c, 1)

	f.check(f.from.Client.SetQuota(ctx, "/src/q", tight, hdfsclient.Quota{}))
	f.put(f.from, "q/b", someBytes(2, 100))
	f.check(f.from.Client.SetQuota(ctx, "/src/q", hdfsclient.Quota{}, tight))
	must(c.SyncChanges(ctx, []Change{{Path: "q/b"}}))
	if f.wantEqual(); must(f.to.Client.Quota(ctx, "/dst/q")) != tight {
		t.Error("the quota was not put back")
	}

	f.check(f.from.Client.SetQuota(ctx, "/src/q", tight, hdfsclient.Quota{}))
	must(c.SyncChanges(ctx, []Change{{Path: "q", SameQuota: true}}))
	if must(f.to.Client.Quota(ctx, "/dst/q")) != tight {
		t.Error("a quota that was said to be the same was looked at")
	}
	must(c.SyncChanges(ctx, []Change{{Path: "q"}, {Path: "q", SameQuota: true}}))
	f.wantEqual()
}

func TestFullDestination(t *testing.T) {
	f := newFixture(t)
	f.to.Client = startSubcluster(t, 1<<20)
	f.put(f.from, "big", someBytes(1, 3<<20))
	if _, err := Sync(t.Context(), f.from, f.to, Options{}); err == nil || !strings.Contains(err.Error(), "cannot copy /src/big") {
		t.Errorf("got %v", err)
	}
}

func TestLimit(t *testing.T) {
	f := newFixture(t)
	for i := range 8 {
		f.put(f.from, fmt.Sprint(i), someBytes(i, 256<<10))
	}
	c := New(f.from, f.to, Options{})
	for _, limit := range []Limit{{Bytes: 1000}, {Files: 0.01}} {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(150*time.Millisecond, cancel)
		c.SetLimit(limit)
		if r, err := c.Sync(ctx); !errors.Is(err, context.Canceled) || r.CopiedBytes > 256<<10 {
			t.Errorf("copied %d bytes under %+v: %v", r.CopiedBytes, limit, err)
		}
	}
}

func TestFileAsRoot(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	f.put(f.from, "a", []byte("a"))
	must(Sync(ctx, Tree{f.from.Client, "/src/a"}, f.to, Options{}))
	f.wantCopy("", []byte("a"))
}
