package migrate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/rebalancer/copier"
)

// storage is the subclusters, by physical location. What does not exist is
// nil to locate, empty to names, unmarked, and no error to mark or remove.
type storage interface {
	locate(ctx context.Context, at mount.Location) (*hdfsclient.Status, error)
	names(ctx context.Context, at mount.Location) ([]string, error)
	rename(ctx context.Context, from, to mount.Location) error
	remove(ctx context.Context, at mount.Location, recursive bool) error
	// mark records on an area that its copy was committed, where losing the journal does not lose it.
	mark(ctx context.Context, area mount.Location) error
	marked(ctx context.Context, area mount.Location) (bool, error)
	// room returns the free space, and how many DataNodes are live.
	room(ctx context.Context, subcluster string) (free int64, dataNodes int, err error)
	// survey is copier.Check, which shows each entry to o.Exclude.
	survey(ctx context.Context, at mount.Location, o copier.Options) (copier.Survey, error)
	copier(from, to mount.Location, o copier.Options) (syncer, error)
}

// A syncer is a copier.Copier.
type syncer interface {
	SetLimit(copier.Limit)
	Sync(context.Context) (copier.Result, error)
	SyncChanges(context.Context, []copier.Change) (copier.Result, error)
}

// hdfs is the storage of real subclusters.
type hdfs func(subcluster string) (*hdfsclient.Client, error)

func (h hdfs) locate(ctx context.Context, at mount.Location) (*hdfsclient.Status, error) {
	c, err := h(at.Subcluster)
	if err != nil {
		return nil, err
	}
	status, err := c.Locate(ctx, at.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return status, err
}

func (h hdfs) names(ctx context.Context, at mount.Location) (names []string, err error) {
	c, err := h(at.Subcluster)
	if err != nil {
		return nil, err
	}
	for status, err := range c.List(ctx, at.Path) {
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if status.Name != "" {
			names = append(names, status.Name)
		}
	}
	return names, nil
}

func (h hdfs) rename(ctx context.Context, from, to mount.Location) error {
	c, err := h(from.Subcluster)
	if err != nil {
		return err
	}
	return c.Rename(ctx, from.Path, to.Path, false)
}

func (h hdfs) remove(ctx context.Context, at mount.Location, recursive bool) error {
	c, err := h(at.Subcluster)
	if err == nil {
		_, err = c.Delete(ctx, at.Path, recursive)
	}
	return err
}

// committedMark is an extended attribute, of a kind that only a superuser can see or set.
const committedMark = "trusted.watershed.committed"

func (h hdfs) mark(ctx context.Context, area mount.Location) error {
	c, err := h(area.Subcluster)
	if err != nil {
		return err
	}
	if err := c.SetXAttr(ctx, area.Path, committedMark, "1"); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (h hdfs) marked(ctx context.Context, area mount.Location) (bool, error) {
	c, err := h(area.Subcluster)
	if err != nil {
		return false, err
	}
	xattrs, err := c.XAttrs(ctx, area.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return xattrs[committedMark] != "", err
}

func (h hdfs) room(ctx context.Context, subcluster string) (free int64, dataNodes int, err error) {
	c, err := h(subcluster)
	if err != nil {
		return 0, 0, err
	}
	// A NameNode that has just started has not heard from all its DataNodes, and looks full.
	var safeMode hdfspb.BoolResponse
	if err := c.Call(ctx, "setSafeMode", &hdfspb.SetSafeModeRequest{Action: hdfspb.SafeModeAction_SAFEMODE_GET.Enum(), Checked: new(true)}, &safeMode); err != nil {
		return 0, 0, err
	} else if safeMode.GetResult() {
		return 0, 0, hadooprpc.Errorf(hadooprpc.SafeMode, "subcluster %s is in safe mode", subcluster)
	}
	stats, err := c.FsStats(ctx)
	if err != nil {
		return 0, 0, err
	}
	nodes, err := c.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_LIVE)
	if err == nil && (len(nodes) == 0 || stats.GetCapacity() == 0) {
		err = fmt.Errorf("subcluster %s has no live DataNode", subcluster)
	}
	return int64(stats.GetRemaining()), len(nodes), err
}

func (h hdfs) survey(ctx context.Context, at mount.Location, o copier.Options) (copier.Survey, error) {
	c, err := h(at.Subcluster)
	if err != nil {
		return copier.Survey{}, err
	}
	return copier.Check(ctx, copier.Tree{Client: c, Path: at.Path}, o)
}

func (h hdfs) copier(from, to mount.Location, o copier.Options) (syncer, error) {
	source, err := h(from.Subcluster)
	if err != nil {
		return nil, err
	}
	target, err := h(to.Subcluster)
	if err != nil {
		return nil, err
	}
	return copier.New(copier.Tree{Client: source, Path: from.Path}, copier.Tree{Client: target, Path: to.Path}, o), nil
}
