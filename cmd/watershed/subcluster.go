package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

func newSubcluster() *cobra.Command {
	return group("subcluster", "Add, list and change the federation's HDFS clusters",
		newSubclusterAdd(),
		newSubclusterUpdate(),
		newSubclusterList(),
		newSubclusterRemove(),
		newSubclusterSwitch("disable", "Stop routing calls to a subcluster", true),
		newSubclusterSwitch("enable", "Route calls to a disabled subcluster again", false),
		newSubclusterImport(),
		newSubclusterResize(),
		newSubclusterCommission(),
		newSubclusterDecommission(),
		newSubclusterLayout(),
		newSubclusterFsck(),
	)
}

const proxyUserUsage = "`user` as whom routers act for their clients; NameNodes then see each client's address"

// subclusterFlags returns what makes a request of them and of the arguments.
func subclusterFlags(cmd *cobra.Command) func(args []string) *adminpb.SubclusterRequest {
	flags := cmd.Flags()
	proxyUser := flags.String("proxy-user", "", proxyUserUsage)
	superuser := flags.String("superuser", "", "the cluster's HDFS superuser, if it is another `user` than the routers' own")
	observerReads := flags.Bool("observer-reads", false, "send reads to observer NameNodes")
	steer := flags.Bool("steer", false, "make a stock cluster elastic: steer its blocks into the equal-work layout, and move those that it has")
	noCheck := flags.Bool("no-check", false, "do not try the NameNodes first")
	return func(args []string) *adminpb.SubclusterRequest {
		req := &adminpb.SubclusterRequest{
			Name: args[0], NoCheck: *noCheck, ProxyUser: given(flags, "proxy-user", proxyUser),
			Superuser: given(flags, "superuser", superuser), ObserverReads: given(flags, "observer-reads", observerReads), Steered: given(flags, "steer", steer),
		}
		if len(args) > 1 {
			req.NameNodes = hdfsAddresses(args[1])
		}
		return req
	}
}

// hdfsAddresses splits a list, and takes hdfs://HOST:PORT/ for HOST:PORT.
func hdfsAddresses(list string) (addrs []string) {
	for addr := range strings.SplitSeq(list, ",") {
		addrs = append(addrs, strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(addr), "hdfs://"), "/"))
	}
	return addrs
}

func newSubclusterAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "add NAME HOST:PORT[,HOST:PORT]",
		Short:   "Add an HDFS cluster, by the RPC addresses of its NameNodes",
		Example: "  watershed subcluster add east nn1.east:8020,nn2.east:8020 --proxy-user watershed",
	}
	request := subclusterFlags(cmd)
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		return c.AddSubcluster(cmd.Context(), request(args))
	})
}

func newSubclusterUpdate() *cobra.Command {
	cmd := &cobra.Command{Use: "update NAME [HOST:PORT[,HOST:PORT]]", Short: "Change a subcluster's addresses or settings"}
	request := subclusterFlags(cmd)
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		if len(args) == 1 && !anyOneOff(cmd) {
			return nil, errors.New("nothing to change; give new addresses or a flag")
		}
		return c.UpdateSubcluster(cmd.Context(), request(args))
	})
}

func newSubclusterRemove() *cobra.Command {
	cmd := &cobra.Command{Use: "rm NAME", Short: "Remove a subcluster that nothing uses; its data is untouched"}
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		return c.RemoveSubcluster(cmd.Context(), &adminpb.RemoveSubclusterRequest{Name: args[0]})
	})
}

func newSubclusterSwitch(verb, short string, disabled bool) *cobra.Command {
	cmd := &cobra.Command{Use: verb + " NAME", Short: short}
	return edit(cmd, func(c *remote.Client, args []string) (*adminpb.Outcome, error) {
		return c.UpdateSubcluster(cmd.Context(), &adminpb.SubclusterRequest{Name: args[0], Disabled: &disabled})
	})
}

func newSubclusterList() *cobra.Command {
	cmd := &cobra.Command{Use: "ls", Short: "List the subclusters, their NameNodes and their space"}
	return client(cmd, func(c *remote.Client, _ []string) error {
		list, err := c.ListSubclusters(cmd.Context(), new(adminpb.ListSubclustersRequest))
		if err != nil {
			return err
		}
		return showMessage(cmd, list, func(w io.Writer) { printSubclusters(w, list.GetSubclusters()) })
	})
}

func printSubclusters(w io.Writer, subclusters []*adminpb.Subcluster) {
	if len(subclusters) == 0 {
		fmt.Fprintln(w, "No subclusters yet; add one with `watershed subcluster add`.")
		return
	}
	rows := [][]string{{"SUBCLUSTER", "STATE", "USED", "CAPACITY", "USE", "NAMENODES", "OPTIONS"}}
	for _, sc := range subclusters {
		state, used, capacity, use := "down", "-", "-", "-"
		var nameNodes []string
		for _, nn := range sc.GetNameNodes() {
			if nameNodes = append(nameNodes, nn.GetAddress()+" ("+nn.GetRole()+")"); nn.GetRole() == "active" {
				state = "up"
			}
		}
		if sc.GetDisabled() {
			state = "disabled"
		}
		if sc.GetCapacity() > 0 {
			used, capacity, use = formatSize(sc.GetUsed()), formatSize(sc.GetCapacity()), formatUse(sc.GetUsed(), sc.GetCapacity())
		}
		var options labels
		options.add(sc.GetBuiltIn(), "built-in")
		options.add(sc.GetProxyUser() != "" && !sc.GetBuiltIn(), "proxy user %s", sc.GetProxyUser())
		options.add(sc.GetSuperuser() != "" && !sc.GetBuiltIn(), "superuser %s", sc.GetSuperuser())
		options.add(sc.GetSteered(), "steered")
		options.add(sc.GetObserverReads(), "observer reads")
		options.add(sc.GetMeasured() != nil && time.Since(sc.GetMeasured().AsTime()) > time.Minute, "space as of %s", formatAge(sc.GetMeasured()))
		rows = append(rows, []string{sc.GetName(), state, used, capacity, use, strings.Join(nameNodes, ", "), options.String()})
	}
	printTable(w, rows)
}
