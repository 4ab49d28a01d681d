package plan

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func saved(tb testing.TB) (*Plan, []byte) {
	tb.Helper()
	pl := mustSolve(tb, figure2(), searchOnly)
	data, err := json.Marshal(pl)
	if err != nil {
		tb.Fatal(err)
	}
	return pl, data
}

func TestSavedPlans(t *testing.T) {
	pl, data := saved(t)
	back, err := Decode(data)
	if diff := cmp.Diff(pl, back); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for text, want := range map[string]string{
		`{"version": 2, "moves": 7}`: "format version 2",
		`{"moves": []}`:              "no version",
		string(data[:len(data)/2]):   "not a saved plan",
		`{"version": 1, "moves": 7}`: "damaged",
		`{"version": 1, "moves": [{"path": "/", "from": "a", "to": "b"}]}`: "below the root",
	} {
		if _, err := Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStalePlans(t *testing.T) {
	pl, _ := saved(t)
	const user1, user1a = 4, 5
	for want, change := range map[string]func(*Problem){
		"":                             func(p *Problem) { p.Folders[user1a].Own.Bytes += 1e9; p.Taken = p.Taken.Add(time.Hour) },
		"mount table has changed":      func(p *Problem) { p.TableVersion++ },
		"more than a day ago":          func(p *Problem) { p.Taken = p.Taken.Add(25 * time.Hour) },
		"now under its watermarks":     func(p *Problem) { p.Watermarks.Space = 0.9 },
		"/user/user1 no longer exists": func(p *Problem) { p.Folders[user1].Path = "/user/renamed" },
		"/user/user1 is now on sc0":    func(p *Problem) { p.Folders[user1].Subcluster = "sc0" },
		"/user/user1/a is now pinned":  func(p *Problem) { p.Folders[user1a].Hold = Pinned },
		"/user/user1 has grown":        func(p *Problem) { p.Folders[user1a].Own.Bytes *= 2 },
		"sc2 can no longer receive":    func(p *Problem) { p.Subclusters[2].Draining = true },
		"sc3 over its space watermark": func(p *Problem) { p.Subclusters[3].Use.Bytes = 300e9 },
		"would now overfill sc3":       func(p *Problem) { p.Subclusters[3].Use.Bytes = 4500e9 },
		"put sc2 over its load watermark": func(p *Problem) {
			p.Subclusters[2].Use.Load = 100
			p.Folders[user1].Own.Load = 1
			p.Folders[7].Own.Load = 1
		},
	} {
		err := pl.Check(with(figure2(), change))
		if want == "" && err != nil || want != "" && (!errors.Is(err, errStale) || !strings.Contains(err.Error(), want)) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A plan that was edited by hand is refused, or else is safe to apply.
func FuzzSavedPlan(f *testing.F) {
	_, data := saved(f)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		pl, err := Decode(data)
		if err != nil {
			return
		}
		p := figure2()
		if err := pl.Check(p); err != nil {
			if !errors.Is(err, errStale) {
				t.Fatal(err)
			}
			return
		}
		for _, m := range pl.Moves {
			if !strings.Contains(" /tmp /logs /app /user /user/user1 /user/user1/a /user/user1/b /user/user2 /user/user2/a /user/user2/b ", " "+m.Path+" ") {
				t.Fatalf("%+v is accepted", m)
			}
		}
	})
}
