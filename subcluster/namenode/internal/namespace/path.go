package namespace

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

const (
	reserved    = "/.reserved"
	rawPrefix   = reserved + "/raw"
	inodePrefix = reserved + "/.inodes"
	dotSnapshot = ".snapshot"
)

// intent is why a path is resolved.
type intent uint8

const (
	toRead intent = iota
	toWrite
	toCreate
	// toStat is toRead, except that the superuser finds nothing under a file, instead of being refused.
	toStat
)

// location is a resolved path.
type location struct {
	found *inode // the deepest inode of the path that exists
	rest  string // the components below found, or empty
	raw   bool   // named through /.reserved/raw
}

// node returns the inode that the path names, or nil.
func (l location) node() *inode {
	if l.rest != "" {
		return nil
	}
	return l.found
}

// parent returns the folder that the path lies in, or nil if that does not exist.
func (l location) parent() *inode {
	if l.rest == "" {
		return l.found.parent
	}
	if _, below := nextName(l.rest); below != "" {
		return nil
	}
	return l.found
}

// ancestor returns the deepest existing folder above the path, or nil for the root.
func (l location) ancestor() *inode {
	if l.rest == "" {
		return l.found.parent
	}
	return l.found
}

// name returns the path's last component.
func (l location) name() string {
	if l.rest == "" {
		return l.found.name
	}
	trimmed := strings.TrimRight(l.rest, "/")
	return trimmed[strings.LastIndexByte(trimmed, '/')+1:]
}

func (l location) String() string { return join(l.found.path(), strings.TrimRight(l.rest, "/")) }

// existing returns the inode that the path names.
func (l location) existing() (*inode, error) {
	if l.rest != "" {
		return nil, fail(hadooprpc.FileNotFound, "File does not exist: %s", l)
	}
	return l.found, nil
}

// file returns the file that the path names.
func (l location) file() (*inode, error) {
	n, err := l.existing()
	if err == nil && n.dir != nil {
		return nil, fail(hadooprpc.FileNotFound, "Path is not a file: %s", l)
	}
	return n, err
}

func (n *inode) path() string {
	var names []string
	for ; n.parent != nil; n = n.parent {
		names = append(names, n.name)
	}
	slices.Reverse(names)
	return "/" + strings.Join(names, "/")
}

func join(dir, rest string) string {
	if rest == "" {
		return dir
	}
	return strings.TrimSuffix(dir, "/") + "/" + rest
}

// nextName splits a relative path after its first component. Runs of slashes count as one.
func nextName(path string) (name, rest string) {
	name, rest, _ = strings.Cut(path, "/")
	return name, strings.TrimLeft(rest, "/")
}

// under returns what follows the folder prefix in path, as a relative path.
func under(path, prefix string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, prefix)
	if !ok || rest != "" && rest[0] != '/' {
		return "", false
	}
	return strings.TrimLeft(rest, "/"), true
}

// resolve follows a path, and checks that the user may pass through each folder on it.
func (ns *Namespace) resolve(op *Op, path string, why intent) (location, error) {
	if !strings.HasPrefix(path, "/") || why == toCreate && !validName(path) {
		return location{}, invalidPath(path)
	}
	l := location{found: ns.root, rest: strings.TrimLeft(path, "/")}
	if strings.HasPrefix(path, reserved) {
		if err := ns.resolveReserved(op, &l, path, why); err != nil {
			return l, err
		}
	}
	for l.rest != "" {
		if l.found.dir == nil {
			return l, notDirectory(op, l, why)
		}
		if err := op.check(l.found, acl.Execute); err != nil {
			return l, err
		}
		name, rest := nextName(l.rest)
		child := l.found.dir.children.get(name)
		if child == nil {
			break
		}
		l.found, l.rest = child, rest
	}
	return l, nil
}

func notDirectory(op *Op, l location, why intent) error {
	class := hadooprpc.AccessControl
	if why == toCreate {
		class = hadooprpc.ParentNotDirectory
	} else if why == toStat && op.User.Super {
		return nil
	}
	return fail(class, "%s (is not a directory)", l.found.path())
}

// resolveReserved moves the start of a walk, for a path under /.reserved.
func (ns *Namespace) resolveReserved(op *Op, l *location, path string, why intent) error {
	if rest, ok := under(path, rawPrefix); ok {
		if l.rest, l.raw = rest, true; why == toWrite || why == toCreate {
			return op.CheckSuperuser()
		}
		return nil
	}
	rest, _ := under(path, inodePrefix)
	if rest == "" {
		return nil
	}
	number, rest := nextName(rest)
	id, _ := strconv.ParseUint(number, 10, 64)
	start := ns.inodes.Get(id)
	if start == nil {
		return fail(hadooprpc.FileNotFound, "File for given inode path does not exist: %s", path)
	}
	if name, _ := nextName(rest); name == ".." { // HDFS ignores what follows
		if rest = ""; start.parent != nil {
			start = start.parent
		}
	}
	l.found, l.rest = start, rest
	return op.checkAncestors(start)
}

// resolveOpen finds a writer's file. An id overrides the path, which a rename may have made stale.
func (ns *Namespace) resolveOpen(op *Op, path string, id uint64) (*inode, error) {
	if id == 0 {
		l, err := ns.resolve(op, path, toWrite)
		if err != nil {
			return nil, err
		}
		return l.existing()
	}
	if n := ns.inodes.Get(id); n != nil {
		return n, nil
	}
	return nil, fail(hadooprpc.FileNotFound, "File does not exist: %s (inode %d)", path, id)
}

// validName reports whether an absolute path can be created.
func validName(path string) bool {
	if strings.Contains(path, "//") || strings.Contains(path, ":") || !utf8.ValidString(path) {
		return false
	}
	// Straight after an inode's id, ".." is its folder. Anywhere else it would become a name.
	if rest, byInode := under(path, inodePrefix); byInode {
		_, path = nextName(rest)
		if name, below := nextName(path); name == ".." {
			path = below
		}
	}
	for name := range strings.SplitSeq(path, "/") {
		if name == "." || name == ".." {
			return false
		}
	}
	return true
}

func invalidPath(path string) error {
	return fail(hadooprpc.InvalidPath, "Invalid path name: %.*s", maxPathLength, path)
}

func checkPathLength(path string) error {
	if utf8.RuneCountInString(path) > maxPathLength || strings.Count(strings.TrimRight(path, "/"), "/") > maxPathDepth {
		return fail(hadooprpc.IO, "Pathname too long: the limits are %d characters and %d levels", maxPathLength, maxPathDepth)
	}
	return nil
}

// checkNewEntry checks the limits on a folder that is to get an entry.
func checkNewEntry(dir *inode, name string, grows bool) error {
	switch {
	case dir.parent == nil && "/"+name == reserved:
		return fail(hadooprpc.HadoopIllegalArgument, "%q is a reserved name in the root", name)
	case len(name) > maxNameLength:
		return fail(classNameTooLong, "The name %s in %s has %d bytes, and the limit is %d", name, dir.path(), len(name), maxNameLength)
	case grows && dir.dir.children.count >= maxDirectorySize:
		return fail(classDirectoryFull, "The directory %s has %d entries, which is the limit", dir.path(), maxDirectorySize)
	case name == dotSnapshot:
		return fail(hadooprpc.HadoopIllegalArgument, "%q is a reserved name", name)
	}
	return nil
}
