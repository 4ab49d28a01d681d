// Package importer reads the files in which other systems, and Watershed
// itself, describe mounts and subclusters. It tells the formats apart by their
// contents.
//
// It never guesses silently. What it cannot read for certain is an error, a
// *textfile.Error if one line is at fault. What the format cannot tell, or
// Watershed does not keep, is a Warning.
package importer

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// MaxSize is the limit, in bytes, to pass to textfile when reading a file to import.
const MaxSize = 64 << 20

// defaultMode is that of a mount whose file gives none.
const defaultMode = 0o755

// A Format is a kind of file. Its value is fit to show to a user.
type Format string

// The formats.
const (
	RBFListing Format = "dfsrouteradmin -ls output"
	RBFDump    Format = "dfsrouteradmin -dumpState output"
	HadoopXML  Format = "Hadoop configuration"
	Exported   Format = "Watershed export"
)

// A File is what was read, in the file's order. Each mount has passed
// mount.Entry.Check, and no path or subcluster is there twice.
type File struct {
	Format      Format
	Mounts      []Mount
	Subclusters []Subcluster
	Warnings    []Warning
}

// A Mount is an entry and the line where it starts. Its destinations may name
// subclusters that the file does not describe.
type Mount struct {
	Line int
	mount.Entry
}

// A Subcluster is a nameservice and the line where it is first named.
type Subcluster struct {
	Line int
	Name string
	// NameNodes are HOST:PORT. They are missing only if the file says no more
	// than that the subcluster is disabled.
	NameNodes []string
	Disabled  bool
}

// A Warning is something to check before applying the file. Line is 0 if it is about the whole file.
type Warning struct {
	Line    int
	Message string
}

func (w Warning) String() string {
	if w.Line == 0 {
		return w.Message
	}
	return fmt.Sprintf("line %d: %s", w.Line, w.Message)
}

// Options settle what a ViewFS configuration leaves open.
type Options struct {
	// Table chooses among several mount tables.
	Table string
	// Known are the subclusters that exist already. A link to the address of
	// one of their NameNodes takes that subcluster's name.
	Known []Subcluster
}

// ErrChooseTable is wrapped by the error for a file with several mount tables and no choice among them.
var ErrChooseTable = errors.New("choose one")

// Mounts reads a mount table, with the subclusters that the file describes.
// The text comes from package textfile.
func Mounts(text string, options Options) (*File, error) {
	return parse(text, func(f *File, settings *settings) error { return f.readViewFS(settings, options) })
}

// Subclusters reads only the subclusters, and fails if there are none.
func Subclusters(text string) (*File, error) {
	f, err := parse(text, (*File).readNameservices)
	if err != nil {
		return nil, err
	}
	if len(f.Subclusters) == 0 {
		return nil, fmt.Errorf("this %s gives no NameNode's address: use an hdfs-site.xml that sets dfs.namenode.rpc-address, or the output of dfsrouteradmin -dumpState", f.Format)
	}
	f.Mounts = nil
	return f, nil
}

func parse(text string, fromSettings func(*File, *settings) error) (*File, error) {
	f := &File{}
	var err error
	switch start := strings.TrimSpace(text); {
	case start == "":
		return nil, errors.New("the file is empty")
	case start[0] == '<':
		f.Format = HadoopXML
		var s *settings
		if s, err = readSettings(text, f); err == nil {
			err = fromSettings(f, s)
		}
	case start[0] == '{':
		f.Format, err = Exported, f.readExport(text)
	default:
		err = f.readTerminalOutput(text)
	}
	if err == nil {
		err = f.check()
	}
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(f.Warnings, func(a, b Warning) int { return cmp.Compare(a.Line, b.Line) })
	return f, nil
}

func (f *File) warn(line int, format string, args ...any) {
	f.Warnings = append(f.Warnings, Warning{line, fmt.Sprintf(format, args...)})
}

// check cleans the paths, and applies the rules that hold in every format.
func (f *File) check() error {
	byPath := map[string]Mount{}
	var mounts []Mount
	for _, m := range f.Mounts {
		if err := f.checkMount(&m); err != nil {
			return &textfile.Error{Line: m.Line, Err: err}
		}
		switch first, repeated := byPath[m.Path]; {
		case !repeated:
			byPath[m.Path] = m
			mounts = append(mounts, m)
		case reflect.DeepEqual(first.Entry, m.Entry):
			f.warn(m.Line, "mount %s repeats line %d", m.Path, first.Line)
		default:
			return textfile.Errorf(m.Line, "mount %s is defined differently on line %d", m.Path, first.Line)
		}
	}
	f.Mounts = mounts
	return f.checkSubclusters()
}

func (f *File) checkMount(m *Mount) error {
	paths, names := []*string{&m.Path}, []string{m.Owner, m.Group}
	for i := range m.Destinations {
		if err := mount.CheckSubclusterName(m.Destinations[i].Subcluster); err != nil {
			return err
		}
		paths = append(paths, &m.Destinations[i].Path)
	}
	for _, p := range paths {
		clean, err := mount.Clean(*p)
		if err != nil {
			return err
		}
		*p, names = clean, append(names, clean)
	}
	for _, name := range names {
		if name != strings.TrimSpace(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }) {
			f.warn(m.Line, "%q has an invisible character in it or a space at its end, and is kept so", name)
		}
	}
	return m.Check()
}

// quota converts one of Hadoop's, which is negative or the largest number when it is not set.
func (f *File) quota(line int, limit int64) int64 {
	switch {
	case limit < 0 || limit == 1<<63-1:
		return 0
	case limit == 0:
		f.warn(line, "a quota of 0 is imported as 1, since 0 would mean no limit")
		return 1
	}
	return limit
}
