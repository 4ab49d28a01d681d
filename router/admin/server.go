// Package admin serves the gRPC API in package adminpb, through which the
// command line and other programs edit and describe a federation. Its Guard
// authenticates and audits their calls, by the rules in access.go.
package admin

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/statestore"
)

const (
	etcdTimeout = 5 * time.Second
	// editTimeout leaves time for a dead router's lease to run out.
	editTimeout = 2 * time.Minute
)

// Router is what the API needs of the routers in its own process.
type Router interface {
	Resolve(ctx context.Context, path string) ([]mount.Location, error)
	SafeMode() bool
	SetSafeMode(bool)
}

// Config configures a server. Every field but Login and Guard is required.
type Config struct {
	Store  *statestore.Store
	Router Router
	// Superuser checks and makes folders, unless a subcluster names another.
	Superuser string
	// Login, if set, is how it proves itself to Kerberized subclusters.
	Login   *sasl.Login
	Version string
	Logger  *zap.Logger
	// Guard, if nil, admits everyone without TLS.
	Guard *trust.Guard
}

type service struct {
	adminpb.UnimplementedAdminServer
	adminpb.UnimplementedRebalanceServer
	Config
}

// NewServer returns a gRPC server with the API's services.
func NewServer(cfg Config) *grpc.Server {
	server := cfg.Guard.NewServer(access, grpc.MaxRecvMsgSize(2*importer.MaxSize))
	s := &service{Config: cfg}
	adminpb.RegisterAdminServer(server, s)
	adminpb.RegisterRebalanceServer(server, s)
	adminpb.RegisterElasticityServer(server, elasticity{service: s})
	adminpb.RegisterOperationsServer(server, operations{service: s})
	adminpb.RegisterRacksServer(server, racks{service: s})
	adminpb.RegisterCommissioningServer(server, commissioning{elastic: elasticity{service: s}})
	return server
}

// latest returns a state with every edit that has finished, through any router.
func (s *service) latest(ctx context.Context) (*state.State, error) {
	return brief(ctx, s.Store.Sync)
}

// announce makes an edit, and returns when it is in force on every router.
func (s *service) announce(ctx context.Context, decide func(*state.State, *state.Edit) error) error {
	if _, err := s.latest(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, editTimeout)
	defer cancel()
	err := state.Announce(ctx, s.Store, decide)
	if err != nil && ctx.Err() != nil {
		return status.Error(codes.DeadlineExceeded, "the change may have been stored, but not every router has confirmed it; see `watershed status`")
	}
	return refuse(codes.FailedPrecondition, err)
}

// refuse gives err a code, unless it is nil or has one.
func refuse(code codes.Code, err error) error {
	if err == nil || errors.As(err, new(interface{ GRPCStatus() *status.Status })) {
		return err
	}
	return status.Error(code, err.Error())
}

// record logs an edit, and returns its outcome.
func (s *service) record(outcome *adminpb.Outcome, done string) (*adminpb.Outcome, error) {
	outcome.Done = append(outcome.Done, done)
	s.Logger.Info("edited", zap.Strings("done", outcome.GetDone()))
	return outcome, nil
}

// assign sets a field that a request gives.
func assign[T any](field, given *T) {
	if given != nil {
		*field = *given
	}
}

// brief makes a short request of etcd.
func brief[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, etcdTimeout)
	defer cancel()
	result, err := request(ctx)
	if err != nil && ctx.Err() != nil {
		return result, status.Error(codes.Unavailable, "the router cannot reach etcd; check that a majority of the members in its --etcd are running")
	}
	return result, storeError(err)
}

func storeError(err error) error {
	if errors.Is(err, statestore.ErrNotFound) {
		return refuse(codes.NotFound, err)
	}
	return refuse(codes.FailedPrecondition, err)
}
