package namespace

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nodepb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/acl"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/blocks"
)

// ownLease holds the files whose writers' leases have run out, until they are closed.
const ownLease = "HDFS_NameNode"

// lease is a client's claim on the files that it has open. It exists while there is one.
type lease struct {
	client  string
	renewed time.Time
	files   int
}

// writer marks a file as open.
type writer struct {
	file    *inode
	lease   *lease
	machine string
}

// grant opens a file for a client, taking it from whoever had it.
func (ns *Namespace) grant(file *inode, client, machine string, now time.Time) {
	ns.release(file)
	ns.addWriter(file, client, machine, now)
	ns.mark(file)
}

func (ns *Namespace) addWriter(file *inode, client, machine string, now time.Time) {
	l := ns.leases[client]
	if l == nil {
		l = &lease{client: client}
		ns.leases[client] = l
	}
	l.renewed = now
	l.files++
	ns.writers[file.id] = &writer{file, l, machine}
}

func (ns *Namespace) release(file *inode) {
	if w := ns.writers[file.id]; w != nil {
		delete(ns.writers, file.id)
		if w.lease.files--; w.lease.files == 0 {
			delete(ns.leases, w.lease.client)
		}
	}
}

// close ends the writing of a file whose blocks are all complete.
func (ns *Namespace) close(file *inode, now time.Time) {
	ns.release(file)
	file.mtime = now.UnixMilli()
	ns.mark(file)
}

func (ns *Namespace) checkLease(file *inode, client string) error {
	switch w := ns.writers[file.id]; {
	case w == nil:
		return fail(hadooprpc.LeaseExpired, "File is not open for writing: %s (inode %d)", file.path(), file.id)
	case w.lease.client != client:
		return fail(hadooprpc.LeaseExpired, "Client %.255s does not hold the lease on %s (inode %d); %s does", client, file.path(), file.id, w.lease.client)
	}
	return nil
}

// displaceWriter fails unless the file is closed, or can be closed now because its
// writer has been silent past the soft limit.
func (ns *Namespace) displaceWriter(op *Op, file *inode, client, action string) error {
	w := ns.writers[file.id]
	if w == nil {
		return nil
	}
	refuse := func(class, reason string, args ...any) error {
		return fail(class, "Failed to %s %s for %s on %s because "+reason, append([]any{action, file.path(), client, op.Machine}, args...)...)
	}
	switch last := file.lastBlock(); {
	case w.lease.client == client:
		return refuse(hadooprpc.AlreadyBeingCreated, "%s is already the current lease holder.", client)
	case op.Now.Sub(w.lease.renewed) > ns.cfg.SoftLease:
		if ns.recover(w, w.lease.client, op.Now) {
			return nil
		}
		return refuse(hadooprpc.RecoveryInProgress, "lease recovery is in progress. Try again later.")
	case last != nil && (last.State() == blocks.Recovering || last.State() == blocks.Truncating):
		return refuse(hadooprpc.RecoveryInProgress, "another recovery is in progress by %s on %s", w.lease.client, w.machine)
	}
	return refuse(hadooprpc.AlreadyBeingCreated, "this file lease is currently owned by %s on %s", w.lease.client, w.machine)
}

// recover closes a file without its writer, and reports whether that is done. If
// not, the DataNodes must first agree on its last block, and heir holds it meanwhile.
func (ns *Namespace) recover(w *writer, heir string, now time.Time) (closed bool) {
	file, last := w.file, w.file.lastBlock()
	if settled(file.penultimate()) && settled(last) {
		ns.close(file, now)
		return true
	}
	if settled(file.penultimate()) {
		ns.resize(file, func() { ns.pool.Recover(last, now) })
	}
	if heir != w.lease.client {
		ns.grant(file, heir, w.machine, now)
	}
	return false
}

// FinishRecovery takes the outcome of a block's recovery or truncation, and closes its file.
func (ns *Namespace) FinishRecovery(req *nodepb.CommitRecoveryRequest, now time.Time) error {
	b, err := ns.pool.CheckRecovery(req)
	if err != nil {
		return err
	}
	file := ns.inodes.Get(b.File())
	ns.resize(file, func() {
		if req.Block.Length == 0 {
			ns.dropBlocks(file, len(file.blocks)-1)
		} else {
			ns.pool.FinishRecovery(b, req)
		}
	})
	ns.close(file, now)
	return nil
}

// RecoverLease starts to close a file at once, whoever has it open. It answers true when the file is closed.
func (ns *Namespace) RecoverLease(op *Op, req *hdfspb.RecoverLeaseRequest) error {
	if err := CheckPrincipals(req.GetClientName()); err != nil {
		return err
	}
	file, err := ns.accessFile(op, req.GetSrc(), toWrite, 0)
	if err != nil {
		return err
	}
	w := ns.writers[file.id]
	if w == nil {
		return op.RespondBool(true)
	}
	if err := op.check(file, acl.Write); err != nil {
		return err
	}
	return op.RespondBool(ns.recover(w, req.GetClientName(), op.Now))
}

// RenewLease keeps a client's files open.
func (ns *Namespace) RenewLease(op *Op, req *hdfspb.RenewLeaseRequest) error {
	if l := ns.leases[req.GetClientName()]; l != nil {
		l.renewed = op.Now
	}
	return nil
}

// ExpireLeases recovers the files of clients that have been silent past the hard
// limit. In safe mode, when no client can renew, it renews for them instead.
func (ns *Namespace) ExpireLeases(now time.Time) {
	expired := map[*lease]bool{}
	for _, l := range ns.leases {
		if ns.pool.InSafeMode() {
			l.renewed = now
		} else if now.Sub(l.renewed) > ns.cfg.HardLease {
			expired[l], l.renewed = true, now
		}
	}
	if len(expired) == 0 {
		return
	}
	for _, w := range slices.Collect(maps.Values(ns.writers)) {
		if expired[w.lease] {
			ns.recover(w, ownLease, now)
		}
	}
}

// IsFileClosed answers whether nobody has a file open for writing.
func (ns *Namespace) IsFileClosed(op *Op, req *hdfspb.PathRequest) error {
	file, err := ns.accessFile(op, req.GetSrc(), toRead, 0)
	if err != nil {
		return err
	}
	return op.RespondBool(ns.writers[file.id] == nil)
}

// ListOpenFiles returns a page of the files that are open under a path, by inode id.
func (ns *Namespace) ListOpenFiles(op *Op, req *hdfspb.ListOpenFilesRequest) error {
	if !strings.HasPrefix(req.GetPath(), "/") {
		return invalidPath(req.GetPath())
	}
	if err := op.CheckSuperuser(); err != nil {
		return err
	}
	if len(req.Types) == 0 {
		return fail(hadooprpc.IllegalArgument, "The call names no type of open file")
	}
	l, err := ns.resolve(op, req.GetPath(), toStat)
	if err != nil {
		return err
	}
	var ids []uint64
	if top := l.node(); top != nil && slices.Contains(req.Types, hdfspb.OpenFilesType_ALL_OPEN_FILES) { // no node is ever decommissioning
		for id, w := range ns.writers {
			if int64(id) > req.GetId() && w.file.within(top) {
				ids = append(ids, id)
			}
		}
	}
	slices.Sort(ids)
	response := &hdfspb.ListOpenFilesResponse{HasMore: new(len(ids) > pageSize), Types: req.Types}
	for _, id := range ids[:min(len(ids), pageSize)] {
		w := ns.writers[id]
		response.Entries = append(response.Entries, &hdfspb.OpenFile{Id: new(int64(id)), Path: new(w.file.path()), ClientName: &w.lease.client, ClientMachine: &w.machine})
	}
	return op.Respond(response)
}
