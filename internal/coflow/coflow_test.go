package coflow

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

const sample = "4 2\n7 1500 2 0 3 2 1:48.5 2:1.0\n8 20 1 2 1 0:3\n"

func TestParseReadsTheWaysThatATraceIsSaved(t *testing.T) {
	want := &Trace{Racks: 4, Coflows: []Coflow{
		{20 * time.Millisecond, []int{2}, []Reducer{{0, 3e6}}},
		{1500 * time.Millisecond, []int{0, 3}, []Reducer{{1, 48.5e6}, {2, 1e6}}},
	}}
	for name, text := range map[string]string{
		"plain":          sample,
		"tabs":           strings.ReplaceAll(sample, " ", "\t"),
		"commas":         strings.NewReplacer(" ", ",", "\n", ",,\n").Replace(sample),
		"decimal commas": strings.NewReplacer(" ", ";", ".", ",").Replace(sample),
		"quoted":         `"` + strings.NewReplacer(" ", `","`, "\n", "\"\n\"").Replace(strings.TrimSpace(sample)) + `"`,
		"title and gaps": "One hour of 2010\n\n# a comment\n" + strings.ReplaceAll(sample, "\n", " \n\n"),
	} {
		if got, err := Parse(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "no coflows",
		"1 0 1 2 1 0:3\n":                   "begins with two numbers",
		"5000 1\n":                          "racks is from 1 to 1000",
		"4 2\n1 0 1 2 1 0:3\n":              "1 of the 2 coflows",
		sample + "9 0 1 2 1 0:3\n":          "one more",
		"4 1\n1 0 1 4 1 0:3\n":              "a mapper's rack is from 0 to 3, not 4",
		"4 1\n1 0 1 2 2 0:3\n":              "ends before its last reducer",
		"4 1\n1 0 1 2 1 0:3 1:3\n":          "follows the last",
		"4 1\n1 0 1 2 1 0:NaN\n":            "RACK:MEGABYTES",
		"4 1\n1 0 1 2 1 0:1,296\n":          "thousands or decimals",
		"4 1\n1 99999999999999 1 2 1 0:3\n": "arrival",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add("t\n2;1\n1;0;1;0;1;1:2,5")
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := Parse(text)
		if err != nil {
			return
		}
		for i, c := range trace.Coflows {
			if len(c.Mappers) == 0 || len(c.Reducers) == 0 || c.Arrival < trace.Coflows[max(i-1, 0)].Arrival {
				t.Fatalf("accepted %+v", c)
			}
			for _, rack := range c.Mappers {
				if rack < 0 || rack >= trace.Racks {
					t.Fatalf("accepted a mapper in rack %d of %d", rack, trace.Racks)
				}
			}
			for _, r := range c.Reducers {
				if r.Rack < 0 || r.Rack >= trace.Racks || !(r.Bytes >= 0 && r.Bytes <= maxMegabytes*1e6) {
					t.Fatalf("accepted %+v in %d racks", r, trace.Racks)
				}
			}
		}
	})
}
