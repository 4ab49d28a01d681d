package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/newfile"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/internal/backup"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newBackup() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "backup FILE",
		Short:   "Save the subclusters, mounts, moved folders and settings to a new file",
		Example: "  watershed backup federation-$(date +%F).json",
	}
	return client(cmd, func(c *remote.Client, args []string) error {
		stream, err := adminpb.NewOperationsClient(c.Conn()).Backup(cmd.Context(), new(adminpb.BackupStateRequest))
		if err != nil {
			return err
		}
		var data []byte
		if err := remote.Each(stream, func(piece *adminpb.BackupPiece) { data = append(data, piece.GetData()...) }); err != nil {
			return err
		}
		b, err := backup.Decode(data)
		if err != nil {
			return fmt.Errorf("cannot use the router's backup: %w", err)
		}
		if err := newfile.Write(args[0], data, 0o600); err != nil {
			return err
		}
		result := map[string]any{"file": args[0], "subclusters": len(b.Subclusters), "mounts": len(b.Mounts), "movedFolders": len(b.Moved)}
		return show(cmd, result, func(w io.Writer) {
			fmt.Fprintf(w, "Saved %s, %s and %s to %s.\n", counted(len(b.Subclusters), "subcluster"), counted(len(b.Mounts), "mount"), counted(len(b.Moved), "moved folder"), printable(args[0]))
		})
	})
}

func newRestore() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore [FILE]",
		Short: "Add what a backup has and the federation lacks, and find the moved folders",
		Long: `Add what a backup has and the federation lacks. Moved folders are looked for on the subclusters, so those
that have moved since the backup are found where they lie now. Without FILE, that search is all that it does.
It writes nothing to any subcluster, and can be run again.`,
		Example: "  watershed restore federation.json --dry-run",
	}
	req, flags := new(adminpb.RestoreRequest), cmd.Flags()
	flags.BoolVar(&req.DryRun, "dry-run", false, "show what would change")
	flags.BoolVar(&req.Replace, "replace", false, "take the backup's mounts and settings where they differ")
	flags.StringSliceVar(&req.Without, "without", nil, "`subclusters` of the backup to leave out, with their mounts")
	flags.StringSliceVar(&req.Choose, "choose", nil, "`IDs` of the copies to take where a move was cut short")
	flags.BoolVar(&req.Force, "force", false, "go on although some moved folders cannot be placed")
	return client(cmd, func(c *remote.Client, args []string) (err error) {
		var text string
		if len(args) > 0 {
			if text, err = readInput(cmd, args[0], backup.MaxSize); err != nil {
				return err
			} else if strings.TrimSpace(text) == "" {
				return fmt.Errorf("%s is empty", args[0])
			}
		}
		stream, err := adminpb.NewOperationsClient(c.Conn()).Restore(cmd.Context())
		if err != nil {
			return err
		}
		err = stream.Send(req)
		for piece := range slices.Chunk([]byte(text), 1<<20) {
			if err == nil { // Otherwise CloseAndRecv has the reason.
				err = stream.Send(&adminpb.RestoreRequest{Data: piece})
			}
		}
		result, err := stream.CloseAndRecv()
		if err != nil {
			return err
		}
		refused := len(result.GetProblems()) > 0 && !req.GetForce()
		defer warn(cmd, result.GetWarnings()...)
		if err := showMessage(cmd, result, func(w io.Writer) { printRestoration(w, result, refused, req.GetDryRun()) }); err != nil || !refused {
			return err
		}
		return errors.New("nothing was changed; see to each problem, or pass --force to leave those folders out of reach until a later restore")
	})
}

func printRestoration(w io.Writer, result *adminpb.Restoration, refused, dryRun bool) {
	for _, problem := range result.GetProblems() {
		fmt.Fprintln(w, "problem:", printable(problem))
	}
	if refused {
		return
	}
	for _, line := range result.GetDone() {
		fmt.Fprintln(w, printable(line))
	}
	if dryRun {
		fmt.Fprintln(w, "That was a dry run; nothing was changed.")
	}
}
