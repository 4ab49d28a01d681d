package namespace

import (
	"unsafe"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/router/internal/calls"
)

// A Target is where a path lies, for a call that one NameNode can answer as it stands.
type Target struct {
	Entry      *mount.Entry
	Subcluster string
	// Home and Path are the home path and the physical one. They point into the scratch buffer.
	Home, Path []byte
	// Virtual is set if the path is a folder even when the NameNode has nothing there.
	Virtual bool

	managed bool // it has a managed entry of its own
	split   bool // there are managed entries beneath it
}

// Find resolves a clean path, appending to scratch, and does not allocate. It
// reports false unless the path lies in exactly one place that the method may use.
func Find(table *mount.Table, m *calls.Method, path string, scratch []byte) (t Target, grown []byte, ok bool) {
	entry, beneath := table.Lookup(path)
	if entry == nil || entry.Spans() || m.Write && entry.ReadOnly || beneath && m.Kind != calls.Stat || mount.Within(path, reservedPrefix) {
		return t, scratch, false
	}
	if addsName(m) && mayBeVirtual(table, mount.Parent(path)) {
		return t, scratch, false
	}
	destination, rest := entry.Destinations[0], mount.Rest(path, entry.Path)
	start := len(scratch)
	if destination.Path != "/" || rest == "" {
		scratch = append(scratch, destination.Path...)
	}
	scratch = append(scratch, rest...)
	home := scratch[start:]
	t = Target{Entry: entry, Subcluster: destination.Subcluster, Home: home, Path: home, Virtual: beneath || rest == ""}

	homePath := unsafe.String(&home[0], len(home))
	managed, split := table.Place(mount.Location{Subcluster: t.Subcluster, Path: homePath})
	if t.split = split; managed != nil {
		start = len(scratch)
		scratch = append(managed.AppendArea(scratch), home...)
		t.Subcluster, t.Path, t.managed = managed.Subcluster, scratch[start:], len(managed.Home.Path) == len(home)
	}
	return t, scratch, !isReserved(homePath)
}

// Direct reports whether a call on one path can be passed on to its Target.
func (t *Target) Direct(m *calls.Method) bool {
	root := len(t.Path) == 1 // which holds Watershed's own folder
	switch m.Kind {
	case calls.Plain, calls.Stat, calls.Create, calls.Append, calls.Mkdirs:
		return m.ReplyPath == nil
	case calls.List:
		return !t.split && !root
	case calls.Summary:
		return !t.split && !t.Virtual
	case calls.Inherited:
		return !t.split && !t.managed
	case calls.Delete:
		return !t.split && !t.managed && !t.Virtual
	}
	return false
}

// DirectRename reports whether a rename can be passed on to its source's subcluster.
func DirectRename(src, dst *Target) bool {
	return src.Subcluster == dst.Subcluster && !src.split && !src.managed && !src.Virtual && !dst.managed && !dst.Virtual
}
