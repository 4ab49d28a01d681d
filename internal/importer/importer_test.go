package importer

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

func sample(t testing.TB, name string) string {
	t.Helper()
	text, err := textfile.ReadFile(filepath.Join("testdata", name), MaxSize)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func at(subcluster, path string) mount.Location {
	return mount.Location{Subcluster: subcluster, Path: path}
}

// table is what ls-d.txt, dump.txt and export.json all say.
func table() []mount.Entry {
	return []mount.Entry{
		{Path: "/", Destinations: []mount.Location{at("ns0", "/")}, Order: mount.Hash, Owner: "hdfs", Group: "supergroup", Mode: 0o755},
		{
			Path: "/data/café", Destinations: []mount.Location{at("ns1", "/archive/café")}, Order: mount.Hash, ReadOnly: true,
			Owner: "ann", Group: "Domain Users", Mode: 0o750, NameQuota: 5000, SpaceQuota: 2 << 40,
		},
		{
			Path: "/logs/application/by-day/raw", Destinations: []mount.Location{at("ns0", "/logs/raw files"), at("ns1", "/logs/raw files")},
			Order: mount.HashAll, FaultTolerant: true, Owner: "yarn", Group: "hadoop", Mode: 0o1777, SpaceQuota: 3 << 29,
		},
	}
}

func members(disabled bool) []Subcluster {
	return []Subcluster{
		{Name: "ns0", NameNodes: []string{"a.example.com:8020", "b.example.com:8020"}},
		{Name: "ns1", NameNodes: []string{"c.example.com:9000"}, Disabled: disabled},
	}
}

func entries(f *File) (all []mount.Entry) {
	for _, m := range f.Mounts {
		all = append(all, m.Entry)
	}
	return all
}

var ignoreLines = cmpopts.IgnoreFields(Subcluster{}, "Line")

func plain(path string, to mount.Location) mount.Entry {
	return mount.Entry{Path: path, Destinations: []mount.Location{to}, Order: mount.Hash, Mode: 0o755}
}

func TestSamples(t *testing.T) {
	withoutDetail, dated := table(), table()
	withoutDetail[1].ReadOnly, withoutDetail[2].Order, withoutDetail[2].FaultTolerant = false, mount.Hash, false
	for i := range dated {
		dated[i].Modified = 1700000000000
	}
	for name, want := range map[string]struct {
		format      Format
		mounts      []mount.Entry
		subclusters []Subcluster
		warnings    []string
		// second is the text that starts the second mount's line.
		second string
	}{
		"ls-d.txt":    {RBFListing, table(), nil, []string{"line 5: the space quota of 1.50 GB is rounded"}, "/data/café"},
		"ls.txt":      {RBFListing, withoutDetail, nil, []string{"without -d", "is rounded"}, "/data/café"},
		"dump.txt":    {RBFDump, dated, members(true), []string{"quota on SSD storage is left out"}, "/data/café:"},
		"export.json": {Exported, table(), members(true), nil, "{\n      \"path\": \"/data/café\""},
		"core-site.xml": {
			HadoopXML,
			[]mount.Entry{plain("/data/café", at("c.example.com-9000", "/archive/café")), plain("/logs", at("ns1", "/logs/raw files")), plain("/", at("ns0", "/"))},
			[]Subcluster{{Name: "c.example.com-9000", NameNodes: []string{"c.example.com:9000"}}},
			nil, "<property>\n    <name>fs.viewfs.mounttable.prod.link./logs",
		},
	} {
		t.Run(name, func(t *testing.T) {
			text := sample(t, name)
			f, err := Mounts(text, Options{})
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(want.mounts, entries(f)) + cmp.Diff(want.subclusters, f.Subclusters, ignoreLines); diff != "" || f.Format != want.format {
				t.Fatalf("read as %s (-want +got):\n%s", f.Format, diff)
			}
			if line := 1 + strings.Count(text[:strings.Index(text, want.second)], "\n"); f.Mounts[1].Line != line {
				t.Errorf("the second mount is put on line %d, not %d", f.Mounts[1].Line, line)
			}
			checkWarnings(t, f, want.warnings...)
		})
	}
}

func checkWarnings(t *testing.T, f *File, want ...string) {
	t.Helper()
	if len(f.Warnings) != len(want) {
		t.Fatalf("warnings %q, want %q", f.Warnings, want)
	}
	for i, w := range f.Warnings {
		if !strings.Contains(w.String(), want[i]) {
			t.Errorf("warning %q, want %q", w, want[i])
		}
	}
}

func TestSubclusters(t *testing.T) {
	lone := []Subcluster{{Name: "nn", NameNodes: []string{"nn:8020"}}}
	for text, want := range map[string][]Subcluster{
		sample(t, "hdfs-site.xml"):                            members(false),
		sample(t, "dump.txt"):                                 members(true),
		site("fs.defaultFS", "hdfs://nn:8020/"):               lone,
		site(rpcAddress, "NN"):                                lone,
		site("dfs.nameservices", "nn", rpcAddress, "nn:8020"): lone,
		site(rpcAddress, "other:1", rpcAddress, "nn:8020"):    lone,
		site(rpcAddress, "[::1]:9000"):                        {{Name: "1-9000", NameNodes: []string{"[::1]:9000"}}},
		`<configuration><property name="` + rpcAddress + `" value="nn:8020" final="true"/><property name="` + rpcAddress + `" value="late:1"/></configuration>`: lone,
	} {
		f, err := Subclusters(text)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if diff := cmp.Diff(want, f.Subclusters, ignoreLines); diff != "" || f.Mounts != nil {
			t.Errorf("%s (-want +got):\n%s", text, diff)
		}
	}
}

// site writes names and values as Hadoop's XML, each property on the line after its number.
func site(pairs ...string) string {
	text := "<configuration>\n"
	for i := 0; i < len(pairs); i += 2 {
		text += fmt.Sprintf("<property><name>%s</name><value>%s</value></property>\n", pairs[i], pairs[i+1])
	}
	return text + "</configuration>\n"
}

func TestViewFSChoices(t *testing.T) {
	text := site(viewFSPrefix+"a.example.link./x", "hdfs://B.example.com:8020/x", viewFSPrefix+"b.linkMergeSlash", "hdfs://ns1/root")
	for _, choice := range []string{"", "c"} {
		if _, err := Mounts(text, Options{Table: choice}); !errors.Is(err, ErrChooseTable) || !strings.Contains(err.Error(), "a.example, b") {
			t.Errorf("with the choice %q: %v", choice, err)
		}
	}
	for choice, want := range map[string]mount.Entry{"a.example": plain("/x", at("ns0", "/x")), "b": plain("/", at("ns1", "/root"))} {
		f, err := Mounts(text, Options{Table: choice, Known: members(false)})
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff([]mount.Entry{want}, entries(f)); diff != "" || f.Subclusters != nil {
			t.Errorf("table %s, subclusters %v (-want +got):\n%s", choice, f.Subclusters, diff)
		}
	}
}

func TestTerminalNoiseIsSkipped(t *testing.T) {
	const before = "[ann@edge ~]$ hdfs dfsrouteradmin\n2024-05-01 10:00:00,123 WARN util.NativeCodeLoader: no library\nOur mounts\n\n"
	for _, name := range []string{"ls-d.txt", "dump.txt"} {
		clean, _ := Mounts(sample(t, name), Options{})
		pasted := strings.NewReplacer("  ", "\u00a0 ", "\n", "\x1b[0m\n").Replace(sample(t, name))
		noisy, err := Mounts(before+pasted+"\n24/05/01 10:00:01 INFO ipc.Client: done\nann@edge:~$ \n", Options{})
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(entries(clean), entries(noisy)); diff != "" {
			t.Errorf("%s (-clean +noisy):\n%s", name, diff)
		}
	}
}

func TestQuotaEdges(t *testing.T) {
	f, err := Mounts("Source Destinations Owner Group Mode Quota/Usage Order ReadOnly FaultTolerant\n"+
		"/unset ns->/a u g rwxr-xr-T [NsQuota: 9223372036854775807/0, SsQuota: 8.00 EB/0 B] HASH\n"+
		"/zero ns->/b u g rwxr-xr-x [NsQuota: -/-, SsQuota: 0 B/0 B] HASH\n", Options{})
	if err != nil {
		t.Fatal(err)
	}
	if unset, zero := f.Mounts[0], f.Mounts[1]; unset.NameQuota != 0 || unset.SpaceQuota != 0 || unset.Mode != 0o1754 || zero.SpaceQuota != 1 {
		t.Errorf("%+v", f.Mounts)
	}
	checkWarnings(t, f, "line 3: a quota of 0")
}

func TestExportIsStable(t *testing.T) {
	var out strings.Builder
	if err := Export(&out, table(), members(true)); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(sample(t, "export.json"), out.String()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
