package hdfsclient

import (
	"context"
	"io/fs"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// ListAfter returns one page of a folder's entries, those that follow the given
// name, and how many more there are. For a file it returns the file, with no name.
func (c *Client) ListAfter(ctx context.Context, path, after string) (page []*Status, remaining int, err error) {
	var response hdfspb.GetListingResponse
	request := &hdfspb.GetListingRequest{Src: &path, StartAfter: append([]byte{}, after...), NeedLocation: new(false)}
	if err := c.callOn(ctx, "getListing", path, request, &response); err != nil {
		return nil, 0, err
	}
	if response.Listing == nil {
		return nil, 0, pathError("list", path, fs.ErrNotExist)
	}
	for _, entry := range response.GetListing().GetEntries() {
		page = append(page, newStatus(entry))
	}
	return page, int(response.GetListing().GetRemainingEntries()), nil
}
