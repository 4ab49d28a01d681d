package nnadmin

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/splice"
)

// Identity is what a subcluster says of itself.
type Identity struct {
	BuiltIn bool
	// Pool is its block pool's ID. It is empty if the NameNode would not tell.
	Pool string
}

// Identify finds out what kind of subcluster the target is, by the call with which a
// stock DataNode begins. It speaks only Hadoop RPC, as Apache's NameNodes log a
// warning for anything else.
//
//	reply  1 { 3 block pool }
func (t Target) Identify(ctx context.Context) (Identity, error) {
	c := t.hdfs()
	defer c.Close()
	reply, err := c.AskAsBalancer(ctx, "versionRequest", nil)
	if refusal, ok := errors.AsType[*hadooprpc.Error](err); ok && refusal.Class != hadooprpc.Retriable {
		return Identity{BuiltIn: refusal.Class == hadooprpc.NoSuchProtocol}, nil
	} else if err != nil {
		return Identity{}, fmt.Errorf("no NameNode answers at %s: %w", t, err)
	}
	return Identity{Pool: string(splice.Bytes(splice.Bytes(reply, 1), 3))}, nil
}

// Pool returns the ID of the target's block pool.
func (t Target) Pool(ctx context.Context) (string, error) {
	id, err := t.Identify(ctx)
	if err != nil || !id.BuiltIn {
		return id.Pool, err
	}
	err = t.dial(func(conn *grpc.ClientConn) error {
		o, err := nnadminpb.NewLayoutClient(conn).Observe(ctx, &nnadminpb.ObserveRequest{User: t.User})
		id.Pool = o.GetPool()
		return err
	})
	return id.Pool, err
}

// Decommissioned reports whether Apache HDFS has finished decommissioning a node, and so needs none of its replicas.
func (t Target) Decommissioned(ctx context.Context, uuid string) (bool, error) {
	c := t.hdfs()
	defer c.Close()
	nodes, err := c.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_ALL)
	return slices.ContainsFunc(nodes, func(n *hdfspb.DatanodeInfo) bool {
		return n.GetId().GetUuid() == uuid && n.GetAdminState() == hdfspb.AdminState_DECOMMISSIONED
	}), err
}
