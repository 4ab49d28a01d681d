// Package calls is the router's knowledge of ClientProtocol: for each method,
// where its paths are, whether it writes, and how it is routed.
package calls

import (
	"maps"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/splice"
)

// Route says which subclusters get a call.
type Route int

// The routes.
const (
	// ByPath goes where the path lies.
	ByPath Route = iota
	// ByFile goes by the tag in an open file's id, or else by block pool, or else by path.
	ByFile
	// ByPool goes to the subcluster that owns the block.
	ByPool
	// Any goes to one subcluster that is up.
	Any
	// All goes to every subcluster, and the answers are merged.
	All
	// Local is answered by the router.
	Local
	// Refused has no meaning across subclusters.
	Refused
)

// Kind groups the methods that the namespace treats alike.
type Kind int

// The kinds. Most methods are Plain.
const (
	Plain Kind = iota
	Stat
	List
	BatchedList
	Summary
	Create
	Append
	Mkdirs
	Delete
	Rename
	Concat
	// Inherited methods change what a folder imposes on everything beneath it.
	Inherited
	// Confined methods need a folder and all beneath it to be in one subcluster.
	Confined
	SetQuota
	// Paged methods list paths by inode id.
	Paged
	Corrupt
	Snapshottable
	RenewLease
	BadBlocks
	Msync
	Token
)

// Merge says how the answers to an All call become one.
type Merge int

// The merges.
const (
	First    Merge = iota // every subcluster must succeed
	Sum                   // of each number
	Max                   // of field 1
	And                   // of field 1
	Nodes                 // each DataNode once
	Storages              // likewise, with its disks
	Worst                 // the first whose field 1.2 is false
)

// MaxMethods is more than there are.
const MaxMethods = 128

type field = splice.Number

// Method describes one method. Fields that do not apply are zero.
type Method struct {
	Name string
	// Index is the method's own number, under MaxMethods.
	Index int
	Route Route
	Kind  Kind
	Merge Merge

	Write      bool
	AtMostOnce bool // it needs the NameNode's retry cache to be resent safely
	ActiveOnly bool // a read that an observer may not answer

	// Path and Other are the request's fields that hold paths; either may repeat.
	Path, Other field
	FileID      field
	Pool        []field

	// Status leads to the reply's file statuses, whose ids the router tags.
	Status []field
	// ReplyPath leads to the reply's paths, which the router translates back.
	ReplyPath []field
	// ReplyPool leads to a block pool id in the reply.
	ReplyPool []field

	// Advice says what to use in place of a Refused method.
	Advice string
}

// Deep reports whether the method can see or change what is far beneath its path.
func (m *Method) Deep() bool {
	switch m.Kind {
	case Summary, Delete, Rename, Inherited, Confined, SetQuota, Paged, Corrupt:
		return true
	}
	return false
}

// Lookup returns the named method, or nil.
func Lookup(name string) *Method { return methods[name] }

// Methods returns every method, by name.
func Methods() []*Method {
	return slices.SortedFunc(maps.Values(methods), func(a, b *Method) int { return strings.Compare(a.Name, b.Name) })
}
