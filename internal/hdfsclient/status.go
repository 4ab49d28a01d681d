package hdfsclient

import (
	"context"
	"io/fs"
	"iter"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// Status describes a file, folder or symbolic link.
type Status struct {
	// Name is the entry's name in a listing, and empty otherwise.
	Name string
	Type hdfspb.FileType
	ID   uint64
	// Length may lag for a file that is open for writing.
	Length       int64
	Owner, Group string
	// Mode has the nine permission bits and the sticky bit, 0o1000.
	Mode uint32
	// ModTime and AccessTime are milliseconds since the epoch.
	ModTime, AccessTime int64
	Replication         int
	BlockSize           int64
	// StoragePolicy is the id of the policy in force, its own or inherited; 0 if none.
	StoragePolicy uint32
	// Children is a folder's number of entries.
	Children int
	// ErasureCoding is the name of the policy in force, or "".
	ErasureCoding                    string
	HasACL, Encrypted, Snapshottable bool
	// Blocks is set for files by Locate and ListLocated.
	Blocks *hdfspb.LocatedBlocks
}

// IsDir reports whether s is a folder.
func (s *Status) IsDir() bool { return s.Type == hdfspb.FileType_DIRECTORY }

// IsOpen reports whether a located file is open for writing.
func (s *Status) IsOpen() bool { return s.Blocks.GetUnderConstruction() }

func newStatus(p *hdfspb.FileStatus) *Status {
	has := func(flag hdfspb.FileFlag) bool { return p.GetFlags()&uint32(flag) != 0 }
	s := &Status{
		Name: string(p.GetPath()), Type: p.GetFileType(), ID: p.GetFileId(), Length: int64(p.GetLength()),
		Owner: p.GetOwner(), Group: p.GetGroup(), Mode: p.GetPermission().GetPerm() & 0o1777,
		ModTime: int64(p.GetModificationTime()), AccessTime: int64(p.GetAccessTime()),
		Replication: int(p.GetReplication()), BlockSize: int64(p.GetBlockSize()),
		StoragePolicy: p.GetStoragePolicy(), Children: int(p.GetChildrenNum()), ErasureCoding: p.GetEcPolicy().GetName(),
		HasACL: HasACL(p), Snapshottable: has(hdfspb.FileFlag_SNAPSHOT_ENABLED),
		Encrypted: has(hdfspb.FileFlag_HAS_CRYPT) || p.EncryptionInfo != nil, Blocks: p.GetLocations(),
	}
	// A NameNode names only the policies that users defined.
	if s.ErasureCoding == "" && p.EcPolicy != nil {
		s.ErasureCoding = systemCodingPolicy(p.GetEcPolicy().GetId())
	}
	return s
}

func systemCodingPolicy(id uint32) string {
	names := [...]string{"an unknown policy", "RS-6-3-1024k", "RS-3-2-1024k", "RS-LEGACY-6-3-1024k", "XOR-2-1-1024k", "RS-10-4-1024k"}
	if int(id) >= len(names) {
		id = 0
	}
	return names[id]
}

// Stat describes a path.
func (c *Client) Stat(ctx context.Context, path string) (*Status, error) {
	var response hdfspb.FileStatusResponse
	return c.found(ctx, path, &response, c.callOn(ctx, "getFileInfo", path, &hdfspb.PathRequest{Src: &path}, &response))
}

// Locate is Stat with a file's blocks. It leaves the access time alone.
func (c *Client) Locate(ctx context.Context, path string) (*Status, error) {
	var response hdfspb.FileStatusResponse
	request := &hdfspb.GetLocatedFileInfoRequest{Src: &path, NeedBlockToken: new(true)}
	err := c.callOn(ctx, "getLocatedFileInfo", path, request, &response)
	c.noteTokens(response.GetStatus().GetLocations())
	return c.found(ctx, path, &response, err)
}

func (c *Client) found(ctx context.Context, path string, response *hdfspb.FileStatusResponse, err error) (*Status, error) {
	if err == nil && response.Status == nil || hadooprpc.Class(err) == hadooprpc.ParentNotDirectory {
		return nil, pathError("stat", path, fs.ErrNotExist)
	} else if err != nil {
		return nil, err
	}
	status := newStatus(response.GetStatus())
	if path == "/" && status.Snapshottable { // A stock NameNode always says so of its root.
		dirs, err := c.SnapshottableDirs(ctx)
		if err != nil {
			return nil, err
		}
		status.Snapshottable = slices.Contains(dirs, "/")
	}
	return status, nil
}

// List yields a folder's entries in the NameNode's order, a page at a time, and
// stops after any error. For a file it yields the file, with no name.
func (c *Client) List(ctx context.Context, path string) iter.Seq2[*Status, error] {
	return c.list(ctx, path, false)
}

// ListLocated is List with each file's blocks. A NameNode lists them without tokens.
func (c *Client) ListLocated(ctx context.Context, path string) iter.Seq2[*Status, error] {
	return c.list(ctx, path, true)
}

func (c *Client) list(ctx context.Context, path string, located bool) iter.Seq2[*Status, error] {
	return func(yield func(*Status, error) bool) {
		for request := (&hdfspb.GetListingRequest{Src: &path, StartAfter: []byte{}, NeedLocation: &located}); ; {
			var response hdfspb.GetListingResponse
			err := c.callOn(ctx, "getListing", path, request, &response)
			if err == nil && response.Listing == nil {
				err = pathError("list", path, fs.ErrNotExist)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			entries := response.GetListing().GetEntries()
			for i, entry := range entries {
				request.StartAfter, entries[i] = entry.GetPath(), nil
				if !yield(newStatus(entry), nil) {
					return
				}
			}
			if len(entries) == 0 || response.GetListing().GetRemainingEntries() == 0 {
				return
			}
		}
	}
}
