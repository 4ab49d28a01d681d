package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/clientconfig"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/newfile"
	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newClientConfig() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "client-config",
		Short:   "Print the Hadoop settings that a client needs",
		Example: "  watershed client-config --out conf && HADOOP_CONF_DIR=conf hadoop fs -ls /\n  watershed client-config --addresses hdfs.example.com:8020",
	}
	var f clientconfig.Federation
	flags := cmd.Flags()
	flags.StringVar(&f.Nameservice, "nameservice", "watershed", "the `name` in clients' hdfs:// URLs")
	addresses := flags.String("addresses", "", "HOST:PORT `list` for clients, such as a load balancer's (default: the routers that serve now)")
	flags.StringVar(&f.DataProtection, "data-transfer-protection", "", "under Kerberos, the DataNodes' dfs.data.transfer.protection (default: all `levels`)")
	out := flags.String("out", "", "`folder` in which to write a new core-site.xml and hdfs-site.xml (default: print one file with both)")
	return client(cmd, func(c *remote.Client, _ []string) error {
		entrance, err := adminpb.NewOperationsClient(c.Conn()).GetEntrance(cmd.Context(), new(adminpb.GetEntranceRequest))
		if err != nil {
			return err
		}
		if f.Addresses, f.Principal, f.Protection = entrance.GetRouters(), entrance.GetPrincipal(), entrance.GetProtection(); *addresses != "" {
			f.Addresses = hdfsAddresses(*addresses)
		}
		properties, err := f.Properties()
		if err != nil {
			return err
		}
		values := map[string]string{}
		for _, p := range properties {
			values[p.Name] = p.Value
		}
		text := clientconfig.XML(properties)
		if *out != "" {
			text = fmt.Appendf(nil, "Wrote core-site.xml and hdfs-site.xml in %s, for hdfs://%s at %s.\n", printable(*out), f.Nameservice, strings.Join(f.Addresses, ", "))
			if err := writeClientConfig(*out, properties); err != nil {
				return err
			}
		}
		return show(cmd, values, func(w io.Writer) { fmt.Fprintf(w, "%s", text) })
	})
}

func writeClientConfig(dir string, properties []clientconfig.Property) error {
	files := map[string][]clientconfig.Property{}
	for _, p := range properties {
		path := filepath.Join(dir, p.File())
		if files[path] = append(files[path], p); newfile.Refuse(path) != nil {
			return fmt.Errorf("%s exists; name another folder, or leave out --out and merge what is printed", path)
		}
	}
	err := os.MkdirAll(dir, 0o755)
	for path, properties := range files {
		if err == nil {
			err = newfile.Write(path, clientconfig.XML(properties), 0o644)
		}
	}
	return err
}
