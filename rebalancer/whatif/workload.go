package whatif

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/swim"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const (
	// The largest files that are read. A NameNode rolls its audit log at 256 MiB by default.
	maxListing = 256 << 20
	maxLog     = 1 << 30
	// maxFolders bounds the namespace, implied ancestors included.
	maxFolders = 2_000_000
	// maxTotal bounds the bytes, and the files, that one input adds up to.
	maxTotal = 1 << 60
)

// workload is a namespace that does not change, and the calls made on it.
type workload struct {
	folders map[string]*folder
	// events is in order of time.
	events []event
}

// folder has the totals for a path and all that is beneath it.
type folder struct {
	bytes, files int64
	isFile       bool
	children     []string
}

// event is the calls on a folder in one second of Unix time.
type event struct {
	second int64
	path   string
	calls  int64
}

func newWorkload() *workload { return &workload{folders: map[string]*folder{"/": {}}} }

// folder returns the folder at a clean path, adding it and its ancestors if need be.
func (w *workload) folder(path string) *folder {
	f := w.folders[path]
	if f == nil {
		f = new(folder)
		w.folders[path] = f
		parent := w.folder(mount.Parent(path))
		parent.children = append(parent.children, mount.Base(path))
	}
	return f
}

// finish sorts the workload, and raises each folder's totals to those of its children.
func (w *workload) finish() *workload {
	for _, path := range slices.Backward(slices.Sorted(maps.Keys(w.folders))) {
		f := w.folders[path]
		slices.Sort(f.children)
		bytes, files := int64(0), int64(1)
		for _, name := range f.children {
			child := w.folders[mount.Child(path, name)]
			bytes, files = bytes+child.bytes, files+child.files
		}
		f.bytes, f.files = max(f.bytes, bytes), max(f.files, files)
	}
	slices.SortFunc(w.events, func(a, b event) int {
		return cmp.Or(cmp.Compare(a.second, b.second), strings.Compare(a.path, b.path))
	})
	return w
}

// epoch is when a workload with no dates starts: a midnight.
const epoch = 1_262_304_000

func (w *workload) start() int64 {
	if len(w.events) == 0 {
		return epoch
	}
	return w.events[0].second
}

func (w *workload) end() int64 {
	if len(w.events) == 0 {
		return epoch
	}
	return w.events[len(w.events)-1].second
}

func (w *workload) calls() (n int64) {
	for _, e := range w.events {
		n += e.calls
	}
	return n
}

// read reads the configured files, and returns the workload for each seed.
func (c *Config) read() (func(seed int) *workload, error) {
	if c.Trace != "" {
		var jobs []swim.Job
		err := parseFile(c.Trace, maxListing, func(text string) (err error) {
			jobs, err = swim.Parse(text, true)
			return err
		})
		return func(seed int) *workload { return traceWorkload(jobs, seed) }, err
	}
	w := newWorkload()
	if err := parseFile(c.Count, maxListing, w.parseCount); err != nil {
		return nil, err
	}
	for _, path := range c.Audit {
		if err := parseFile(path, maxLog, w.parseAudit); err != nil {
			return nil, err
		}
	}
	w.finish()
	return func(int) *workload { return w }, nil
}

func parseFile(path string, limit int64, parse func(text string) error) error {
	text, err := textfile.ReadFile(path, limit)
	if err != nil {
		return err
	}
	if err := parse(text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
