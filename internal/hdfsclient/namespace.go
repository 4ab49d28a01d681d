package hdfsclient

import (
	"context"
	"io/fs"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

func permission(mode uint32) *hdfspb.Permission { return &hdfspb.Permission{Perm: &mode} }

func (c *Client) ask(ctx context.Context, method, path string, request proto.Message) (bool, error) {
	var response hdfspb.BoolResponse
	err := c.callOn(ctx, method, path, request, &response)
	return response.GetResult(), err
}

// Mkdirs makes a folder and its missing parents. One that exists is left as it is.
func (c *Client) Mkdirs(ctx context.Context, path string, mode uint32) error {
	return c.callOn(ctx, "mkdirs", path, &hdfspb.MkdirsRequest{Src: &path, Masked: permission(mode), CreateParent: new(true)}, nil)
}

// Mkdir is Mkdirs for a folder whose parent must exist.
func (c *Client) Mkdir(ctx context.Context, path string, mode uint32) error {
	return c.callOn(ctx, "mkdirs", path, &hdfspb.MkdirsRequest{Src: &path, Masked: permission(mode), CreateParent: new(false)}, nil)
}

// Rename gives a path exactly the new name. With overwrite, it replaces a file or an empty folder there.
func (c *Client) Rename(ctx context.Context, from, to string, overwrite bool) error {
	return c.callOn(ctx, "rename2", from, &hdfspb.Rename2Request{Src: &from, Dst: &to, Overwrite: &overwrite}, nil)
}

// Delete removes a path, and reports whether there was one.
func (c *Client) Delete(ctx context.Context, path string, recursive bool) (bool, error) {
	return c.ask(ctx, "delete", path, &hdfspb.DeleteRequest{Src: &path, Recursive: &recursive})
}

// Truncate shortens a file. If it returns false, the file stays open until its last block has been cut.
func (c *Client) Truncate(ctx context.Context, path string, length int64) (bool, error) {
	return c.ask(ctx, "truncate", path, &hdfspb.TruncateRequest{Src: &path, NewLength: new(uint64(length)), ClientName: &c.name})
}

// SetTimes takes milliseconds since the epoch, or -1 to leave a time as it is.
func (c *Client) SetTimes(ctx context.Context, path string, modTime, accessTime int64) error {
	return c.callOn(ctx, "setTimes", path, &hdfspb.SetTimesRequest{Src: &path, Mtime: new(uint64(modTime)), Atime: new(uint64(accessTime))}, nil)
}

// SetOwner leaves the owner or the group as it is if it is given as "".
func (c *Client) SetOwner(ctx context.Context, path, owner, group string) error {
	request := &hdfspb.SetOwnerRequest{Src: &path}
	if owner != "" {
		request.Owner = &owner
	}
	if group != "" {
		request.Group = &group
	}
	return c.callOn(ctx, "setOwner", path, request, nil)
}

// SetMode sets the permission bits and the sticky bit.
func (c *Client) SetMode(ctx context.Context, path string, mode uint32) error {
	return c.callOn(ctx, "setPermission", path, &hdfspb.SetPermissionRequest{Src: &path, Permission: permission(mode)}, nil)
}

// SetReplication sets a file's number of replicas.
func (c *Client) SetReplication(ctx context.Context, path string, replication int) error {
	done, err := c.ask(ctx, "setReplication", path, &hdfspb.SetReplicationRequest{Src: &path, Replication: new(uint32(replication))})
	if err == nil && !done {
		return pathError("setReplication", path, fs.ErrNotExist)
	}
	return err
}

// IsClosed reports whether a file is not open for writing.
func (c *Client) IsClosed(ctx context.Context, path string) (bool, error) {
	return c.ask(ctx, "isFileClosed", path, &hdfspb.PathRequest{Src: &path})
}

// RecoverLease takes a file from its writer, and reports whether it is closed yet.
func (c *Client) RecoverLease(ctx context.Context, path string) (bool, error) {
	return c.ask(ctx, "recoverLease", path, &hdfspb.RecoverLeaseRequest{Src: &path, ClientName: &c.name})
}
