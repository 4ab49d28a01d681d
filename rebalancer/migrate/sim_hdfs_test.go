package migrate

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// An inode's content is one number.
type inode struct {
	id, content               uint64
	dir, open, sealed, marked bool
}

type nameNode struct {
	*world
	paths map[string]*inode
	// done is the retry cache.
	done map[string]bool
}

func (n *nameNode) children(dir string) (names []string) {
	for path := range n.paths {
		if path != "/" && mount.Parent(path) == dir {
			names = append(names, mount.Base(path))
		}
	}
	slices.Sort(names)
	return names
}

func (n *nameNode) status(path string) *hdfsclient.Status {
	i := n.paths[path]
	switch {
	case i == nil:
		return nil
	case i.dir:
		return &hdfsclient.Status{ID: i.id, Type: hdfspb.FileType_DIRECTORY, Children: len(n.children(path))}
	}
	return &hdfsclient.Status{ID: i.id, Type: hdfspb.FileType_FILE, Length: int64(i.content), Blocks: &hdfspb.LocatedBlocks{UnderConstruction: new(i.open)}}
}

func (n *nameNode) checkParent(path string) error {
	switch parent := n.paths[mount.Parent(path)]; {
	case parent == nil || !parent.dir:
		return hadooprpc.Errorf(hadooprpc.FileNotFound, "%s has no parent", path)
	case parent.sealed:
		return hadooprpc.Errorf(hadooprpc.NSQuotaExceeded, "%s is in a placeholder", path)
	}
	return nil
}

// put replaces a file, or makes a folder if there is none.
func (n *nameNode) put(path string, i inode, parents bool) error {
	old := n.paths[path]
	if old != nil && old.dir != i.dir {
		return hadooprpc.Errorf(hadooprpc.FileAlreadyExists, "%s exists", path)
	} else if old != nil && old.dir {
		return nil
	}
	if parents {
		if err := n.put(mount.Parent(path), inode{dir: true}, true); err != nil {
			return err
		}
	}
	if err := n.checkParent(path); err != nil {
		return err
	}
	n.inodes++
	i.id, n.paths[path] = n.inodes, &i
	return nil
}

func (n *nameNode) rename(from, to string) error {
	switch err := n.checkParent(to); {
	case n.paths[from] == nil:
		return hadooprpc.Errorf(hadooprpc.FileNotFound, "%s does not exist", from)
	case err != nil:
		return err
	case n.paths[to] != nil:
		return hadooprpc.Errorf(hadooprpc.FileAlreadyExists, "%s exists", to)
	}
	renameKeys(n.paths, from, to)
	return nil
}

func renameKeys[V any](paths map[string]V, from, to string) {
	for path, v := range maps.Clone(paths) {
		if mount.Within(path, from) {
			delete(paths, path)
			paths[to+path[len(from):]] = v
		}
	}
}

func (n *nameNode) remove(dir string, recursive bool) error {
	for path, i := range n.paths {
		if dir == fmt.Sprint("/.reserved/.inodes/", i.id) {
			dir = path
		}
	}
	if !recursive && len(n.children(dir)) > 0 {
		return hadooprpc.Errorf(hadooprpc.IO, "%s is not empty", dir)
	}
	maps.DeleteFunc(n.paths, func(path string, _ *inode) bool { return mount.Within(path, dir) })
	return nil
}

func (n *nameNode) serve(r *hadooprpc.Request) (reply []byte, err error) {
	path := string(splice.Bytes(r.Body, 1))
	switch status := n.status(path); {
	case n.done[string(r.ClientID)]:
	case r.Method == "mkdirs":
		err = n.put(path, inode{dir: true}, splice.Varint(r.Body, 3) != 0)
	case r.Method == "rename2":
		err = n.rename(path, string(splice.Bytes(r.Body, 2)))
	case r.Method == "delete":
		err = n.remove(path, splice.Varint(r.Body, 2) != 0)
	case r.Method == "getFileInfo" && status == nil:
	case r.Method == "getFileInfo":
		return proto.Marshal(&hdfspb.FileStatusResponse{Status: &hdfspb.FileStatus{FileType: &status.Type, FileId: &status.ID, ChildrenNum: new(int32(status.Children))}})
	case !strings.HasPrefix(r.Method, "set"):
		n.failf("the simulated NameNode has no %s", r.Method)
	case status == nil:
		err = hadooprpc.Errorf(hadooprpc.FileNotFound, "%s does not exist", path)
	case r.Method == "setQuota":
		n.paths[path].sealed = true
	}
	if err == nil && r.ClientID != nil {
		n.done[string(r.ClientID)] = true
	}
	return nil, err
}

// on runs one call on a NameNode.
func on[T any](ctx context.Context, p *process, what string, at mount.Location, run func(*nameNode) (T, error)) (zero T, err error) {
	result := new(T)
	err = p.call(ctx, what+" "+at.String(), func() (err error) {
		*result, err = run(p.nameNodes[at.Subcluster])
		return err
	})
	if err != nil {
		return zero, err
	}
	return *result, nil
}

func (p *process) Do(ctx context.Context, subcluster string, _ hadooprpc.Identity, r *hadooprpc.Request) ([]byte, error) {
	return on(ctx, p, r.Method, mount.Location{Subcluster: subcluster, Path: string(splice.Bytes(r.Body, 1))}, func(n *nameNode) ([]byte, error) { return n.serve(r) })
}

func (p *process) locate(ctx context.Context, at mount.Location) (*hdfsclient.Status, error) {
	return on(ctx, p, "locate", at, func(n *nameNode) (*hdfsclient.Status, error) { return n.status(at.Path), nil })
}

func (p *process) names(ctx context.Context, at mount.Location) ([]string, error) {
	return on(ctx, p, "list", at, func(n *nameNode) ([]string, error) { return n.children(at.Path), nil })
}

func (p *process) rename(ctx context.Context, from, to mount.Location) error {
	return p.call(ctx, "rename "+from.String(), func() error { return p.nameNodes[from.Subcluster].rename(from.Path, to.Path) })
}

func (p *process) remove(ctx context.Context, at mount.Location, recursive bool) error {
	return p.call(ctx, "remove "+at.String(), func() error { return p.nameNodes[at.Subcluster].remove(at.Path, recursive) })
}

func (p *process) mark(ctx context.Context, area mount.Location) error {
	return p.call(ctx, "mark "+area.String(), func() error {
		if i := p.nameNodes[area.Subcluster].paths[area.Path]; i != nil {
			i.marked = true
		}
		return nil
	})
}

func (p *process) marked(ctx context.Context, area mount.Location) (bool, error) {
	return on(ctx, p, "read the mark of", area, func(n *nameNode) (bool, error) { return n.paths[area.Path] != nil && n.paths[area.Path].marked, nil })
}

func (p *process) room(context.Context, string) (int64, int, error) { return 1 << 40, 3, nil }

func (p *process) survey(ctx context.Context, at mount.Location, o copier.Options) (copier.Survey, error) {
	return on(ctx, p, "survey", at, func(n *nameNode) (copier.Survey, error) {
		for path := range n.paths {
			if rel, ok := strings.CutPrefix(path, at.Path+"/"); ok && o.Exclude != nil {
				o.Exclude(rel, n.status(path))
			}
		}
		return copier.Survey{}, nil
	})
}

func (p *process) copier(from, to mount.Location, o copier.Options) (syncer, error) {
	return &simCopier{p, from, to, o}, nil
}

// A simCopier reads and writes each entry in events of their own.
type simCopier struct {
	*process
	from, to mount.Location
	options  copier.Options
}

func (c *simCopier) SetLimit(copier.Limit) {}

func (c *simCopier) Sync(ctx context.Context) (copier.Result, error) {
	_, err := c.sync(ctx, "", true)
	return copier.Result{}, err
}

func (c *simCopier) SyncChanges(ctx context.Context, changes []copier.Change) (_ copier.Result, err error) {
	for _, change := range changes {
		isDir := true
		for _, dir := range mount.Ancestors("/" + change.Path) {
			if isDir && err == nil && dir != "/" {
				isDir, err = c.sync(ctx, dir, false)
			}
		}
		if isDir && err == nil {
			_, err = c.sync(ctx, strings.TrimSuffix("/"+change.Path, "/"), change.Recursive)
		}
	}
	return copier.Result{}, err
}

func (c *simCopier) sync(ctx context.Context, rest string, deep bool) (isDir bool, err error) {
	from, to := c.from.Extend(rest), c.to.Extend(rest)
	src, err := c.locate(ctx, from)
	if err != nil {
		return false, err
	} else if src == nil && rest == "" {
		return false, fs.ErrNotExist
	} else if src != nil && rest != "" && c.options.Exclude(rest[1:], src) {
		src = nil
	}
	made, err := on(ctx, c.process, "copy to", to, func(n *nameNode) (bool, error) {
		if old := n.paths[to.Path]; src != nil && src.IsDir() && old != nil && old.dir {
			return false, nil
		}
		if err := n.remove(to.Path, true); err != nil || src == nil {
			return false, err
		}
		return true, n.put(to.Path, inode{dir: src.IsDir(), content: uint64(src.Length)}, false)
	})
	if isDir = src != nil && src.IsDir(); err != nil || !isDir || !deep && !made {
		return isDir, err
	}
	var names []string
	for _, dir := range []mount.Location{from, to} {
		more, err := c.names(ctx, dir)
		if err != nil {
			return true, err
		}
		names = append(names, more...)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if _, err := c.sync(ctx, rest+"/"+name, true); err != nil {
			return true, err
		}
	}
	return true, nil
}
