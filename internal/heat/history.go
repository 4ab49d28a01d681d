package heat

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// DefaultWindow is the time over which load is averaged.
	DefaultWindow = 5 * time.Minute
	// Depth is how many past windows a History keeps, besides the current one: an
	// hour's worth by default.
	Depth = 12

	windowNodes = 32768
	// maxCalls is far more than any router serves in a window. It keeps sums in range.
	maxCalls = 1 << 40
)

// Report is what one router counted from one drain to the next.
type Report struct {
	From   time.Time `json:"from"`
	To     time.Time `json:"to"`
	Counts []Count   `json:"counts,omitempty"`
}

// History adds reports up over fixed windows of time. It is safe for concurrent use.
type History struct {
	length time.Duration

	mu sync.Mutex
	// windows is keyed by start time over length. It holds Depth+2 at most.
	windows map[int64]*table
	// seen has the end of each router's latest report, until that is too old to matter.
	seen map[string]time.Time
}

// NewHistory returns an empty history. A window that is not positive is DefaultWindow.
func NewHistory(window time.Duration) *History {
	return &History{length: cmp.Or(max(window, 0), DefaultWindow), windows: map[int64]*table{}, seen: map[string]time.Time{}}
}

func (h *History) index(t time.Time) int64 { return t.UnixNano() / int64(h.length) }

func (h *History) start(index int64) time.Time { return time.Unix(0, index*int64(h.length)) }

// Record adds a report, shared among the windows that it overlaps. It ignores one that
// ends no later than the router's last, so the same heartbeat may be read twice, and
// whatever is more than a window ahead of now or more than Depth behind.
func (h *History) Record(now time.Time, router string, r Report) {
	h.mu.Lock()
	defer h.mu.Unlock()
	oldest := h.index(now) - Depth
	maps.DeleteFunc(h.windows, func(i int64, _ *table) bool { return i < oldest })
	maps.DeleteFunc(h.seen, func(_ string, t time.Time) bool { return t.Before(h.start(oldest)) })
	if !r.To.After(h.seen[router]) || r.To.Before(h.start(oldest)) || r.To.After(now.Add(h.length)) {
		return
	}
	h.seen[router] = r.To
	if r.From.IsZero() || !r.From.Before(r.To) {
		r.From = r.To.Add(-1)
	}
	// done is the share of the report that lies before the start of window i.
	done := func(i int64) float64 {
		return min(max(float64(h.start(i).Sub(r.From))/float64(r.To.Sub(r.From)), 0), 1)
	}
	for i := h.index(r.To.Add(-1)); i >= oldest && done(i+1) > 0; i-- {
		before, after := done(i), done(i+1)
		for _, c := range r.Counts {
			all := float64(min(c.Calls, maxCalls))
			if calls := int64(all*after) - int64(all*before); calls > 0 {
				if h.windows[i] == nil {
					h.windows[i] = newTable(windowNodes)
				}
				h.windows[i].makeRoom()
				h.windows[i].add([]byte(c.Path), calls)
			}
		}
	}
}

// Window is all routers' calls over a stretch of time.
type Window struct {
	Start  time.Time
	Length time.Duration
	Counts []Count
}

// Windows returns the recent windows that had calls, oldest first. The current one has
// its full Length, so a burst counts only once it has lasted.
func (h *History) Windows(now time.Time) []Window {
	h.mu.Lock()
	defer h.mu.Unlock()
	var all []Window
	for _, i := range slices.Sorted(maps.Keys(h.windows)) {
		if i >= h.index(now)-Depth {
			all = append(all, Window{h.start(i), h.length, h.windows[i].counts(windowNodes)})
		}
	}
	return all
}

// Rates gathers paths into groups, and returns each group's calls per second in each
// window; the highest is its peak. For a path, groups calls join with every group that
// it counts toward and the share that does.
func Rates[G comparable](windows []Window, groups func(path string, join func(group G, share float64))) map[G][]float64 {
	rates := map[G][]float64{}
	for w, window := range windows {
		var rate float64
		join := func(group G, share float64) {
			if rates[group] == nil {
				rates[group] = make([]float64, len(windows))
			}
			rates[group][w] += share * rate
		}
		for _, c := range window.Counts {
			rate = float64(c.Calls) / window.Length.Seconds()
			groups(c.Path, join)
		}
	}
	return rates
}
