package difftest

import (
	"bytes"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// clockEpoch divides the times that calls set, which are earlier, from those that a clock did.
var clockEpoch = uint64(time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli())

func when(millis uint64) any {
	if millis >= clockEpoch {
		return "now"
	}
	return millis
}

// facts formats pairs of names and values, less those that are ignored.
func (s *session) facts(pairs ...any) string {
	var kept []string
	for pair := range slices.Chunk(pairs, 2) {
		if !slices.Contains(s.ignore, pair[0].(string)) {
			kept = append(kept, fmt.Sprintf("%s=%v", pair...))
		}
	}
	return strings.Join(kept, " ")
}

func (s *session) describe(f *hdfspb.FileStatus) string {
	if f == nil {
		return "absent"
	}
	return s.facts(
		"name", string(f.GetPath()), "type", f.GetFileType(), "length", f.GetLength(),
		"mode", fmt.Sprintf("%04o", f.GetPermission().GetPerm()&0o1777), "owner", f.GetOwner(), "group", f.GetGroup(),
		"mtime", when(f.GetModificationTime()), "atime", when(f.GetAccessTime()),
		"replication", f.GetReplication(), "blockSize", f.GetBlockSize(), "children", f.GetChildrenNum(),
		"policy", f.GetStoragePolicy(), "flags", f.GetFlags(),
	)
}

func (s *session) stat(p string) (*hdfspb.FileStatus, error) {
	var response hdfspb.FileStatusResponse
	err := s.call("getFileInfo", &hdfspb.PathRequest{Src: s.at(p)}, &response)
	return response.GetStatus(), err
}

// maxListing stops a listing that goes round in circles.
const maxListing = 10_000

// list joins the pages of a listing, whose sizes may differ between servers.
func (s *session) list(p, after string, located bool) (entries []*hdfspb.FileStatus, found bool, err error) {
	request := &hdfspb.GetListingRequest{Src: s.at(p), StartAfter: append([]byte{}, after...), NeedLocation: &located}
	for {
		var response hdfspb.GetListingResponse
		if err := s.call("getListing", request, &response); err != nil || response.Listing == nil {
			return entries, false, err
		}
		entries = append(entries, response.Listing.Entries...)
		if response.Listing.GetRemainingEntries() == 0 {
			return entries, true, nil
		}
		if len(entries) == 0 || len(entries) > maxListing || bytes.Equal(entries[len(entries)-1].Path, request.StartAfter) {
			return nil, false, fmt.Errorf("the listing of %s does not get past %q, yet says that entries remain", p, request.StartAfter)
		}
		request.StartAfter = entries[len(entries)-1].Path
	}
}

func (s *session) walk(folder string, visit func(p string, status *hdfspb.FileStatus) error) error {
	entries, _, err := s.list(folder, "", false)
	if err != nil {
		return fmt.Errorf("listing %s: %w", folder, err)
	}
	for _, entry := range entries {
		p := path.Join(folder, string(entry.Path))
		if err := visit(p, entry); err != nil {
			return fmt.Errorf("%s: %w", p, err)
		}
		if isFolder(entry) && p != folder {
			if err := s.walk(p, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

func isFolder(status *hdfspb.FileStatus) bool {
	return status.GetFileType() == hdfspb.FileType_DIRECTORY
}

// names returns every folder, starting with the root, and every file.
func (s *session) names() (folders, files []string, err error) {
	folders = []string{"/"}
	err = s.walk("/", func(p string, status *hdfspb.FileStatus) error {
		if isFolder(status) {
			folders = append(folders, p)
		} else {
			files = append(files, p)
		}
		return nil
	})
	return folders, files, err
}

// describeTree returns everything that the superuser can learn, by path.
func (s *session) describeTree() (map[string][]string, error) {
	tree := map[string][]string{}
	visit := func(p string, status *hdfspb.FileStatus) error {
		tree[p] = append(tree[p], s.describe(status))
		contents := s.read
		if isFolder(status) {
			contents = s.contentSummary
		}
		for _, get := range []func(string) ([]string, error){s.acl, s.allXAttrs, contents} {
			facts, err := get(p)
			if err != nil {
				return err
			}
			tree[p] = append(tree[p], facts...)
		}
		return nil
	}
	root, err := s.stat("/")
	if err == nil {
		err = visit("/", root)
	}
	if err == nil {
		err = s.walk("/", visit)
	}
	return tree, err
}

func (s *session) acl(p string) ([]string, error) {
	var response hdfspb.GetAclStatusResponse
	if err := s.call("getAclStatus", &hdfspb.PathRequest{Src: s.at(p)}, &response); err != nil {
		return nil, err
	}
	acl := response.GetStatus()
	return []string{s.facts(
		"acl", aclSpec(acl.GetEntries()), "owner", acl.GetOwner(), "group", acl.GetGroup(), "sticky", acl.GetSticky(),
		"mode", fmt.Sprintf("%04o", acl.GetPermission().GetPerm()&0o1777),
	)}, nil
}

func aclSpec(entries []*hdfspb.AclEntry) string {
	var spec []string
	for _, e := range entries {
		scope := map[hdfspb.AclScope]string{hdfspb.AclScope_ACL_DEFAULT: "default:"}[e.GetScope()]
		kind := strings.ToLower(strings.TrimPrefix(e.GetType().String(), "ACL_"))
		spec = append(spec, fmt.Sprintf("%s%s:%s:%d", scope, kind, e.GetName(), e.GetPermissions()))
	}
	return strings.Join(spec, ",")
}

func (s *session) allXAttrs(p string) ([]string, error) {
	var response hdfspb.XAttrsResponse
	err := s.call("getXAttrs", &hdfspb.GetXAttrsRequest{Src: s.at(p)}, &response)
	return describeXAttrs(response.Xattrs...), err
}

// describeXAttrs sorts them, since clients are given a map.
func describeXAttrs(xattrs ...*hdfspb.XAttr) (facts []string) {
	for _, x := range xattrs {
		facts = append(facts, fmt.Sprintf("%v.%s=%q", x.GetNamespace(), x.GetName(), x.GetValue()))
	}
	slices.Sort(facts)
	return facts
}

func (s *session) contentSummary(p string) ([]string, error) {
	var response hdfspb.GetContentSummaryResponse
	if err := s.call("getContentSummary", &hdfspb.PathRequest{Src: s.at(p)}, &response); err != nil {
		return nil, err
	}
	c := response.GetSummary()
	return []string{s.facts(
		"length", c.GetLength(), "files", c.GetFileCount(), "folders", c.GetDirectoryCount(),
		"space", c.GetSpaceConsumed(), "quota", int64(c.GetQuota()), "spaceQuota", int64(c.GetSpaceQuota()),
	)}, nil
}
