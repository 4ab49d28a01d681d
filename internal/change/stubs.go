package change

import (
	"context"
	"errors"
	"slices"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
)

// A link is one file or folder on the way down to a home.
type link struct {
	path string
	attributes
}

// readChain returns the attributes of the given paths in a home namespace, each
// a child of the one before, up to the first that does not exist.
func (r *Runner) readChain(ctx context.Context, subcluster string, paths []string) ([]*link, error) {
	table := r.table()
	chain := make([]*link, len(paths))
	for i, path := range paths {
		chain[i] = &link{path: path}
	}
	err := each(chain, func(k *link) (err error) {
		k.attributes, err = r.readAttributes(ctx, table.Physical(mount.Location{Subcluster: subcluster, Path: k.path}))
		return err
	})
	if i := slices.IndexFunc(chain, func(k *link) bool { return k.FileStatus == nil }); i >= 0 {
		chain = chain[:i]
	}
	return chain, err
}

// Prepare makes Watershed's own folders on a subcluster. Everyone may pass
// through them to an area, whose stubs decide from there; nobody may list them.
func (r *Runner) Prepare(ctx context.Context, subcluster string) error {
	if _, done := r.prepared.Load(subcluster); done {
		return nil
	}
	for _, dir := range []struct {
		path string
		mode uint32
	}{{mount.Hidden, 0o711}, {mount.Areas, 0o711}, {mount.Retired, 0o700}} {
		at := mount.Location{Subcluster: subcluster, Path: dir.path}
		if err := r.call(ctx, subcluster, "mkdirs", mkdirsRequest(dir.path, dir.mode, true), nil); err != nil {
			if hadooprpc.Class(err) == hadooprpc.AccessControl {
				return hadooprpc.Errorf(hadooprpc.IO, "Watershed must be a superuser of subcluster %s to keep moved data there (see `watershed subcluster add --superuser`): %v", subcluster, err)
			}
			return err
		}
		old, err := r.readAttributes(ctx, at)
		if err != nil {
			return err
		}
		want := attributes{FileStatus: &hdfspb.FileStatus{Permission: &hdfspb.Permission{Perm: &dir.mode}}}
		if err := r.writeAccess(ctx, at, want, old); err != nil { // It may have inherited a default ACL.
			return err
		}
	}
	r.prepared.Store(subcluster, true)
	return nil
}

// makeStubs makes a new stand-in in m's area for each link of the chain.
func (l *Lock) makeStubs(ctx context.Context, m *mount.Managed, chain []*link) error {
	if err := l.Prepare(ctx, m.Subcluster); err != nil {
		return err
	}
	last := chain[len(chain)-1]
	at := m.At(last.path)
	var err error
	switch {
	case !isDir(last.FileStatus):
		err = l.makeEmptyFile(ctx, at)
	case last.path == m.Home.Path && last.GetChildrenNum() > 0:
		err = l.call(ctx, at.Subcluster, "mkdirs", mkdirsRequest(at.Child(standInChild).Path, 0o700, true), nil)
	default:
		err = l.call(ctx, at.Subcluster, "mkdirs", mkdirsRequest(at.Path, 0o700, true), nil)
	}
	if err != nil {
		return err
	}
	return each(chain, func(k *link) error { return l.writeAttributes(ctx, m.At(k.path), k.attributes, attributes{}) })
}

// standInChild makes the stand-in for a folder that is not empty so too.
const standInChild = "not-empty"

func (l *Lock) makeEmptyFile(ctx context.Context, at mount.Location) error {
	if status, err := l.stat(ctx, at); err != nil || status != nil {
		return err
	}
	client := "watershed-" + l.id
	var created hdfspb.FileStatusResponse
	id := hadooprpc.NewClientID()
	err := l.callAs(ctx, superuser, hadooprpc.Header{ClientID: id[:]}, at.Subcluster, "create", &hdfspb.CreateRequest{
		Src: &at.Path, Masked: &hdfspb.Permission{Perm: new(uint32(0o600))}, ClientName: &client, CreateParent: new(true),
		Flags: new(uint32(hdfspb.CreateFlag_CREATE)), Replication: new(uint32(3)), BlockSize: new(uint64(128 << 20)),
	}, &created)
	if err != nil {
		return err
	}
	return l.call(ctx, at.Subcluster, "complete", &hdfspb.CompleteRequest{Src: &at.Path, ClientName: &client, FileId: created.GetStatus().FileId}, nil)
}

// removeStubs removes an area to which the inode fileID was to be renamed, and
// was not. Should it arrive after all, this fails rather than delete it.
func (l *Lock) removeStubs(ctx context.Context, m *mount.Managed, fileID uint64) error {
	paths := append(mount.Ancestors(m.Home.Path), m.Home.Path, mount.Child(m.Home.Path, standInChild))
	for _, path := range slices.Backward(paths) {
		at := m.At(path)
		status, err := l.stat(ctx, at)
		switch {
		case err != nil:
			return err
		case status == nil:
			continue
		case status.GetFileId() == fileID:
			return errors.New("the rename has happened after all")
		}
		if err := l.removeInode(ctx, at, status); err != nil {
			return err
		}
	}
	return nil
}

// removeArea removes an area whose data has been renamed away, or is to be deleted.
func (l *Lock) removeArea(ctx context.Context, m *mount.Managed) error {
	return l.tolerate(l.remove(ctx, m.Area(), true), "remove", m.Area())
}

// MirrorAncestors makes m's stubs, or brings them up to date with its home's
// ancestors. m need not be in the table yet. To be sure that they stay so, call
// it while writes to m's home are held.
func (r *Runner) MirrorAncestors(ctx context.Context, m *mount.Managed) error {
	paths := mount.Ancestors(m.Home.Path)
	chain, err := r.readChain(ctx, m.Home.Subcluster, paths)
	if err != nil {
		return err
	}
	if len(chain) < len(paths) {
		return hadooprpc.Errorf(hadooprpc.FileNotFound, "%s:%s does not exist", m.Home.Subcluster, paths[len(chain)])
	}
	if err := r.Prepare(ctx, m.Subcluster); err != nil {
		return err
	}
	if err := r.call(ctx, m.Subcluster, "mkdirs", mkdirsRequest(m.Data().Parent().Path, 0o700, true), nil); err != nil {
		return err
	}
	return each(chain, func(k *link) error { return r.refresh(ctx, m.At(k.path), k.attributes) })
}

func (r *Runner) refresh(ctx context.Context, stub mount.Location, a attributes) error {
	old, err := r.readAttributes(ctx, stub)
	if err != nil || old.FileStatus == nil {
		return err
	}
	return r.writeAttributes(ctx, stub, a, old)
}

// placeholderMode lets anyone who may count the parent count the placeholder.
const placeholderMode = 0o555

// placeHolder puts a placeholder in a slot, in place of any file or empty
// folder. It gets the data's owner, which matters in a sticky folder, and a
// quota that keeps it empty, whoever still sends calls to the old place.
func (l *Lock) placeHolder(ctx context.Context, slot mount.Location, owner string, replace bool) error {
	if replace {
		if err := l.remove(ctx, slot, false); err != nil {
			return l.tolerate(err, "clear the place for", slot)
		}
	}
	if err := l.call(ctx, slot.Subcluster, "mkdirs", mkdirsRequest(slot.Path, placeholderMode, false), nil); err != nil {
		return l.tolerate(err, "make the placeholder", slot)
	}
	return l.tolerate(l.seal(ctx, slot, owner), "seal the placeholder", slot)
}

func (l *Lock) seal(ctx context.Context, slot mount.Location, owner string) error {
	return together(func() error {
		old, err := l.readAttributes(ctx, slot)
		if err != nil || old.FileStatus == nil {
			return err
		}
		want := &hdfspb.FileStatus{Owner: &owner, Group: old.Group, StoragePolicy: old.StoragePolicy, Permission: &hdfspb.Permission{Perm: new(uint32(placeholderMode))}}
		return l.writeAttributes(ctx, slot, attributes{FileStatus: want}, old)
	}, func() error {
		return l.call(ctx, slot.Subcluster, "setQuota", &hdfspb.SetQuotaRequest{Path: &slot.Path, NamespaceQuota: new(uint64(1)), SpaceQuota: new(uint64(keepQuota))}, nil)
	})
}

// CopyFolder makes an empty folder at the physical location to, with the owner,
// mode and ACL of the one at from. The parent must exist.
func (r *Runner) CopyFolder(ctx context.Context, from, to mount.Location) error {
	a, err := r.readAttributes(ctx, from)
	if err != nil || !isDir(a.FileStatus) {
		return err
	}
	if err := r.call(ctx, to.Subcluster, "mkdirs", mkdirsRequest(to.Path, a.mode()&^0o070, false), nil); err != nil {
		return err
	}
	return r.refresh(ctx, to, a)
}
