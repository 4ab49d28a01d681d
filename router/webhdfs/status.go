package webhdfs

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strconv"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

type statusJSON struct {
	AccessTime       int64  `json:"accessTime"`
	BlockSize        int64  `json:"blockSize"`
	ChildrenNum      int    `json:"childrenNum"`
	FileID           int64  `json:"fileId"`
	Group            string `json:"group"`
	Length           int64  `json:"length"`
	ModificationTime int64  `json:"modificationTime"`
	Owner            string `json:"owner"`
	PathSuffix       string `json:"pathSuffix"`
	Permission       string `json:"permission"`
	Replication      int    `json:"replication"`
	StoragePolicy    uint32 `json:"storagePolicy"`
	Type             string `json:"type"`

	ACL           bool   `json:"aclBit,omitempty"`
	Encrypted     bool   `json:"encBit,omitempty"`
	Coded         bool   `json:"ecBit,omitempty"`
	CodingPolicy  string `json:"ecPolicy,omitempty"`
	Snapshottable bool   `json:"snapshotEnabled,omitempty"`
}

func describe(s *hdfsclient.Status) statusJSON {
	return statusJSON{
		AccessTime: s.AccessTime, BlockSize: s.BlockSize, ChildrenNum: s.Children, FileID: int64(s.ID), Group: s.Group,
		Length: s.Length, ModificationTime: s.ModTime, Owner: s.Owner, PathSuffix: s.Name, Permission: octal(s.Mode),
		Replication: s.Replication, StoragePolicy: s.StoragePolicy, Type: s.Type.String(),
		ACL: s.HasACL, Encrypted: s.Encrypted, Coded: s.ErasureCoding != "", CodingPolicy: s.ErasureCoding, Snapshottable: s.Snapshottable,
	}
}

func octal(mode uint32) string { return strconv.FormatUint(uint64(mode&0o1777), 8) }

func fileStatus(q *request) (any, error) {
	status, err := q.client.Stat(q.ctx, q.path)
	if err != nil {
		return nil, err
	}
	return object{"FileStatus": describe(status)}, nil
}

func (q *request) page(after string) (entries []statusJSON, remaining int, err error) {
	page, remaining, err := q.client.ListAfter(q.ctx, q.path, after)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, hadooprpc.Errorf(hadooprpc.FileNotFound, "File %s does not exist.", q.path)
	}
	return each(page, describe), remaining, err
}

func listBatch(q *request) (any, error) {
	entries, remaining, err := q.page(q.text("startafter"))
	return object{"DirectoryListing": object{
		"partialListing": object{"FileStatuses": object{"FileStatus": entries}}, "remainingEntries": remaining,
	}}, err
}

// listStatus holds one page at a time, however large the folder is.
func listStatus(q *request) (any, error) {
	entries, remaining, err := q.page("")
	if err != nil {
		return nil, err
	}
	q.w.Header().Set("Content-Type", "application/json")
	out := q.output()
	// A write that fails also ends the context, and so the listing.
	_, _ = io.WriteString(out, `{"FileStatuses":{"FileStatus":[`)
	for separator := "\n"; len(entries) > 0; separator = ",\n" {
		array, _ := json.Marshal(entries)
		_, _ = out.Write(append([]byte(separator), array[1:len(array)-1]...))
		if remaining == 0 {
			break
		}
		if entries, remaining, err = q.page(entries[len(entries)-1].PathSuffix); err != nil {
			panic(http.ErrAbortHandler) // A part must not pass for the whole.
		}
	}
	_, _ = io.WriteString(out, "\n]}}\n")
	return written{}, nil
}

func contentSummary(q *request) (any, error) {
	s, err := q.client.Summary(q.ctx, q.path)
	return object{"ContentSummary": object{
		"length": s.GetLength(), "fileCount": s.GetFileCount(), "directoryCount": s.GetDirectoryCount(), "ecPolicy": s.GetEcPolicy(),
		"quota": int64(s.GetQuota()), "spaceConsumed": s.GetSpaceConsumed(), "spaceQuota": int64(s.GetSpaceQuota()), "typeQuota": typeQuotas(s.GetTypeQuotas()),
		"snapshotLength": s.GetSnapshotLength(), "snapshotFileCount": s.GetSnapshotFileCount(),
		"snapshotDirectoryCount": s.GetSnapshotDirectoryCount(), "snapshotSpaceConsumed": s.GetSnapshotSpaceConsumed(),
	}}, err
}

func quotaUsage(q *request) (any, error) {
	var response hdfspb.GetQuotaUsageResponse
	err := q.call("getQuotaUsage", q.message(), &response)
	u := response.GetUsage()
	return object{"QuotaUsage": object{
		"fileAndDirectoryCount": u.GetFileAndDirectoryCount(), "quota": int64(u.GetQuota()),
		"spaceConsumed": u.GetSpaceConsumed(), "spaceQuota": int64(u.GetSpaceQuota()), "typeQuota": typeQuotas(u.GetTypeQuotas()),
	}}, err
}

func typeQuotas(quotas *hdfspb.TypeQuotas) object {
	set := object{}
	for _, t := range quotas.GetQuotas() {
		if int64(t.GetQuota()) >= 0 {
			set[t.GetType().String()] = object{"quota": t.GetQuota(), "consumed": t.GetConsumed()}
		}
	}
	return set
}

// each converts a slice. Its result is never nil, which JSON would show as null.
func each[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
