package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

func newAgentJoin() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "join",
		Short: "Ask which subcluster this host's stock DataNode is to join, and write its settings; run it before each start",
		Long: `Ask which subcluster this host's stock DataNode is to join, and write its settings. Run it before each start of the DataNode.
One that holds data stays where it is. If an empty or decommissioned one moves, its old storage is renamed, never deleted.`,
		Example: "  watershed agent join --dir /disk1/dfs,/disk2/dfs --site-file /etc/hadoop/watershed-site.xml",
	}
	req := &adminpb.AdmitRequest{Stock: true}
	dirs := cmd.Flags().StringSlice("dir", nil, "the `folders` of dfs.datanode.data.dir (required)")
	site := cmd.Flags().String("site-file", "", "XML `file` to write the NameNodes' addresses to, which hdfs-site.xml includes (required)")
	hostname := cmd.Flags().String("hostname", "", "this host's `name` in the inventory (default: its own name or address)")
	cmd.Flags().StringVar(&req.Rack, "rack", "", "`rack` that holds this host (default: as in the inventory)")
	cmd.Flags().StringVar(&req.Subcluster, "subcluster", "", subclusterUsage)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if len(*dirs) == 0 || *site == "" {
			return errors.New("joining needs --dir and --site-file; see `watershed agent join --help`")
		}
		return nil
	}
	return client(cmd, func(c *remote.Client, _ []string) error {
		storage, err := stock.OpenStorage(*dirs)
		if err != nil {
			return err
		}
		defer storage.Close()
		req.Hosts, req.Uuid, req.Pool, req.HoldsData = hostNames(*hostname), storage.UUID, storage.Pool, storage.HoldsData
		a, err := adminpb.NewRacksClient(c.Conn()).Admit(cmd.Context(), req)
		if err != nil {
			return err
		}
		if err := stock.WriteSite(*site, a.GetSubcluster(), a.GetNameNodes()); err != nil {
			return err
		}
		if a.GetLeave() {
			aside, err := storage.SetAside()
			if err != nil {
				return err
			}
			defer warn(cmd, "the old storage is no longer needed, and can be deleted: "+strings.Join(aside, ", "))
		}
		if why := staying(req, a); why != "" {
			defer warn(cmd, why)
		}
		return showMessage(cmd, a, func(w io.Writer) { fmt.Fprintln(w, a.GetSubcluster()) })
	})
}
