package namespace

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/router/internal/calls"
	"github.com/watershed-fs/watershed/router/internal/gate"
)

const (
	reservedPrefix = "/.reserved"
	rawPrefix      = reservedPrefix + "/raw"
	inodesPrefix   = reservedPrefix + "/.inodes"
)

// Describe tells a Ticket what a method can do.
func Describe(t *gate.Ticket, m *calls.Method) {
	t.Write, t.Deep = m.Write, m.Deep()
	// Reading a quota makes a stock NameNode walk the subtree, so a move does that only for paths noted like this.
	t.Subtree = m.Kind == calls.Rename || m.Kind == calls.Delete || m.Kind == calls.SetQuota
}

// Prepare reads the request's paths into its Ticket. A call that is routed by
// a tagged file id gets none: it follows its inode, so nothing need hold it.
func (q *Request) Prepare() error {
	m := q.Method
	Describe(&q.Ticket, m)
	if _, number := calls.Untag(splice.Varint(q.Body, m.FileID)); m.Path == 0 || number != 0 {
		return nil
	}
	fields := [][]byte{splice.Bytes(q.Body, m.Path)}
	switch m.Kind {
	case calls.BatchedList:
		fields = splice.All(q.Body, m.Path)
	case calls.Concat:
		fields = append(fields, splice.All(q.Body, m.Other)...)
	case calls.Rename:
		fields = append(fields, splice.Bytes(q.Body, m.Other))
	case calls.Paged:
		if len(fields[0]) == 0 {
			fields[0] = []byte("/")
		}
	}
	for _, field := range fields {
		path, err := mount.Clean(string(field))
		switch {
		case err != nil:
			return hadooprpc.Errorf(hadooprpc.InvalidPath, "Invalid path name: %v", err)
		case mount.Within(path, rawPrefix):
			path, q.raw = mount.Extend("/", mount.Rest(path, rawPrefix)), true
		case mount.Within(path, reservedPrefix):
			if m.Write || len(fields) > 1 {
				return hadooprpc.Errorf(hadooprpc.InvalidPath, "a router can only read %s, since it cannot tell which mount's rules apply; use the file's own path", path)
			}
			q.reserved = path
			return nil
		}
		q.Ticket.Paths = append(q.Ticket.Paths, path)
	}
	return nil
}

// checkPaths refuses a call whose paths lead somewhere that clients may not go.
func (q *Request) checkPaths() error {
	for _, path := range q.Ticket.Paths {
		spots, _ := q.spots(path)
		if err := checkVisible(spots...); err != nil {
			return err
		}
	}
	return nil
}

func isReserved(homePath string) bool {
	return mount.Within(homePath, mount.Hidden) || mount.Within(homePath, reservedPrefix)
}

func checkVisible(spots ...spot) error {
	for _, s := range spots {
		if isReserved(s.home.Path) {
			return hadooprpc.Errorf(hadooprpc.AccessControl, "Permission denied: the name %s is reserved", s.path)
		}
	}
	return nil
}

// checkWritable refuses a write to a read-only mount, or past a quota.
func (q *Request) checkWritable(ctx context.Context) error {
	for _, path := range q.Ticket.Paths {
		if entry, _ := q.View.Table.Lookup(path); entry != nil && entry.ReadOnly {
			return hadooprpc.Errorf(hadooprpc.AccessControl, "Permission denied: %s is in the read-only mount %s", path, entry.Path)
		}
	}
	return q.checkQuotas(ctx)
}

// onReserved reads /.reserved itself, or a file by its tagged inode id.
//
// No NameNode says where an inode lies, and ids are easy to guess. So an id
// leads only to one file, and only on a subcluster that is mounted whole.
func (q *Request) onReserved(ctx context.Context) ([]byte, error) {
	rest, ok := strings.CutPrefix(q.reserved, inodesPrefix+"/")
	if !ok {
		return q.onAny(ctx)
	}
	if q.Secure || strings.Contains(rest, "/") || q.Method.Kind != calls.Stat && q.Method.Name != "getBlockLocations" {
		return nil, errByInode(q.reserved)
	}
	tagged, _ := strconv.ParseUint(rest, 10, 63)
	id, number := calls.Untag(tagged)
	subcluster := q.View.ByNumber[number]
	if subcluster == "" {
		return nil, hadooprpc.Errorf(hadooprpc.FileNotFound, "File does not exist: %s (a router did not hand out that inode id)", q.reserved)
	}
	if len(q.View.Table.Federated(mount.Location{Subcluster: subcluster, Path: "/"})) == 0 {
		return nil, errByInode(q.reserved)
	}
	path := fmt.Sprintf("%s/%d", inodesPrefix, id)
	reply, err := q.send(ctx, subcluster, q.Method, q.bodyAt(path), nil, false)
	return reply, calls.Translate(err, []calls.Alias{{Home: path, Federated: q.reserved}})
}

func errByInode(path string) error {
	return hadooprpc.Errorf(hadooprpc.AccessControl, "Permission denied: a router cannot tell which mount's rules apply to %s; use the file's own path", path)
}

func errUnmounted(path string) error {
	return hadooprpc.Errorf(hadooprpc.AccessControl, "Permission denied: no mount covers %s; an administrator can add one with `watershed mount add`", path)
}

func errNotFound(path string) error {
	return hadooprpc.Errorf(hadooprpc.FileNotFound, "File does not exist: %s", path)
}

// errMounted refuses to remove what only an administrator may.
func (q *Request) errMounted(verb, path string) error {
	what := "it is a mount point"
	for entry := range q.View.Table.EntriesBeneath(path) {
		if q.View.Table.Entry(path) == nil {
			what = "the mount point " + entry.Path + " is beneath it"
		}
		break
	}
	return hadooprpc.Errorf(hadooprpc.AccessControl, "Permission denied: cannot %s %s, as %s; an administrator can use `watershed mount rm`", verb, path, what)
}
