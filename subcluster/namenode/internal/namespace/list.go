package namespace

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
)

// maxBatchedPaths bounds one batched listing.
const maxBatchedPaths = 100

// page is a part of a listing.
type page struct {
	entries   []byte // encoded, as repeated field 1
	count     int
	last      string // the last entry's name
	remaining int
}

func (p *page) add(n *inode, name string, inherited uint8, located []byte) {
	p.entries = appendStatus(p.entries, 1, n, name, inherited, located)
	p.count, p.last = p.count+1, name
}

// list returns the page that follows the name after, or nil if the path does not exist.
func (ns *Namespace) list(op *Op, path, after string, located bool) (*page, error) {
	l, err := ns.resolve(op, path, toRead)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(after, inodePrefix+"/") { // the NFS gateway resumes by inode id
		entry, err := ns.access(op, after, toRead, 0)
		if err != nil {
			return nil, fail(classStartAfterGone, "Can't find startAfter %.255s", after)
		}
		after = entry.name
	}
	p, top := new(page), l.node()
	switch {
	case path == reserved:
		p.add(standIn("", 0o770), ".inodes", 0, nil)
		p.add(standIn("", 0o770), "raw", 0, nil)
		return p, nil
	case l.name() == dotSnapshot && l.parent() != nil:
		return nil, fail(classSnapshot, "Directory is not a snapshottable directory: %s", l.parent().path())
	case top == nil:
		return nil, nil
	}
	replicas := 0 // a page also ends once it has described pageSize of these
	add := func(n *inode, name string, inherited uint8) (err error) {
		var locations []byte
		if located && n.dir == nil {
			locations, err = ns.encodeLocations(op, n)
			replicas += len(n.blocks) * int(n.attributes().replication)
		}
		p.add(n, name, inherited, locations)
		return err
	}
	policy := top.policy()
	if top.dir == nil {
		return p, add(top, "", policy)
	}
	if err := op.check(top, acl.Read|acl.Execute); err != nil {
		return nil, err
	}
	entries, count := top.dir.children.after(after)
	p.entries = make([]byte, 0, 96*min(count, pageSize))
	for n := range entries {
		if p.count == pageSize || replicas >= pageSize {
			break
		}
		if err := add(n, n.name, policy); err != nil {
			return nil, err
		}
	}
	p.remaining = count - p.count
	return p, nil
}

// GetListing returns one page of a folder, or the status of a file.
func (ns *Namespace) GetListing(op *Op, req *hdfspb.GetListingRequest) error {
	p, err := ns.list(op, req.GetSrc(), string(req.StartAfter), req.GetNeedLocation())
	if p != nil {
		op.Reply = splice.AppendBytes(op.Reply, 1, splice.AppendVarint(p.entries, 2, uint64(p.remaining)))
	}
	return err
}

// GetBatchedListing lists several paths, a page at a time.
func (ns *Namespace) GetBatchedListing(op *Op, req *hdfspb.GetBatchedListingRequest) error {
	if len(req.Paths) > maxBatchedPaths {
		return fail(hadooprpc.IllegalArgument, "Too many source paths: %d, and the limit is %d", len(req.Paths), maxBatchedPaths)
	}
	sum := sha256.Sum256([]byte(strings.Join(req.Paths, "\x00")))
	cursor := &hdfspb.BatchedListingKey{Checksum: sum[:]}
	next := 0
	if len(req.StartAfter) > 0 {
		if proto.Unmarshal(req.StartAfter, cursor) != nil || !bytes.Equal(cursor.Checksum, sum[:]) {
			return fail(hadooprpc.IllegalArgument, "The cursor belongs to another list of paths")
		}
		if next = int(cursor.GetPathIndex()); len(cursor.StartAfter) == 0 {
			next++ // that path is done
		}
	}
	after, total, more := string(cursor.StartAfter), 0, false
	for ; next < len(req.Paths) && !more; next, after = next+1, "" {
		p, err := ns.list(op, req.Paths[next], after, req.GetNeedLocation())
		if p == nil && err == nil {
			err = fail(hadooprpc.FileNotFound, "Path %s does not exist", req.Paths[next])
		}
		if err != nil {
			e, ok := errors.AsType[*hadooprpc.Error](err)
			if !ok {
				return err
			}
			p = &page{entries: splice.AppendBytes(nil, 3, splice.AppendBytes(splice.AppendBytes(nil, 1, e.Class), 2, e.Message))}
		}
		op.Reply = splice.AppendBytes(op.Reply, 1, splice.AppendVarint(p.entries, 2, uint64(next)))
		total += p.count
		more = p.remaining > 0 || total >= pageSize && next < len(req.Paths)-1
		cursor.PathIndex, cursor.StartAfter = new(uint32(next)), []byte(p.last)
	}
	response := &hdfspb.GetBatchedListingResponse{HasMore: &more, StartAfter: []byte{}}
	if more {
		var err error
		if response.StartAfter, err = proto.Marshal(cursor); err != nil {
			return err
		}
	}
	return op.Respond(response)
}
