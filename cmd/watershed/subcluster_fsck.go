package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/settings"
	"github.com/watershed-fs/watershed/internal/access"
	"github.com/watershed-fs/watershed/internal/nnadmin"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/suggest"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newSubclusterFsck() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fsck NAME [PATH]",
		Short: "Check a subcluster's blocks, and name the files that lack replicas",
		Long:  "Check a subcluster's blocks, and name the files that lack replicas.\nPATH is the subcluster's own, as `watershed mount resolve` prints it. It fails if data is missing.",
	}
	check := fsck(cmd)
	superuser := superuserFlag(cmd)
	kerberos := kerberosFlags(cmd.Flags())
	return client(cmd, func(c *remote.Client, args []string) error {
		login, _, err := access.Open(*kerberos)
		if err != nil {
			return err
		} else if login != nil {
			defer login.Close()
		}
		list, err := c.ListSubclusters(cmd.Context(), new(adminpb.ListSubclustersRequest))
		if err != nil {
			return err
		}
		var names []string
		for _, sc := range list.GetSubclusters() {
			if names = append(names, sc.GetName()); sc.GetName() != args[0] {
				continue
			}
			target := nnadmin.Target{User: superuser(sc.GetSuperuser()), Keys: c.Keys, Login: login}
			for _, nameNode := range sc.GetNameNodes() {
				target.Addrs = append(target.Addrs, nameNode.GetAddress())
			}
			return check(target, args[1:])
		}
		return fmt.Errorf("there is no subcluster %q%s", args[0], suggest.Hint(args[0], names))
	})
}

// fsck adds the flags of a check to cmd, and returns the check. Its one optional argument is the path.
func fsck(cmd *cobra.Command) func(target nnadmin.Target, args []string) error {
	limit := cmd.Flags().Int("limit", 100, "most affected `files` to name")
	settings.OneOff(cmd.Flags(), "limit")
	return func(target nnadmin.Target, args []string) error {
		if *limit < 0 || *limit > nnadminpb.MaxNamedFiles {
			return fmt.Errorf("--limit is from 0 to %d, not %d", nnadminpb.MaxNamedFiles, *limit)
		}
		report, err := target.Fsck(cmd.Context(), append(args, "/")[0], *limit)
		if err != nil {
			return err
		}
		if err := show(cmd, fsckJSON(report), func(w io.Writer) { printFsck(w, report) }); err != nil {
			return err
		}
		if report.Faults.GetMissingBlocks() > 0 {
			return errors.New("some files have blocks with no sound replica; bring back the DataNodes that held them, or delete the files")
		}
		return nil
	}
}

func printFsck(w io.Writer, r *nnadminpb.FsckReport) {
	number := func(n uint64) string { return strconv.FormatUint(n, 10) }
	fmt.Fprintf(w, "%s: %d folders, %d files (%d open), %d blocks, %s\n", printable(r.Path), r.Directories, r.Files, r.OpenFiles, r.Blocks, formatSize(int64(r.Bytes)))
	fmt.Fprintf(w, "DataNodes: %d live, %d out of touch, %d dead, %d parked; %d failed disks\n", r.LiveNodes, r.AwayNodes, r.DeadNodes, r.ParkedNodes, r.FailedDisks)
	if r.SafeMode != "" {
		fmt.Fprintf(w, "Safe mode is on: %s.\n", r.SafeMode)
	}
	if r.FutureBytes > 0 {
		fmt.Fprintf(w, "%s of replicas are newer than the metadata; \"watershed namenode safemode force-exit\" deletes them.\n", formatSize(int64(r.FutureBytes)))
	}
	if r.AffectedFiles == 0 {
		fmt.Fprintln(w, "Healthy: every block has its replicas.")
		return
	}
	row := func(f *nnadminpb.Faults, name string) []string {
		return []string{number(f.GetMissingBlocks()), number(f.GetUnderReplicatedBlocks()), number(f.GetSingleRackBlocks()), number(f.GetCorruptReplicas()), name}
	}
	rows := [][]string{{"MISSING", "UNDER-REPLICATED", "ON ONE RACK", "CORRUPT REPLICAS", "FILE"}}
	for _, file := range r.Affected {
		rows = append(rows, row(file.Faults, file.Path))
	}
	fmt.Fprintln(w)
	printTable(w, append(rows, row(r.Faults, fmt.Sprintf("in all, in %d files (%d named)", r.AffectedFiles, len(r.Affected)))))
}

func fsckJSON(r *nnadminpb.FsckReport) map[string]any {
	withFaults := func(f *nnadminpb.Faults, fields map[string]any) map[string]any {
		fields["missingBlocks"], fields["underReplicatedBlocks"] = f.GetMissingBlocks(), f.GetUnderReplicatedBlocks()
		fields["singleRackBlocks"], fields["corruptReplicas"] = f.GetSingleRackBlocks(), f.GetCorruptReplicas()
		return fields
	}
	affected := []map[string]any{}
	for _, file := range r.Affected {
		affected = append(affected, withFaults(file.Faults, map[string]any{"path": file.Path, "blocks": file.Blocks}))
	}
	return withFaults(r.Faults, map[string]any{
		"path": r.Path, "directories": r.Directories, "files": r.Files, "openFiles": r.OpenFiles, "blocks": r.Blocks, "bytes": r.Bytes,
		"affectedFiles": r.AffectedFiles, "affected": affected, "safeMode": r.SafeMode != "", "futureBytes": r.FutureBytes,
		"liveNodes": r.LiveNodes, "awayNodes": r.AwayNodes, "deadNodes": r.DeadNodes, "parkedNodes": r.ParkedNodes, "failedDisks": r.FailedDisks,
	})
}
