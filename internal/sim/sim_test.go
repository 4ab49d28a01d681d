package sim

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/subcluster/layout"
)

var small = func() Config {
	cfg := Defaults
	cfg.Blocks = 400
	return cfg
}()

// minutes makes a trace with a short job in each minute, from what it reads and writes in MB.
func minutes(load ...[2]int) string {
	var b strings.Builder
	for i, m := range load {
		fmt.Fprintf(&b, "job%d\t%d\t60\t%d\t999\t%d\n", i, 60*i, m[0]*1e6, m[1]*1e6)
	}
	return b.String()
}

func run(t *testing.T, trace string, cfg Config) (*Report, error) {
	path := filepath.Join(t.TempDir(), "trace.tsv")
	if err := os.WriteFile(path, []byte(trace), 0o600); err != nil {
		t.Fatal(err)
	}
	return Run(t.Context(), path, cfg)
}

func mustRun(t *testing.T, trace string) *Report {
	t.Helper()
	r, err := run(t, trace, small)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestReadsAloneCostOnlyTheSmallestSize(t *testing.T) {
	r := mustRun(t, minutes([2]int{300}, [2]int{10}, [2]int{0}, [2]int{55}))
	for i, want := range [][]float64{{30, 1, 1, 6}, {30, 4, 4, 6}, {30, 4, 4, 6}, {30, 10, 10, 10}, {30, 30, 30, 30}} {
		s := r.Systems[i]
		hours := (want[0] + want[1] + want[2] + want[3]) / 60
		if !slices.Equal(s.Active, want) || math.Abs(s.MachineHours-hours) > 1e-9 || s.BytesMigrated != 0 {
			t.Errorf("got %+v, want %v", s, want)
		}
	}
}

func TestBoundedOffloadingShrinksWithoutCleanUp(t *testing.T) {
	// Ten servers take the first replicas of the burst, and the reads then need twelve.
	r := mustRun(t, minutes([2]int{0, 100}, [2]int{120}, [2]int{120}))
	spring, rabbit, sierra := r.Systems[1], r.Systems[2], r.Systems[3]
	if spring.BytesCleanedUp != 0 || sierra.BytesMigrated != 0 || rabbit.BytesCleanedUp == 0 || rabbit.Active[1] <= spring.Active[1] {
		t.Errorf("got %+v", r.Systems)
	}
}

func TestALongJobIsSpreadOverItsDuration(t *testing.T) {
	// At 1 GB/s the second job runs from 30 s to 150 s. The third is cut off at 240 s.
	r := mustRun(t, "a\t0\t0\t0\t0\t0\nb\t30\t30\t120000000000\t0\t0\nc\t234\t204\t900000000000\t0\t0\n")
	if want := []float64{15, 30, 15, 3}; !slices.Equal(r.Systems[0].Active, want) || math.Abs(float64(r.BytesRead)-126e9) > 1 {
		t.Errorf("read %d on %v, want %v", r.BytesRead, r.Systems[0].Active, want)
	}
}

func TestEveryDesignKeepsItsBlocksReadableAndMeetsTheDemand(t *testing.T) {
	for seed := range uint64(3) {
		random, l := rand.New(rand.NewPCG(seed, 1)), &load{serverRate: 1e6}
		for range 40 {
			total, writes := 30e6*math.Pow(random.Float64(), 2), random.Float64()
			l.demand, l.written = append(l.demand, layout.Demand{Read: total * (1 - writes), Write: total * writes / 3}), l.written+total*writes/3*60
		}
		for _, d := range []design{springFS, rabbit, sierra} {
			c := newCluster(d, small, l, new(System))
			for i, demand := range l.demand {
				if c.interval(demand); c.result.Active[i]*l.serverRate < throughput(demand) {
					t.Fatalf("seed %d, design %d: %v servers for %v", seed, d, c.result.Active[i], demand)
				}
				for _, b := range c.blocks {
					if len(b.Holders) != replication || !slices.ContainsFunc(b.Holders, func(id string) bool { return !c.layout.IsParked(id) }) {
						t.Fatalf("seed %d, design %d: a block lies on %v, and %v are parked", seed, d, b.Holders, c.layout.Parked)
					}
				}
			}
			if missing := 2*small.Blocks - len(c.blocks); missing < 0 || missing > 1 {
				t.Errorf("seed %d, design %d: %d blocks", seed, d, len(c.blocks))
			}
		}
	}
}

func TestATraceSavedByASpreadsheetGivesTheSame(t *testing.T) {
	trace := minutes([2]int{0, 100}, [2]int{120, 5}, [2]int{10, 1})
	saved := "\ufeffOne day\r\njob;second;gap;input;shuffle;output\r\n;;\r\n" + strings.NewReplacer("\t", ";", "\n", "\r\n").Replace(trace)
	if clean, got := mustRun(t, trace), mustRun(t, saved); !reflect.DeepEqual(clean, got) {
		t.Errorf("got %+v, want %+v", got, clean)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for want, trace := range map[string]string{
		"no jobs":                  "",
		"line 2: the output bytes": "a\t1\t1\t5\t0\t5\nb\t2\t1\t5\t0\t-5\n",
		"six columns":              "a\t1\t1\t5\n",
		"read and write nothing":   minutes([2]int{}),
		"raise --interval":         "a\t1\t1\t5\t0\t5\nb\t300000000\t1\t5\t0\t5\n",
	} {
		if _, err := run(t, trace, small); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := run(t, minutes([2]int{1, 1}), Config{Servers: 2}); err == nil || !strings.Contains(err.Error(), "--servers") {
		t.Errorf("got %v", err)
	}
}

func TestTheChartKeepsItsTitleAsText(t *testing.T) {
	const title = `</title><script>alert("a & b")</script>`
	var chart struct {
		Title  string   `xml:"title"`
		Script []string `xml:"script"`
		Panels []string `xml:"g"`
	}
	svg := mustRun(t, minutes([2]int{5, 5})).SVG(title + "\x00")
	if err := xml.Unmarshal(svg, &chart); err != nil || chart.Title != title+"\ufffd" || len(chart.Script) > 0 || len(chart.Panels) != 3 || bytes.Contains(svg, []byte("NaN")) {
		t.Errorf("got %+v, %v", chart, err)
	}
}
