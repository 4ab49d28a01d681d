package importer

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// fuzz checks that an error's line exists, and that whatever is read survives an export.
func fuzz(f *testing.F, parse func(string) (*File, error), samples ...string) {
	for _, name := range samples {
		f.Add([]byte(sample(f, name)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := textfile.Decode(data)
		if err != nil {
			return
		}
		file, err := parse(text)
		if placed, ok := errors.AsType[*textfile.Error](err); ok && (placed.Line < 1 || placed.Line > 1+strings.Count(text, "\n")) {
			t.Fatalf("no such line: %v", err)
		} else if err != nil {
			return
		}
		var out strings.Builder
		if err := Export(&out, entries(file), file.Subclusters); err != nil {
			t.Fatal(err)
		}
		again, err := Mounts(out.String(), Options{})
		if err != nil {
			t.Fatalf("%v in\n%s", err, &out)
		}
		if diff := cmp.Diff(entries(file), entries(again)) + cmp.Diff(file.Subclusters, again.Subclusters, ignoreLines); diff != "" {
			t.Fatalf("(-read +exported):\n%s", diff)
		}
	})
}

func mounts(text string) (*File, error) { return Mounts(text, Options{}) }

func FuzzListing(f *testing.F)  { fuzz(f, mounts, "ls.txt", "ls-d.txt") }
func FuzzDump(f *testing.F)     { fuzz(f, mounts, "dump.txt") }
func FuzzViewFS(f *testing.F)   { fuzz(f, mounts, "core-site.xml") }
func FuzzExport(f *testing.F)   { fuzz(f, mounts, "export.json") }
func FuzzHDFSSite(f *testing.F) { fuzz(f, Subclusters, "hdfs-site.xml") }

// A listing quotes nothing, so awkward names may make it unreadable, but never misread.
func TestListingIsNeverMisread(t *testing.T) {
	name := rapid.StringMatching(`[a-cé,\]-]{1,14}( [a-c,]{1,14}){0,2}`)
	rapid.Check(t, func(t *rapid.T) {
		want := plain("/"+name.Draw(t, "source"), at("ns0", "/"+name.Draw(t, "destination")))
		want.Owner, want.Group = name.Draw(t, "owner"), name.Draw(t, "group")
		f, err := mounts(fmt.Sprintf("Source Destinations Owner Group Mode\n%-25s %-25s %-25s %-25s rwxr-xr-x\n",
			want.Path, "ns0->"+want.Destinations[0].Path, want.Owner, want.Group))
		if err != nil && !strings.ContainsAny(want.Destinations[0].Path+want.Owner+want.Group, " ,") {
			t.Fatal(err)
		}
		if err == nil && !cmp.Equal([]mount.Entry{want}, entries(f)) {
			t.Fatalf("read %+v, want %+v", f.Mounts, want)
		}
	})
}
