package change_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/change"
	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/upstream"
	"github.com/watershed-fs/watershed/router"
)

var errDied = errors.New("the process died")

// A mortal is a process that dies once it has made so many writes, to etcd or to a NameNode.
type mortal struct {
	state.Journal
	nameNodes change.NameNodes
	left      atomic.Int64
	die       context.CancelFunc
}

func (m *mortal) spend() error {
	if m.left.Add(-1) < 0 {
		m.die()
		return errDied
	}
	return nil
}

func (m *mortal) Update(ctx context.Context, decide func(*state.State, *state.Edit) error) (int64, error) {
	if err := m.spend(); err != nil {
		return 0, err
	}
	return m.Journal.Update(context.WithoutCancel(ctx), decide)
}

func (m *mortal) Do(ctx context.Context, subcluster string, who hadooprpc.Identity, r *hadooprpc.Request) ([]byte, error) {
	if !strings.HasPrefix(r.Method, "get") {
		if err := m.spend(); err != nil {
			return nil, err
		}
	}
	return m.nameNodes.Do(ctx, subcluster, who, r)
}

// tree describes what a client sees beneath some folders, relative to them.
func tree(ctx context.Context, fs *hdfsclient.Client, dirs ...string) (lines []string, err error) {
	var walk func(dir, shown string) error
	walk = func(dir, shown string) error {
		for s, err := range fs.List(ctx, dir) {
			if err != nil {
				return err
			}
			lines = append(lines, fmt.Sprintf("%s/%s %o %d", shown, s.Name, s.Mode, s.Length))
			if s.IsDir() {
				if err := walk(dir+"/"+s.Name, shown+"/"+s.Name); err != nil {
					return err
				}
			}
		}
		return nil
	}
	for i, dir := range dirs {
		err = errors.Join(err, walk(dir, fmt.Sprint(i)))
	}
	return lines, err
}

func call(method string, request proto.Message) state.Call {
	id := hadooprpc.NewClientID()
	body, _ := proto.Marshal(request)
	return state.Call{Method: method, User: hadooptest.Superuser(), ClientID: id[:], Body: body}
}

// Each operation acts on a/d, which has a part on the other subcluster, or on that part.
var operations = map[string]func(ctx context.Context, r *change.Runner, a, b mount.Location) error{
	"rename": func(ctx context.Context, r *change.Runner, a, b mount.Location) error {
		_, err := r.Rename(ctx, call("rename", &hdfspb.RenameRequest{}), a.Child("d"), b)
		return err
	},
	"overwrite": func(ctx context.Context, r *change.Runner, a, b mount.Location) error {
		_, err := r.Rename(ctx, call("rename2", &hdfspb.Rename2Request{Overwrite: new(true)}), a.Extend("/d/near"), b.Child("old"))
		return err
	},
	"refused rename": func(ctx context.Context, r *change.Runner, a, b mount.Location) error {
		c := call("rename2", &hdfspb.Rename2Request{Overwrite: new(false)})
		c.User = "alice" // who may write to b, but not to a/d
		if _, err := r.Rename(ctx, c, a.Extend("/d/near"), b.Child("new")); hadooprpc.Class(err) != hadooprpc.AccessControl {
			return fmt.Errorf("not refused: %w", err)
		}
		return nil
	},
	"delete": func(ctx context.Context, r *change.Runner, a, _ mount.Location) error {
		_, err := r.Delete(ctx, call("delete", &hdfspb.DeleteRequest{Recursive: new(true)}), a.Child("d"))
		return err
	},
	"chmod": func(ctx context.Context, r *change.Runner, a, _ mount.Location) error {
		_, err := r.SetAttributes(ctx, call("setPermission", &hdfspb.SetPermissionRequest{Permission: &hdfspb.Permission{Perm: new(uint32(0o700))}}), a.Child("d"))
		return err
	},
	"split and fold": func(ctx context.Context, r *change.Runner, a, _ mount.Location) error {
		if err := r.Split(ctx, a.Child("d")); err != nil {
			return err
		}
		return r.Fold(ctx, a.Child("d"))
	},
}

// Whichever write its owner dies at, routers end a change as all or nothing, and leave no litter.
func TestOwnerDiesAtEveryStep(t *testing.T) {
	for name, operation := range operations {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := fedtest.Start(t, fedtest.Options{BuiltIn: 2, Logger: zap.NewNop(), Router: router.Config{HoldBudget: time.Second}})
			f.Mount("/a", "sc0:/a")
			f.Mount("/b", "sc1:/b")
			nameNodes := upstream.NewSet(upstream.Options{Superuser: hadooptest.Superuser()})
			nameNodes.Update(f.Store.State().Subclusters)
			defer nameNodes.Close()
			ctx, fs, bob := t.Context(), f.Client(0, ""), f.Client(1, "bob")

			// trial returns the trees before and after, and how many writes were made.
			trial := func(id, lifetime int64) (before, after []string, writes int64, err error) {
				a, b := fmt.Sprint("/a/", id), fmt.Sprint("/b/", id)
				err = errors.Join(fs.Mkdirs(ctx, b, 0o777), fs.Mkdirs(ctx, a, 0o777), fs.Mkdirs(ctx, a+"/d", 0o755))
				for _, path := range []string{a + "/d/near", b + "/far", b + "/old"} {
					err = errors.Join(err, fs.WriteFile(ctx, path, []byte(mount.Base(path)+"!"), hdfsclient.CreateOptions{}))
				}
				if err = errors.Join(err, fs.Rename(ctx, b+"/far", a+"/d/far", false)); err != nil {
					return nil, nil, 0, err
				}
				if before, err = tree(ctx, fs, a, b); err != nil {
					return nil, nil, 0, err
				}
				life, die := context.WithCancel(ctx)
				defer die()
				owner := &mortal{Journal: f.Store, nameNodes: nameNodes, die: die}
				owner.left.Store(lifetime)
				homeA, homeB := mount.Location{Subcluster: "sc0", Path: a}, mount.Location{Subcluster: "sc1", Path: b}
				if err := operation(life, &change.Runner{Journal: owner, NameNodes: owner, Logger: zap.NewNop()}, homeA, homeB); err != nil && life.Err() == nil {
					return nil, nil, 0, err
				}
				_, err = f.Store.Wait(ctx, func(s *state.State) bool {
					return !slices.ContainsFunc(slices.Collect(maps.Values(s.Changes)), func(c *state.Change) bool { return c.Overlaps(homeA) })
				})
				if err == nil {
					after, err = tree(ctx, fs, a, b)
				}
				_, near := bob.Stat(ctx, a+"/d/near")
				if _, far := bob.Stat(ctx, a+"/d/far"); errors.Is(near, os.ErrPermission) != errors.Is(far, os.ErrPermission) {
					err = fmt.Errorf("the two parts have different guards: %w and %w", near, far)
				}
				return before, after, lifetime - owner.left.Load(), err
			}
			_, done, writes, err := trial(-1, 1<<30)
			if err != nil {
				t.Fatal(err)
			}
			var g errgroup.Group
			for k := range writes {
				g.Go(func() error {
					before, after, _, err := trial(k, k)
					if err == nil && !slices.Equal(after, before) && !slices.Equal(after, done) {
						err = fmt.Errorf("the tree is %q, neither %q nor %q", after, before, done)
					}
					if err != nil {
						return fmt.Errorf("dying at write %d of %d: %w", k, writes, err)
					}
					return nil
				})
			}
			if err := g.Wait(); err != nil {
				t.Fatal(err)
			}
			for _, dir := range []string{"/a", "/b"} {
				for k := int64(-1); k < writes; k++ {
					if _, err := fs.Delete(ctx, fmt.Sprint(dir, "/", k), true); err != nil {
						t.Fatal(err)
					}
				}
			}
			f.CheckTidy()
		})
	}
}
