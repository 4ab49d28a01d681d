package hdfsclient

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hdfspb"
)

var storagePolicies = map[uint32]string{1: "PROVIDED", 2: "COLD", 5: "WARM", 7: "HOT", 10: "ONE_SSD", 12: "ALL_SSD", 14: "ALL_NVDIMM", 15: "LAZY_PERSIST"}

// StoragePolicyName returns the name of one of HDFS's fixed set of policies, or "" for any other id.
func StoragePolicyName(id uint32) string { return storagePolicies[id] }

// SetStoragePolicy sets a policy by name, or with "" makes the path inherit one.
func (c *Client) SetStoragePolicy(ctx context.Context, path, policy string) error {
	method, request := StoragePolicyCall(path, policy)
	return c.callOn(ctx, method, path, request, nil)
}

// StoragePolicyCall returns the call that SetStoragePolicy makes.
func StoragePolicyCall(path, policy string) (method string, request proto.Message) {
	if policy == "" {
		return "unsetStoragePolicy", &hdfspb.PathRequest{Src: &path}
	}
	return "setStoragePolicy", &hdfspb.SetStoragePolicyRequest{Src: &path, PolicyName: &policy}
}
