package main

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/textfile"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newMountImport() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add the mounts of Apache's routers, of ViewFS or of an export",
		Long: `Add the mounts in a file, all or none. FILE ("-" for standard input) is the output of
"hdfs dfsrouteradmin -dumpState", "-ls -d" or "-ls", a core-site.xml with ViewFS links, or a "mount export".
Subclusters that it describes are added too. What is there already is skipped.`,
		Example: "  hdfs dfsrouteradmin -dumpState > rbf.txt\n  watershed mount import rbf.txt --dry-run",
	}
	req := new(adminpb.ImportRequest)
	cmd.Flags().StringVar(&req.Table, "table", "", "`name` of the ViewFS mount table to read, if the file has several")
	cmd.Flags().BoolVar(&req.InParts, "in-parts", false, "check the whole file, then apply it in parts; for more mounts than one etcd transaction takes")
	return importCommand(cmd, req, adminpb.AdminClient.ImportMounts)
}

func newSubclusterImport() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import FILE",
		Short:   "Add the nameservices of an hdfs-site.xml as subclusters",
		Example: "  watershed subcluster import /etc/hadoop/conf/hdfs-site.xml --dry-run",
	}
	return importCommand(cmd, new(adminpb.ImportRequest), adminpb.AdminClient.ImportSubclusters)
}

type importCall func(adminpb.AdminClient, context.Context, *adminpb.ImportRequest, ...grpc.CallOption) (*adminpb.ImportResponse, error)

func importCommand(cmd *cobra.Command, req *adminpb.ImportRequest, call importCall) *cobra.Command {
	cmd.Flags().BoolVar(&req.DryRun, "dry-run", false, "show what would change, and change nothing")
	cmd.Flags().BoolVar(&req.Replace, "replace", false, "replace what differs from the file, instead of refusing")
	cmd.Flags().StringVar(&req.ProxyUser, "proxy-user", "", "for the subclusters added: "+proxyUserUsage)
	return client(cmd, func(c *remote.Client, args []string) (err error) {
		if req.Text, err = readInput(cmd, args[0], importer.MaxSize); err != nil {
			return err
		}
		result, err := call(c, cmd.Context(), req)
		if status.Code(err) == codes.InvalidArgument && args[0] != "-" {
			return fmt.Errorf("%s: %w", args[0], c.Explain(err))
		} else if err != nil {
			return err
		}
		defer warn(cmd, result.GetWarnings()...)
		return showMessage(cmd, result, func(w io.Writer) { printImport(w, result, req.GetDryRun()) })
	})
}

// readInput decodes a user's file, or standard input for "-".
func readInput(cmd *cobra.Command, path string, limit int64) (string, error) {
	if path == "-" {
		return textfile.Read(cmd.InOrStdin(), limit)
	}
	return textfile.ReadFile(path, limit)
}

func printImport(w io.Writer, result *adminpb.ImportResponse, dryRun bool) {
	counts := map[string]int{}
	var rows [][]string
	for i, item := range slices.Concat(result.GetSubclusters(), result.GetMounts()) {
		kind := "mount"
		if i < len(result.GetSubclusters()) {
			kind = "subcluster"
		}
		if counts[item.GetAction()]++; item.GetAction() != "skip" {
			rows = append(rows, []string{item.GetAction(), kind, item.GetName(), item.GetDetail()})
		}
	}
	printTable(w, rows)
	format := "Read %s: added %d, replaced %d, skipped %d already there.\n"
	if dryRun {
		format = "Read %s: would add %d, replace %d and skip %d already there. Nothing was changed.\n"
	}
	fmt.Fprintf(w, format, result.GetFormat(), counts["add"], counts["replace"], counts["skip"])
}

func newMountExport() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Print the mounts as JSON that `mount import` reads",
		Example: "  watershed mount export > mounts.json",
	}
	return client(cmd, func(c *remote.Client, _ []string) error {
		stream, err := c.ExportMounts(cmd.Context(), new(adminpb.ExportMountsRequest))
		if err != nil {
			return err
		}
		var file []byte
		var moved int64
		err = remote.Each(stream, func(piece *adminpb.ExportMountsResponse) {
			file, moved = append(file, piece.GetData()...), piece.GetMovedFolders()
		})
		if err != nil {
			return err
		}
		if moved > 0 {
			warn(cmd, "this leaves out "+counted(moved, "moved folder")+"; `watershed backup` saves everything")
		}
		_, err = cmd.OutOrStdout().Write(file)
		return err
	})
}
