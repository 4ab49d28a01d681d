package namenode

import (
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/namespace"
)

// kind says how a method is run.
type kind uint8

const (
	reads       kind = iota // under the read lock
	changes                 // under the write lock, and refused in safe mode
	changesOnce             // as changes, and a resend gets the first reply
	administers             // under the write lock, also in safe mode
)

// An action is a decoded call, to be run under the lock.
type action func(*NameNode, *namespace.Op) error

type method struct {
	kind kind
	// anonymous methods need nothing from the caller context, so it is not parsed.
	anonymous bool
	bind      func(*hadooprpc.Call) (action, error)
}

type tree = namespace.Namespace

// methods is HDFS's ClientProtocol.
var methods = map[string]method{
	"getFileInfo":     {kind: reads, anonymous: true, bind: bindStat},
	"getFileLinkInfo": {kind: reads, anonymous: true, bind: bindStat},
	"getLocatedFileInfo": onTree(reads, func(t *tree, op *namespace.Op, req *hdfspb.GetLocatedFileInfoRequest) error {
		return t.Stat(op, req.GetSrc(), true)
	}),
	"getBlockLocations":     onTree(reads, (*tree).GetBlockLocations),
	"getListing":            onTree(reads, (*tree).GetListing),
	"getBatchedListing":     onTree(reads, (*tree).GetBatchedListing),
	"getContentSummary":     onTree(reads, (*tree).GetContentSummary),
	"getQuotaUsage":         onTree(reads, (*tree).GetQuotaUsage),
	"getPreferredBlockSize": onTree(reads, (*tree).GetPreferredBlockSize),
	"getLinkTarget":         onTree(reads, (*tree).GetLinkTarget),
	"checkAccess":           onTree(reads, (*tree).CheckAccess),
	"isFileClosed":          onTree(reads, (*tree).IsFileClosed),
	"listOpenFiles":         onTree(reads, (*tree).ListOpenFiles),
	"listCorruptFileBlocks": onTree(reads, (*tree).ListCorruptFileBlocks),

	"mkdirs":         onTree(changes, (*tree).Mkdirs),
	"delete":         onTree(changesOnce, (*tree).Delete),
	"rename":         onTree(changesOnce, (*tree).Rename),
	"rename2":        onTree(changesOnce, (*tree).Rename2),
	"concat":         onTree(changesOnce, (*tree).Concat),
	"truncate":       onTree(changes, (*tree).Truncate),
	"setReplication": onTree(changes, (*tree).SetReplication),
	"setPermission":  onTree(changes, (*tree).SetPermission),
	"setOwner":       onTree(changes, (*tree).SetOwner),
	"setTimes":       onTree(changes, (*tree).SetTimes),
	"setQuota":       onTree(changes, (*tree).SetQuota),

	"create":                 onTree(changesOnce, (*tree).Create),
	"append":                 onTree(changesOnce, (*tree).Append),
	"addBlock":               onTree(changes, (*tree).AddBlock),
	"abandonBlock":           onTree(changes, (*tree).AbandonBlock),
	"getAdditionalDatanode":  onTree(changes, (*tree).GetAdditionalDatanode),
	"updateBlockForPipeline": onTree(changes, (*tree).UpdateBlockForPipeline),
	"updatePipeline":         onTree(changesOnce, (*tree).UpdatePipeline),
	"fsync":                  onTree(changes, (*tree).Fsync),
	"complete":               onTree(changes, (*tree).Complete),
	"renewLease":             onTree(changes, (*tree).RenewLease),
	"recoverLease":           onTree(changes, (*tree).RecoverLease),

	"getAclStatus":     onTree(reads, (*tree).GetACLStatus),
	"setAcl":           editsACL(acl.Set),
	"modifyAclEntries": editsACL(acl.Modify),
	"removeAclEntries": editsACL(acl.Remove),
	"removeDefaultAcl": editsACL(acl.RemoveDefault),
	"removeAcl":        editsACL(acl.Clear),
	"getXAttrs":        onTree(reads, (*tree).GetXAttrs),
	"listXAttrs":       onTree(reads, (*tree).GetXAttrs),
	"setXAttr":         onTree(changesOnce, (*tree).SetXAttr),
	"removeXAttr":      onTree(changesOnce, (*tree).RemoveXAttr),

	"getStoragePolicies":     onTree(reads, (*tree).GetStoragePolicies),
	"getStoragePolicy":       onTree(reads, (*tree).GetStoragePolicy),
	"setStoragePolicy":       onTree(changes, (*tree).SetStoragePolicy),
	"unsetStoragePolicy":     onTree(changes, (*tree).UnsetStoragePolicy),
	"getEZForPath":           onTree(reads, (*tree).GetEncryptionZone),
	"getEnclosingRoot":       onTree(reads, (*tree).GetEnclosingRoot),
	"getErasureCodingPolicy": onTree(reads, (*tree).GetErasureCodingPolicy),

	"getServerDefaults":         onServer(reads, (*NameNode).getServerDefaults),
	"getFsStats":                onServer(reads, (*NameNode).getFsStats),
	"getFsReplicatedBlockStats": onServer(reads, (*NameNode).getReplicatedBlockStats),
	"getDatanodeReport":         onServer(reads, (*NameNode).getDatanodeReport),
	"getDatanodeStorageReport":  onServer(reads, (*NameNode).getDatanodeStorageReport),
	"reportBadBlocks":           onServer(administers, (*NameNode).reportBadBlocks),
	"setSafeMode":               onServer(administers, (*NameNode).setSafeMode),

	// There is one NameNode, every change is saved as it is made, and the lists of what it lacks are empty.
	"getHAServiceState":          answers(&hdfspb.GetHAServiceStateResponse{State: new(hdfspb.HAState_ACTIVE)}),
	"msync":                      answers(nil),
	"upgradeStatus":              answers(&hdfspb.BoolResponse{Result: new(true)}),
	"saveNamespace":              answersSuperuser(&hdfspb.BoolResponse{Result: new(true)}),
	"refreshNodes":               answersSuperuser(nil),
	"getDelegationToken":         answers(nil),
	"getDataEncryptionKey":       answers(nil),
	"getSlowDatanodeReport":      answers(nil),
	"getSnapshottableDirListing": answers(nil),
	"getErasureCodingPolicies":   answers(nil),
	"getErasureCodingCodecs":     answers(nil),
	"listEncryptionZones":        answersSuperuser(noMore),
	"listReencryptionStatus":     answersSuperuser(noMore),
	"listCacheDirectives":        answers(noMore),
	"listCachePools":             answers(noMore),
	"getFsECBlockGroupStats": answers(&hdfspb.GetFsECBlockGroupStatsResponse{
		LowRedundancy: zero, CorruptBlocks: zero, MissingBlocks: zero, BlocksInFuture: zero, PendingDeletionBlocks: zero,
		HighestPriorityLowRedundancy: zero, BadlyDistributedBlocks: zero,
	}),
}

var (
	zero = new(uint64(0))
	// noMore is an empty last page, which has the same shape in several lists.
	noMore = &hdfspb.ListEncryptionZonesResponse{HasMore: new(false)}
)

// lacking names what a built-in subcluster does not have, and the methods that need it.
var lacking = map[string][]string{
	"snapshots": {
		"allowSnapshot", "disallowSnapshot", "createSnapshot", "renameSnapshot", "deleteSnapshot",
		"getSnapshotListing", "getSnapshotDiffReport", "getSnapshotDiffReportListing",
	},
	"erasure coding": {
		"setErasureCodingPolicy", "unsetErasureCodingPolicy", "addErasureCodingPolicies", "removeErasureCodingPolicy",
		"enableErasureCodingPolicy", "disableErasureCodingPolicy", "getECTopologyResultForPolicies",
	},
	"encryption zones":  {"createEncryptionZone", "reencryptEncryptionZone"},
	"symbolic links":    {"createSymlink"},
	"delegation tokens": {"renewDelegationToken", "cancelDelegationToken"},
	"storage tiers":     {"satisfyStoragePolicy"},
	"balancer":          {"setBalancerBandwidth"},
	"centralized cache": {"addCacheDirective", "modifyCacheDirective", "removeCacheDirective", "addCachePool", "modifyCachePool", "removeCachePool"},
	"edit log or standby": {
		"rollEdits", "getCurrentEditLogTxid", "getEditsFromTxid", "restoreFailedStorage", "metaSave", "finalizeUpgrade", "rollingUpgrade",
	},
}

func init() {
	for feature, names := range lacking {
		for _, name := range names {
			refusal := hadooprpc.Errorf(hadooprpc.Unsupported, "A built-in subcluster has no %s, so it cannot serve %s; use an Apache HDFS subcluster for that", feature, name)
			methods[name] = method{bind: func(*hadooprpc.Call) (action, error) { return nil, refusal }}
		}
	}
}

// request is a pointer to the message R.
type request[R any] interface {
	*R
	proto.Message
}

func onServer[R any, P request[R]](k kind, run func(*NameNode, *namespace.Op, P) error) method {
	return method{kind: k, bind: func(call *hadooprpc.Call) (action, error) {
		req := P(new(R))
		return func(n *NameNode, op *namespace.Op) error { return run(n, op, req) }, call.Decode(req)
	}}
}

func onTree[R any, P request[R]](k kind, run func(*tree, *namespace.Op, P) error) method {
	return onServer(k, func(n *NameNode, op *namespace.Op, req P) error { return run(n.tree, op, req) })
}

// bindStat reads the path straight from the wire, as this is the commonest call.
func bindStat(call *hadooprpc.Call) (action, error) {
	path := string(splice.Bytes(call.Body, 1))
	return func(n *NameNode, op *namespace.Op) error { return n.tree.Stat(op, path, false) }, nil
}

func editsACL(edit acl.Edit) method {
	return onTree(changes, func(t *tree, op *namespace.Op, req *hdfspb.AclRequest) error { return t.EditACL(op, req, edit) })
}

// answers makes a method with a fixed response; nil is the empty one.
func answers(response proto.Message) method {
	return onServer(reads, func(_ *NameNode, op *namespace.Op, _ *hdfspb.Empty) error { return op.Respond(response) })
}

func answersSuperuser(response proto.Message) method {
	return onServer(reads, func(_ *NameNode, op *namespace.Op, _ *hdfspb.Empty) error {
		if err := op.CheckSuperuser(); err != nil {
			return err
		}
		return op.Respond(response)
	})
}
