package webhdfs

import "net/http"

// An operation returns what is sent as JSON, nil for an empty body, or written if it has answered by itself.
type operation func(*request) (any, error)

type written struct{}

// object is a JSON object.
type object = map[string]any

// operations is keyed by HTTP method, and then by the parameter op.
var operations = map[string]map[string]operation{
	http.MethodGet: {
		"OPEN":            open,
		"GETFILECHECKSUM": fileChecksum,

		"GETFILESTATUS":         fileStatus,
		"LISTSTATUS":            listStatus,
		"LISTSTATUS_BATCH":      listBatch,
		"GETCONTENTSUMMARY":     contentSummary,
		"GETQUOTAUSAGE":         quotaUsage,
		"GETFILEBLOCKLOCATIONS": blockLocations,
		"GET_BLOCK_LOCATIONS":   locatedBlocks,

		"CHECKACCESS":  checkAccess,
		"GETACLSTATUS": aclStatus,
		"GETXATTRS":    getXAttrs,
		"LISTXATTRS":   listXAttrs,

		"GETHOMEDIRECTORY":    homeDirectory,
		"GETTRASHROOT":        trashRoot,
		"GETSTATUS":           fsStatus,
		"GETSERVERDEFAULTS":   serverDefaults,
		"GETSTORAGEPOLICY":    storagePolicy,
		"GETALLSTORAGEPOLICY": storagePolicies,
		"GETDELEGATIONTOKEN":  issueToken,
	},
	http.MethodPut: {
		"CREATE": create,
		"MKDIRS": mkdirs,
		"RENAME": rename,

		"SETPERMISSION":         setPermission,
		"SETOWNER":              setOwner,
		"SETREPLICATION":        setReplication,
		"SETTIMES":              setTimes,
		"SETQUOTA":              setQuota,
		"SETQUOTABYSTORAGETYPE": setQuotaByStorageType,
		"SETSTORAGEPOLICY":      withNames("setStoragePolicy", "storagepolicy"),
		"SATISFYSTORAGEPOLICY":  withNames("satisfyStoragePolicy"),

		"SETACL":           editACL("setAcl"),
		"MODIFYACLENTRIES": editACL("modifyAclEntries"),
		"REMOVEACLENTRIES": editACL("removeAclEntries"),
		"REMOVEDEFAULTACL": withNames("removeDefaultAcl"),
		"REMOVEACL":        withNames("removeAcl"),
		"SETXATTR":         setXAttr,
		"REMOVEXATTR":      removeXAttr,

		"ALLOWSNAPSHOT":    withNames("allowSnapshot"),
		"DISALLOWSNAPSHOT": withNames("disallowSnapshot"),
		"CREATESNAPSHOT":   createSnapshot,
		"RENAMESNAPSHOT":   withNames("renameSnapshot", "oldsnapshotname", "snapshotname"),

		"RENEWDELEGATIONTOKEN":  renewToken,
		"CANCELDELEGATIONTOKEN": cancelToken,
	},
	http.MethodPost: {
		"APPEND":             appendTo,
		"CONCAT":             concat,
		"TRUNCATE":           truncate,
		"UNSETSTORAGEPOLICY": withNames("unsetStoragePolicy"),
	},
	http.MethodDelete: {
		"DELETE":         remove,
		"DELETESNAPSHOT": withNames("deleteSnapshot", "snapshotname"),
	},
}
