package calls

var methods = index(
	// Reads of one path.
	read(Method{Kind: Stat, Path: 1, Status: fields(1)}, "getFileInfo", "getFileLinkInfo", "getLocatedFileInfo"),
	read(Method{Kind: List, Path: 1, Status: fields(1, 1)}, "getListing"),
	read(Method{Kind: BatchedList, Path: 1}, "getBatchedListing"),
	read(Method{Kind: Summary, Path: 1}, "getContentSummary"),
	read(Method{Kind: Summary, Path: 1, ActiveOnly: true}, "getQuotaUsage"),
	read(Method{Path: 1, ReplyPool: fields(1, 2, 1, 1)}, "getBlockLocations"),
	read(Method{Path: 1},
		"getPreferredBlockSize", "getStoragePolicy", "isFileClosed", "checkAccess", "getAclStatus", "getXAttrs", "listXAttrs",
		"getErasureCodingPolicy", "getLinkTarget", "getSnapshotDiffReportListing"),
	read(Method{Path: 1, ReplyPath: fields(1, 2)}, "getEZForPath"),
	read(Method{Path: 1, ReplyPath: fields(1)}, "getEnclosingRoot"),
	read(Method{Path: 1, ReplyPath: fields(1, 1)}, "getSnapshotDiffReport"),
	read(Method{Path: 1, ReplyPath: fields(1, 1, 3), Status: fields(1, 1, 1)}, "getSnapshotListing"),
	read(Method{Kind: Corrupt, Path: 1}, "listCorruptFileBlocks"),
	read(Method{Kind: Paged, Path: 3}, "listOpenFiles"),

	// Writes to one path, or two.
	once(Method{Kind: Create, Path: 1, Status: fields(1)}, "create"),
	once(Method{Kind: Append, Path: 1, Status: fields(2), ReplyPool: fields(1, 1, 1)}, "append"),
	once(Method{Kind: Create, Path: 2}, "createSymlink"),
	write(Method{Kind: Mkdirs, Path: 1}, "mkdirs"),
	once(Method{Kind: Delete, Path: 1}, "delete"),
	once(Method{Kind: Rename, Path: 1, Other: 2}, "rename", "rename2"),
	once(Method{Kind: Concat, Path: 1, Other: 2}, "concat"),
	write(Method{Kind: Inherited, Path: 1},
		"setPermission", "setOwner", "setAcl", "modifyAclEntries", "removeAclEntries", "removeDefaultAcl", "removeAcl",
		"setStoragePolicy", "unsetStoragePolicy"),
	write(Method{Kind: SetQuota, Path: 1}, "setQuota"),
	write(Method{Path: 1}, "setReplication", "setTimes", "truncate", "recoverLease", "disallowSnapshot"),
	once(Method{Path: 1},
		"setXAttr", "removeXAttr", "setErasureCodingPolicy", "unsetErasureCodingPolicy", "satisfyStoragePolicy",
		"deleteSnapshot", "renameSnapshot"),
	once(Method{Path: 2}, "reencryptEncryptionZone"),
	write(Method{Kind: Confined, Path: 1}, "allowSnapshot"),
	once(Method{Kind: Confined, Path: 1, ReplyPath: fields(1)}, "createSnapshot"),
	once(Method{Kind: Confined, Path: 1}, "createEncryptionZone"),

	// Writes to an open file.
	write(Method{Route: ByFile, Path: 1, FileID: 5, Pool: fields(3, 1), ReplyPool: fields(1, 1, 1)}, "addBlock"),
	write(Method{Route: ByFile, Path: 1, FileID: 8, Pool: fields(2, 1)}, "getAdditionalDatanode"),
	write(Method{Route: ByFile, Path: 1, FileID: 4, Pool: fields(3, 1)}, "complete"),
	write(Method{Route: ByFile, Path: 1, FileID: 4}, "fsync"),
	write(Method{Route: ByFile, Path: 2, FileID: 4, Pool: fields(1, 1)}, "abandonBlock"),
	write(Method{Route: ByPool, Pool: fields(1, 1)}, "updateBlockForPipeline"),
	once(Method{Route: ByPool, Pool: fields(2, 1)}, "updatePipeline"),
	write(Method{Route: ByPool, Kind: BadBlocks}, "reportBadBlocks"),
	write(Method{Route: All, Kind: RenewLease}, "renewLease"),

	// The cluster as a whole.
	read(Method{Route: Any}, "getServerDefaults", "getStoragePolicies", "getErasureCodingPolicies", "getErasureCodingCodecs"),
	read(Method{Route: All, Merge: Sum}, "getFsStats", "getFsReplicatedBlockStats", "getFsECBlockGroupStats"),
	read(Method{Route: All, Merge: Nodes}, "getDatanodeReport", "getSlowDatanodeReport"),
	read(Method{Route: All, Merge: Storages}, "getDatanodeStorageReport"),
	read(Method{Route: All, Merge: Worst}, "getECTopologyResultForPolicies"),
	read(Method{Route: All, Kind: Snapshottable}, "getSnapshottableDirListing"),
	read(Method{Route: All, Kind: Paged}, "listEncryptionZones", "listReencryptionStatus"),
	read(Method{Route: All, Kind: Msync, ActiveOnly: true}, "msync"),
	write(Method{Route: All, Merge: And}, "setSafeMode", "restoreFailedStorage", "upgradeStatus"),
	once(Method{Route: All, Merge: And}, "saveNamespace"),
	write(Method{Route: All, Merge: Max}, "rollEdits"),
	write(Method{Route: All}, "refreshNodes", "finalizeUpgrade", "rollingUpgrade", "metaSave", "setBalancerBandwidth"),
	once(Method{Route: All}, "addErasureCodingPolicies", "removeErasureCodingPolicy", "enableErasureCodingPolicy", "disableErasureCodingPolicy"),
	// A client keeps one encryption key, and each subcluster has its own. With none, it uses its block tokens.
	read(Method{Route: Local}, "getHAServiceState", "getDataEncryptionKey"),
	write(Method{Route: Local, Kind: Token}, "getDelegationToken", "renewDelegationToken", "cancelDelegationToken"),

	once(refused(cacheAdvice), "addCacheDirective", "modifyCacheDirective", "removeCacheDirective", "addCachePool", "modifyCachePool", "removeCachePool"),
	read(refused(cacheAdvice), "listCacheDirectives", "listCachePools"),
	read(refused("each subcluster has its own edit log; follow it at that subcluster's NameNode"), "getCurrentEditLogTxid", "getEditsFromTxid"),
)

const cacheAdvice = "each subcluster has its own cache pools; use `hdfs cacheadmin -fs hdfs://NAMENODE` with the path that `watershed mount resolve` prints"

func fields(path ...field) []field { return path }

func refused(advice string) Method { return Method{Route: Refused, Advice: advice} }

func read(like Method, names ...string) []Method {
	group := make([]Method, len(names))
	for i, name := range names {
		group[i], group[i].Name = like, name
	}
	return group
}

func write(like Method, names ...string) []Method {
	like.Write = true
	return read(like, names...)
}

func once(like Method, names ...string) []Method {
	like.AtMostOnce = true
	return write(like, names...)
}

func index(groups ...[]Method) map[string]*Method {
	all := map[string]*Method{}
	for _, group := range groups {
		for _, m := range group {
			m.Index = len(all)
			all[m.Name] = &m
		}
	}
	return all
}
