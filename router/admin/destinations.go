package admin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// prepareDestinations checks all of an entry's destinations, and only then makes the missing ones.
func (s *service) prepareDestinations(ctx context.Context, st *state.State, entry *mount.Entry, req *adminpb.MountRequest) (*adminpb.Outcome, error) {
	outcome := new(adminpb.Outcome)
	var missing []mount.Location
	for _, d := range entry.Destinations {
		found, err := s.stat(ctx, st, d)
		switch {
		case errors.Is(err, fs.ErrNotExist) && (req.GetCreate() || mount.Base(d.Path) == mount.Base(entry.Path)):
			missing = append(missing, d)
		case errors.Is(err, fs.ErrNotExist):
			return nil, status.Errorf(codes.NotFound, "destination %s does not exist; check its spelling, or pass --create to make it", d)
		case err != nil:
			return nil, fmt.Errorf("cannot look at destination %s (%s); see `watershed subcluster ls`, or pass --no-check to mount it unseen", d, reason(err))
		case req.Owner != nil && found.Owner != entry.Owner, req.Group != nil && found.Group != entry.Group, req.Mode != nil && found.Mode != entry.Mode:
			outcome.Warnings = append(outcome.Warnings, fmt.Sprintf("%s exists and stays %s:%s with mode %03o, which is what clients see; change that with chown or chmod", d, found.Owner, found.Group, found.Mode))
		}
	}
	for _, d := range missing {
		if err := s.makeFolder(ctx, st, d, entry); err != nil {
			return nil, fmt.Errorf("cannot create destination %s: %s", d, reason(err))
		}
		outcome.Done = append(outcome.Done, "created the folder "+d.String())
	}
	for _, old := range st.Table.Homes(entry.Path) {
		if slices.Contains(entry.Destinations, old) {
			continue
		}
		// The old place may well be down: that is a reason to mount another.
		if found, err := s.stat(ctx, st, old); err == nil && (!found.IsDir() || found.Children > 0) {
			outcome.Warnings = append(outcome.Warnings, fmt.Sprintf("this hides the data that %s had, which stays at %s; to carry data to another subcluster, undo this and use `watershed rebalance move`", entry.Path, old))
		}
	}
	return outcome, nil
}

func (s *service) stat(ctx context.Context, st *state.State, home mount.Location) (found *hdfsclient.Status, err error) {
	err = s.visit(ctx, st, home, func(ctx context.Context, c *hdfsclient.Client, path string) (err error) {
		found, err = c.Stat(ctx, path)
		return err
	})
	return found, err
}

// makeFolder leaves missing parents open to all, so that they do not bar the folder's owner.
func (s *service) makeFolder(ctx context.Context, st *state.State, home mount.Location, entry *mount.Entry) error {
	return s.visit(ctx, st, home, func(ctx context.Context, c *hdfsclient.Client, path string) error {
		if err := c.Mkdirs(ctx, mount.Parent(path), defaultMode); err != nil {
			return err
		}
		if err := c.Mkdir(ctx, path, entry.Mode); err != nil || entry.Owner == "" && entry.Group == "" {
			return err
		}
		return c.SetOwner(ctx, path, entry.Owner, entry.Group)
	})
}

// visit calls the subcluster on which home lies, with its path there.
func (s *service) visit(ctx context.Context, st *state.State, home mount.Location, call func(context.Context, *hdfsclient.Client, string) error) error {
	at := st.Table.Physical(home)
	sc, err := st.Subcluster(at.Subcluster)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, nameNodeTimeout)
	defer cancel()
	client := s.dial(sc, sc.NameNodes...)
	defer client.Close()
	return call(ctx, client, at.Path)
}
