package elastic

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/nnadmin"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	observeTimeout = 20 * time.Second
	// workTimeout bounds a listing, a change of layout or a move.
	workTimeout = 15 * time.Minute
	maxMessage  = 64 << 20
)

// errNotBuiltIn means that no built-in NameNode answers at a subcluster's address.
var errNotBuiltIn = errors.New("no built-in NameNode answers")

// ErrApache means that a subcluster is Apache HDFS.
var ErrApache = errors.New("it is Apache HDFS")

// builtIn is a subcluster whose NameNode keeps the layout itself.
type builtIn struct {
	conn *grpc.ClientConn
	api  nnadminpb.LayoutClient
	addr string
	user string
}

// Credentials are how the controller proves itself. Either may be nil.
type Credentials struct {
	Login *sasl.Login // to Kerberized NameNodes
	Keys  *trust.Keys // to built-in ones
}

// ConnectBuiltIn reaches a built-in subcluster. It fails with ErrApache if that
// is what answers, and sends gRPC to nothing but a built-in NameNode.
func (cr Credentials) ConnectBuiltIn(ctx context.Context, sc *state.Subcluster) (Subcluster, error) {
	if len(sc.NameNodes) != 1 {
		return nil, fmt.Errorf("%w for %s, which has %d NameNodes: %w", errNotBuiltIn, sc.Name, len(sc.NameNodes), ErrApache)
	}
	if !sc.BuiltIn {
		asking, cancel := context.WithTimeout(ctx, observeTimeout)
		defer cancel()
		id, err := nnadmin.Target{Addrs: sc.NameNodes, User: sc.Superuser, Login: cr.Login}.Identify(asking)
		if err != nil {
			return nil, fmt.Errorf("%w at %s", errNotBuiltIn, sc.NameNodes[0])
		} else if !id.BuiltIn {
			return nil, fmt.Errorf("%w at %s: %w", errNotBuiltIn, sc.NameNodes[0], ErrApache)
		}
	}
	retry := grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: observeTimeout}
	retry.Backoff.BaseDelay, retry.Backoff.MaxDelay = 100*time.Millisecond, time.Second
	conn, err := grpc.NewClient("passthrough:///"+sc.NameNodes[0], grpc.WithNoProxy(), grpc.WithConnectParams(retry),
		cr.Keys.DialOption(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)))
	if err != nil {
		return nil, err
	}
	c := &builtIn{conn, nnadminpb.NewLayoutClient(conn), sc.NameNodes[0], sc.Superuser}
	if _, err := c.Observe(ctx); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *builtIn) Close() { c.conn.Close() }

func (c *builtIn) explain(err error) error {
	switch s := status.Convert(err); s.Code() {
	case codes.OK:
		return nil
	case codes.Unavailable, codes.Unimplemented:
		return fmt.Errorf("%w at %s", errNotBuiltIn, c.addr)
	case codes.Aborted:
		return ErrStranded
	default:
		return fmt.Errorf("the NameNode at %s: %s", c.addr, s.Message())
	}
}

func (c *builtIn) Observe(ctx context.Context) (*Observation, error) {
	ctx, cancel := context.WithTimeout(ctx, observeTimeout)
	defer cancel()
	r, err := c.api.Observe(ctx, &nnadminpb.ObserveRequest{User: c.user})
	if err != nil {
		return nil, c.explain(err)
	}
	o := &Observation{
		Replication: int(r.Replication), Empty: r.Empty, Starting: r.Starting,
		Demand: layout.Demand{Read: r.ReadRate, Write: r.WriteRate}, NodeRate: r.NodeRate,
	}
	for _, n := range r.Nodes {
		o.Nodes = append(o.Nodes, Node{Address: n.Address, Busy: n.Busy, Replicas: n.Replicas, Node: layout.Node{
			ID: n.Id, Host: n.Host, Rack: n.Rack, Tenant: n.Tenant, TenantBusy: n.TenantBusy, Active: n.Active, Capacity: n.Capacity, Free: n.Free,
		}})
	}
	o.Layout, err = layout.Decode(r.Layout)
	return o, err
}

func (c *builtIn) Blocks(ctx context.Context, _ *layout.Layout, except []string, visit func(layout.Block)) error {
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	stream, err := c.api.ListBlocks(ctx, &nnadminpb.ListBlocksRequest{User: c.user, Except: except})
	for err == nil {
		var page *nnadminpb.BlockPage
		page, err = stream.Recv()
		for _, b := range page.GetBlocks() {
			holders := make([]string, len(b.Holders))
			for i, index := range b.Holders {
				if int(index) >= len(page.Nodes) {
					return fmt.Errorf("the NameNode at %s lists block %d on a node that it does not name", c.addr, b.Id)
				}
				holders[i] = page.Nodes[index]
			}
			visit(layout.Block{ID: b.Id, Stamp: b.Stamp, Size: b.Size, Dataset: b.Dataset, Replication: int(b.Replication), Holders: holders, Open: b.Open})
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return c.explain(err)
}

func (c *builtIn) Apply(ctx context.Context, l *layout.Layout) error {
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	_, err := c.api.Apply(ctx, &nnadminpb.ApplyRequest{User: c.user, Layout: l.Encode()})
	return c.explain(err)
}

func (c *builtIn) Move(ctx context.Context, m layout.Move) error {
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	_, err := c.api.Move(ctx, &nnadminpb.MoveRequest{User: c.user, Block: m.Block.ID, From: m.From, To: m.To, Via: m.Via})
	return c.explain(err)
}
