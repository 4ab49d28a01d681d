package nnadmin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
)

// Fsck checks the blocks of every file under a path, from what the NameNode
// knows; it reads no data. The report names at most limit affected files.
//
// A built-in NameNode does the check itself. Any other is asked for listings,
// which show a corrupt replica only when its block has no sound one.
func (t Target) Fsck(ctx context.Context, top string, limit int) (report *nnadminpb.FsckReport, err error) {
	err = t.builtIn(ctx, func(c nnadminpb.NameNodeAdminClient) (err error) {
		report, err = c.Fsck(ctx, &nnadminpb.FsckRequest{User: t.User, Path: top, Limit: uint32(limit)})
		return err
	})
	if errors.Is(err, errNotBuiltIn) {
		report, err = t.fsckByListing(ctx, top, limit)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot check %s on %s: %w", top, t, err)
	}
	return report, nil
}

type listingCheck struct {
	client    *hdfsclient.Client
	tally     *nnadminpb.Tally
	manyRacks bool
}

func (t Target) fsckByListing(ctx context.Context, top string, limit int) (*nnadminpb.FsckReport, error) {
	c := listingCheck{client: t.hdfs(), tally: nnadminpb.NewTally(top, limit)}
	defer c.client.Close()
	live, err := c.client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_LIVE)
	if err != nil {
		return nil, err
	}
	dead, err := c.client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_DEAD)
	if err != nil {
		return nil, err
	}
	safeMode, err := t.SafeMode(ctx, hdfspb.SafeModeAction_SAFEMODE_GET)
	if err != nil {
		return nil, err
	}
	status, err := c.client.Locate(ctx, top)
	if err != nil {
		return nil, err
	}
	c.manyRacks = onManyRacks(live)
	if err := c.visit(ctx, top, status); err != nil {
		return nil, err
	}
	report := c.tally.Report()
	report.LiveNodes, report.DeadNodes = uint64(len(live)), uint64(len(dead))
	if safeMode {
		report.SafeMode = "the NameNode's log says why"
	}
	return report, nil
}

func onManyRacks(nodes []*hdfspb.DatanodeInfo) bool {
	return slices.ContainsFunc(nodes, func(n *hdfspb.DatanodeInfo) bool { return n.GetLocation() != nodes[0].GetLocation() })
}

func (c listingCheck) visit(ctx context.Context, name string, status *hdfsclient.Status) error {
	if !status.IsDir() {
		c.tally.AddFile(func() string { return name }, status.Length, len(status.Blocks.GetBlocks()), status.IsOpen(), c.faults(status))
		return nil
	}
	c.tally.AddDirectory()
	for entry, err := range c.client.ListLocated(ctx, name) {
		if err == nil {
			err = c.visit(ctx, path.Join(name, entry.Name), entry)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // the tree may change meanwhile
			return err
		}
	}
	return nil
}

func (c listingCheck) faults(file *hdfsclient.Status) *nnadminpb.Faults {
	faults := new(nnadminpb.Faults)
	for _, b := range file.Blocks.GetBlocks() {
		switch {
		case !file.Blocks.GetIsLastBlockComplete() && b.Block.GetBlockId() == file.Blocks.LastBlock.GetBlock().GetBlockId():
		case b.GetCorrupt() || len(b.Locations) == 0:
			faults.MissingBlocks++
			faults.CorruptReplicas += uint64(len(b.Locations))
		case file.ErasureCoding != "": // its parts are no replicas
		case len(b.Locations) < file.Replication:
			faults.UnderReplicatedBlocks++
		case file.Replication > 1 && c.manyRacks && !onManyRacks(b.Locations):
			faults.SingleRackBlocks++
		}
	}
	return faults
}
