package webhdfs

import (
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

func homeDirectory(q *request) (any, error) { return object{"Path": "/user/" + q.caller.User}, nil }

// trashRoot keeps what is deleted from an encryption zone within it, as nothing can be renamed out of one.
func trashRoot(q *request) (any, error) {
	// Like a NameNode, it gives the usual trash if the zone cannot be looked up.
	if zone, err := q.client.EncryptionZone(q.ctx, q.path); err == nil && zone != "" && zone != q.path {
		return object{"Path": mount.Child(zone, ".Trash/"+q.caller.User)}, nil
	}
	return object{"Path": "/user/" + q.caller.User + "/.Trash"}, nil
}

func fsStatus(q *request) (any, error) {
	stats, err := q.client.FsStats(q.ctx)
	return object{"FsStatus": object{"capacity": stats.GetCapacity(), "used": stats.GetUsed(), "remaining": stats.GetRemaining()}}, err
}

func serverDefaults(q *request) (any, error) {
	d, err := q.client.Defaults(q.ctx)
	return object{"FsServerDefaults": object{
		"blockSize": d.GetBlockSize(), "bytesPerChecksum": d.GetBytesPerChecksum(), "checksumType": d.GetChecksumType(),
		"writePacketSize": d.GetWritePacketSize(), "replication": d.GetReplication(), "fileBufferSize": d.GetFileBufferSize(),
		"encryptDataTransfer": d.GetEncryptDataTransfer(), "trashInterval": d.GetTrashInterval(), "keyProviderUri": d.GetKeyProviderUri(),
		"defaultStoragePolicyId": d.GetPolicyId(),
	}}, err
}

func storagePolicy(q *request) (any, error) {
	var response hdfspb.GetStoragePolicyResponse
	err := q.call("getStoragePolicy", q.message(), &response)
	return object{"BlockStoragePolicy": describePolicy(response.GetPolicy())}, err
}

func storagePolicies(q *request) (any, error) {
	var response hdfspb.GetStoragePoliciesResponse
	err := q.call("getStoragePolicies", nil, &response)
	return object{"BlockStoragePolicies": object{"BlockStoragePolicy": each(response.GetPolicies(), describePolicy)}}, err
}

func describePolicy(p *hdfspb.StoragePolicy) object {
	names := func(t *hdfspb.StorageTypes) []string { return each(t.GetTypes(), hdfspb.StorageType.String) }
	return object{
		"id": p.GetId(), "name": p.GetName(), "storageTypes": names(p.GetCreation()),
		"creationFallbacks": names(p.GetCreationFallback()), "replicationFallbacks": names(p.GetReplicationFallback()),
		"copyOnCreateFile": p.GetName() == "LAZY_PERSIST", // RPC does not carry it.
	}
}
