package change

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/splice"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	// width is how many entries are worked on at once, and edited in one Edit.
	width = 64
	// keep leaves a time or a quota as it is.
	keepTime  = math.MaxUint64
	keepQuota = math.MaxInt64
)

var superuser hadooprpc.Identity

func (r *Runner) callAs(ctx context.Context, who hadooprpc.Identity, header hadooprpc.Header, subcluster, method string, request, response proto.Message) error {
	body, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	body, err = r.NameNodes.Do(ctx, subcluster, who, &hadooprpc.Request{Header: header, Method: method, Body: body})
	if err != nil || response == nil {
		return err
	}
	return proto.Unmarshal(body, response)
}

// call makes an idempotent call as the superuser.
func (r *Runner) call(ctx context.Context, subcluster, method string, request, response proto.Message) error {
	return r.callAs(ctx, superuser, hadooprpc.Header{}, subcluster, method, request, response)
}

// once makes a call as the superuser, under a retry-cache key that is the same
// for whoever runs this step of this Change.
func (l *Lock) once(ctx context.Context, at mount.Location, method string, request proto.Message) error {
	key := sha256.Sum256([]byte(l.id + method + at.String()))
	return l.callAs(ctx, superuser, hadooprpc.Header{ClientID: key[:16]}, at.Subcluster, method, request, nil)
}

// replay runs the client's call with its path fields, 1 and perhaps 2, replaced.
func (r *Runner) replay(ctx context.Context, c *state.Call, at ...mount.Location) outcome {
	body := c.Body
	for i, l := range at {
		body = splice.SetBytes(nil, body, splice.Number(i+1), l.Path)
	}
	body, err := r.NameNodes.Do(ctx, at[0].Subcluster, caller(c), &hadooprpc.Request{
		Header: hadooprpc.Header{ClientID: c.ClientID, CallID: c.CallID, CallerContext: c.Context},
		Method: c.Method, Body: body,
	})
	return outcome{body, err}
}

func caller(c *state.Call) hadooprpc.Identity {
	return hadooprpc.Identity{User: c.User, RealUser: c.RealUser}
}

// refused reports whether a NameNode has said no, so that trying again is of no use.
func refused(err error) bool {
	return !slices.Contains([]string{"", hadooprpc.Retriable, hadooprpc.Standby}, hadooprpc.Class(err))
}

// stat returns nil for what does not exist.
func (r *Runner) stat(ctx context.Context, at mount.Location) (*hdfspb.FileStatus, error) {
	var response hdfspb.FileStatusResponse
	err := r.call(ctx, at.Subcluster, "getFileInfo", &hdfspb.PathRequest{Src: &at.Path}, &response)
	if hadooprpc.Class(err) == hadooprpc.ParentNotDirectory {
		err = nil
	}
	return response.GetStatus(), err
}

// holds reports whether the inode with the given id is at a location.
func (r *Runner) holds(ctx context.Context, at mount.Location, fileID uint64) (bool, error) {
	status, err := r.stat(ctx, at)
	return status != nil && status.GetFileId() == fileID, err
}

func isDir(status *hdfspb.FileStatus) bool {
	return status != nil && status.GetFileType() == hdfspb.FileType_DIRECTORY
}

func mkdirsRequest(path string, mode uint32, parents bool) *hdfspb.MkdirsRequest {
	return &hdfspb.MkdirsRequest{Src: &path, Masked: &hdfspb.Permission{Perm: &mode}, CreateParent: &parents}
}

func (l *Lock) move(ctx context.Context, from, to mount.Location) error {
	return l.once(ctx, from, "rename2", &hdfspb.Rename2Request{Src: &from.Path, Dst: &to.Path, Overwrite: new(false)})
}

func (l *Lock) remove(ctx context.Context, at mount.Location, recursive bool) error {
	return l.once(ctx, at, "delete", &hdfspb.DeleteRequest{Src: &at.Path, Recursive: &recursive})
}

// removeInode deletes a file or an empty folder by its id, so that it cannot
// hit whatever has taken its name since.
func (l *Lock) removeInode(ctx context.Context, at mount.Location, status *hdfspb.FileStatus) error {
	at.Path = fmt.Sprintf("/.reserved/.inodes/%d", status.GetFileId())
	return l.remove(ctx, at, false)
}

// restoreTime puts back the modification time of a folder that Watershed's own work has changed.
func (r *Runner) restoreTime(ctx context.Context, dir mount.Location, modified uint64) error {
	err := r.call(ctx, dir.Subcluster, "setTimes", &hdfspb.SetTimesRequest{Src: &dir.Path, Mtime: &modified, Atime: new(uint64(keepTime))}, nil)
	return r.tolerate(err, "restore the time of", dir)
}

// tolerate logs and drops a refusal of a step that only tidies up, since
// holding calls for ever would be worse than the litter.
func (r *Runner) tolerate(err error, what string, at mount.Location) error {
	if !refused(err) || hadooprpc.Class(err) == hadooprpc.SafeMode {
		return err
	}
	r.Logger.Error("cannot "+what+" a path", zap.Stringer("path", at), zap.Error(err))
	return nil
}

// together runs steps at once, and returns the first error after all have ended.
func together(steps ...func() error) error {
	return each(steps, func(step func() error) error { return step() })
}

func each[T any](items []T, step func(T) error) error {
	var g errgroup.Group
	g.SetLimit(width)
	for _, item := range items {
		g.Go(func() error { return step(item) })
	}
	return g.Wait()
}

// eachBeneath runs a step for every managed entry beneath home, and removes the
// entry. A step may return one to put in its place.
func (l *Lock) eachBeneath(ctx context.Context, home mount.Location, step func(*mount.Managed) (*mount.Managed, error)) error {
	type job struct{ old, next *mount.Managed }
	for batch := range slices.Chunk(slices.Collect(l.table().ManagedBeneath(home)), width) {
		jobs := make([]*job, len(batch))
		for i, m := range batch {
			jobs[i] = &job{old: m}
		}
		err := each(jobs, func(j *job) (err error) {
			j.next, err = step(j.old)
			return err
		})
		if err != nil {
			return err
		}
		err = l.update(ctx, func(_ *state.State, _ *state.Change, e *state.Edit) error {
			for _, j := range jobs {
				if e.Delete(j.old); j.next != nil {
					e.Put(j.next)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Runner) table() *mount.Table { return r.Journal.State().Table }
