package hdfsclient

import (
	"context"
	"path"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

// FsStats returns the namespace's capacity, usage and block health.
func (c *Client) FsStats(ctx context.Context) (*hdfspb.GetFsStatsResponse, error) {
	var response hdfspb.GetFsStatsResponse
	return &response, c.Call(ctx, "getFsStats", nil, &response)
}

// DataNodes describes the DataNodes of one kind.
func (c *Client) DataNodes(ctx context.Context, kind hdfspb.DatanodeReportType) ([]*hdfspb.DatanodeInfo, error) {
	var response hdfspb.GetDatanodeReportResponse
	err := c.Call(ctx, "getDatanodeReport", &hdfspb.GetDatanodeReportRequest{Type: &kind}, &response)
	return response.GetDatanodes(), err
}

// Defaults returns the NameNode's defaults for new files. It asks only once.
func (c *Client) Defaults(ctx context.Context) (*hdfspb.ServerDefaults, error) {
	if d := c.defaults.Load(); d != nil {
		return d, nil
	}
	var response hdfspb.GetServerDefaultsResponse
	err := c.Call(ctx, "getServerDefaults", nil, &response)
	c.defaults.CompareAndSwap(nil, response.GetDefaults())
	return response.GetDefaults(), err
}

// OpenFiles lists the files at or under a path that are open for writing.
func (c *Client) OpenFiles(ctx context.Context, under string) ([]*hdfspb.OpenFile, error) {
	under = path.Clean(under)
	request := &hdfspb.ListOpenFilesRequest{Id: new(int64(0)), Path: &under, Types: []hdfspb.OpenFilesType{hdfspb.OpenFilesType_ALL_OPEN_FILES}}
	var open []*hdfspb.OpenFile
	for {
		var response hdfspb.ListOpenFilesResponse
		if err := c.callOn(ctx, "listOpenFiles", under, request, &response); err != nil {
			return nil, err
		}
		for _, f := range response.GetEntries() {
			request.Id = f.Id
			if mount.Within(f.GetPath(), under) { // Some NameNodes take the path as a plain prefix.
				open = append(open, f)
			}
		}
		if !response.GetHasMore() || len(response.GetEntries()) == 0 {
			return open, nil
		}
	}
}

// SnapshottableDirs lists the folders that allow snapshots, of those that the user may see.
func (c *Client) SnapshottableDirs(ctx context.Context) ([]string, error) {
	var response hdfspb.GetSnapshottableDirListingResponse
	err := c.Call(ctx, "getSnapshottableDirListing", nil, &response)
	var dirs []string
	for _, d := range response.GetListing().GetDirectories() {
		dirs = append(dirs, path.Join("/", string(d.GetParentPath()), string(d.GetStatus().GetPath())))
	}
	return dirs, err
}

// EncryptionZone returns the root of the zone that holds a path, or "".
func (c *Client) EncryptionZone(ctx context.Context, path string) (string, error) {
	var response hdfspb.GetEZForPathResponse
	err := c.callOn(ctx, "getEZForPath", path, &hdfspb.PathRequest{Src: &path}, &response)
	return response.GetZone().GetPath(), err
}
