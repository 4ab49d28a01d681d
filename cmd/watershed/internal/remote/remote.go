// Package remote connects to a router's admin API, and says in a user's words
// why that fails.
package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const dialTimeout = 5 * time.Second

// Client has every call of the API.
type Client struct {
	adminpb.AdminClient
	adminpb.RebalanceClient
	adminpb.ElasticityClient
	// Keys are those that it connected with, or nil.
	Keys *trust.Keys
	addr string
	conn *grpc.ClientConn
}

// Dial returns once a gRPC server answers at addr.
func Dial(ctx context.Context, addr string, keys *trust.Keys) (*Client, error) {
	if _, port, err := net.SplitHostPort(addr); err != nil || port == "" {
		return nil, fmt.Errorf("the admin address %q is not of the form HOST:PORT", addr)
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	// gRPC does not tell a closed port from one that speaks something else.
	trial, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		err = failure.Err
	}
	if err != nil {
		return nil, fmt.Errorf("no router answers at %s (%w); start one with `watershed up`, or give its admin address in --admin or WATERSHED_ADMIN", addr, err)
	}
	trial.Close()
	conn, err := grpc.NewClient("passthrough:///"+addr, keys.DialOption(), grpc.WithNoProxy(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err != nil {
		return nil, err
	}
	c := &Client{adminpb.NewAdminClient(conn), adminpb.NewRebalanceClient(conn), adminpb.NewElasticityClient(conn), keys, addr, conn}
	conn.Connect()
	for state := conn.GetState(); state != connectivity.Ready; state = conn.GetState() {
		if state == connectivity.TransientFailure || !conn.WaitForStateChange(ctx, state) {
			c.Close()
			return nil, cmp.Or(keys.Diagnose(ctx, addr, "--tls"), c.wrongPort())
		}
	}
	return c, nil
}

// Conn is for the clients of further services.
func (c *Client) Conn() grpc.ClientConnInterface { return c.conn }

// Close disconnects.
func (c *Client) Close() { c.conn.Close() }

func (c *Client) wrongPort() error {
	return fmt.Errorf("%s does not answer as a router's admin port; give the address after admin= in the router's ready line (port 8111 by default)", c.addr)
}

// Explain turns the error of a call into a sentence.
func (c *Client) Explain(err error) error {
	s, ok := status.FromError(err)
	switch {
	case err == nil || !ok:
		return err
	case s.Code() == codes.Canceled:
		return errors.New("interrupted; a change that was under way may still take effect")
	case s.Code() == codes.Unimplemented:
		return fmt.Errorf("%w, or upgrade the router if it is older than this command", c.wrongPort())
	case s.Code() == codes.Unavailable && c.conn.GetState() != connectivity.Ready:
		return fmt.Errorf("the router at %s went away; a change that was under way may still take effect", c.addr)
	}
	return errors.New(s.Message())
}

// Each calls visit for every message of a stream.
func Each[T any](stream grpc.ServerStreamingClient[T], visit func(*T)) error {
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		visit(message)
	}
}

// Await shows each state of a job to done, until that returns true or the job
// has ended. Every state has the job's plan, once there is one.
func (c *Client) Await(ctx context.Context, id string, done func(*adminpb.Job) bool) (*adminpb.Job, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.WatchJob(ctx, &adminpb.WatchJobRequest{Id: id})
	if err != nil {
		return nil, err
	}
	for plan := ""; ; {
		job, err := stream.Recv()
		if err != nil {
			return nil, err
		}
		if job.GetPlan() != "" {
			plan = job.GetPlan()
		}
		if job.Plan = plan; done(job) || job.GetEnded() {
			return job, nil
		}
	}
}
