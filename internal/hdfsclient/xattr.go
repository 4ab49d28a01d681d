package hdfsclient

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// xattrPrefixes is indexed by hdfspb.XAttrNamespace.
var xattrPrefixes = []string{"user", "trusted", "security", "system", "raw"}

// XAttrs returns the extended attributes that the user may see, by names such as "user.origin".
func (c *Client) XAttrs(ctx context.Context, path string) (map[string]string, error) {
	var response hdfspb.XAttrsResponse
	err := c.callOn(ctx, "getXAttrs", path, &hdfspb.GetXAttrsRequest{Src: &path}, &response)
	if err != nil || len(response.GetXattrs()) == 0 {
		return nil, err
	}
	xattrs := map[string]string{}
	for _, x := range response.GetXattrs() {
		if uint(x.GetNamespace()) >= uint(len(xattrPrefixes)) {
			return nil, pathError("getXAttrs", path, fmt.Errorf("%s is in the unknown namespace %d", x.GetName(), x.GetNamespace()))
		}
		xattrs[xattrPrefixes[x.GetNamespace()]+"."+x.GetName()] = string(x.GetValue())
	}
	return xattrs, nil
}

// SetXAttr creates or replaces an extended attribute.
func (c *Client) SetXAttr(ctx context.Context, path, name, value string) error {
	x, err := parseXAttrName(name)
	if err != nil {
		return pathError("setXAttr", path, err)
	}
	x.Value = []byte(value)
	flags := uint32(hdfspb.XAttrSetFlag_XATTR_CREATE | hdfspb.XAttrSetFlag_XATTR_REPLACE)
	return c.callOn(ctx, "setXAttr", path, &hdfspb.SetXAttrRequest{Src: &path, Xattr: x, Flags: &flags}, nil)
}

// RemoveXAttr removes an extended attribute, which must exist.
func (c *Client) RemoveXAttr(ctx context.Context, path, name string) error {
	x, err := parseXAttrName(name)
	if err != nil {
		return pathError("removeXAttr", path, err)
	}
	return c.callOn(ctx, "removeXAttr", path, &hdfspb.RemoveXAttrRequest{Src: &path, Xattr: x}, nil)
}

func parseXAttrName(name string) (*hdfspb.XAttr, error) {
	prefix, rest, _ := strings.Cut(name, ".")
	namespace := slices.Index(xattrPrefixes, strings.ToLower(prefix))
	if namespace < 0 || rest == "" {
		return nil, fmt.Errorf("%q is not one of %s, a dot and a name", name, strings.Join(xattrPrefixes, ", "))
	}
	return &hdfspb.XAttr{Namespace: new(hdfspb.XAttrNamespace(namespace)), Name: &rest}, nil
}
