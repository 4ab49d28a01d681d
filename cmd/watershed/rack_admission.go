package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/remote"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/subcluster/datanode"
)

const subclusterUsage = "`name` of the subcluster to join (default: that of the host's rack)"

// hostNames returns what an inventory might call this host: the given names, or else its own and its addresses.
func hostNames(given ...string) []string {
	const most = 60
	names := slices.DeleteFunc(given, func(name string) bool { return name == "" || net.ParseIP(name).IsUnspecified() })
	if own, err := os.Hostname(); err == nil {
		short, _, _ := strings.Cut(own, ".")
		names = append(names, own, short)
	}
	addrs, _ := net.InterfaceAddrs() // The names may do.
	for _, addr := range addrs {
		if ip, ok := addr.(*net.IPNet); ok && ip.IP.IsGlobalUnicast() {
			names = append(names, ip.IP.String())
		}
	}
	return slices.Compact(names[:min(len(names), most)])
}

func askAdmission(ctx context.Context, dial func(context.Context) (*remote.Client, error), req *adminpb.AdmitRequest) (*adminpb.Admission, error) {
	c, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	admission, err := adminpb.NewRacksClient(c.Conn()).Admit(ctx, req)
	return admission, c.Explain(err)
}

// staying says why a node is not in its rack's subcluster, or is empty.
func staying(req *adminpb.AdmitRequest, a *adminpb.Admission) string {
	if req.GetSubcluster() != "" || a.GetAssigned() == a.GetSubcluster() {
		return ""
	}
	return fmt.Sprintf("rack %s belongs in %s, but this DataNode holds data, and stays in %s until it is decommissioned or reimaged", a.GetRack(), a.GetAssigned(), a.GetSubcluster())
}

// admissionFlags returns what asks the federation which subcluster a DataNode is to
// join, unless it was given a NameNode, and completes its Config. It returns the name.
func admissionFlags(cmd *cobra.Command, cfg *datanode.Config) func(log *zap.Logger) (string, error) {
	asked := cmd.Flags().String("subcluster", "", subclusterUsage)
	dial := adminFlags(cmd)
	return func(log *zap.Logger) (string, error) {
		if cfg.NameNode != "" && *asked != "" {
			return "", errors.New("give --namenode or --subcluster, not both")
		} else if cfg.NameNode != "" {
			return "", nil
		}
		disks, err := datanode.Inspect(cfg.Dirs)
		if err != nil {
			return "", err
		}
		listen, _, _ := net.SplitHostPort(cfg.Listen)
		req := &adminpb.AdmitRequest{Hosts: hostNames(cfg.Hostname, listen), Subcluster: *asked, Uuid: disks.UUID, Pool: disks.Pool, HoldsData: disks.HoldsData}
		if cmd.Flags().Changed("rack") {
			req.Rack = cfg.Rack
		}
		a, err := askAdmission(cmd.Context(), dial, req)
		if err == nil && a.GetLeave() {
			err = datanode.Leave(cfg.Dirs)
		}
		if err != nil {
			return "", fmt.Errorf("the DataNode has no --namenode, and was not admitted to a subcluster: %w", err)
		}
		if why := staying(req, a); why != "" {
			log.Warn(why)
		}
		if cfg.NameNode, cfg.Rack = a.GetNameNodes()[0], a.GetRack(); cfg.Tenant == "" {
			cfg.Tenant = a.GetTenant()
		}
		cfg.Locate = func(ctx context.Context) (string, error) { return locateNameNode(ctx, dial, a.GetSubcluster(), req) }
		return a.GetSubcluster(), nil
	}
}

// locateNameNode asks where a subcluster's NameNode is now: that of `up` moves with each start.
func locateNameNode(ctx context.Context, dial func(context.Context) (*remote.Client, error), subcluster string, first *adminpb.AdmitRequest) (string, error) {
	a, err := askAdmission(ctx, dial, &adminpb.AdmitRequest{Hosts: first.GetHosts(), Rack: first.GetRack(), Subcluster: subcluster})
	if err != nil {
		return "", err
	}
	return a.GetNameNodes()[0], nil
}
