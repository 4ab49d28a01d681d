package difftest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hadooptest"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// A session is the clients of all users on one side.
type session struct {
	Side
	ctx     context.Context
	ignore  []string
	id      string
	clients map[string]*hadooprpc.Client
	blocks  datatransfer.Pool
	renewed time.Time
	// open holds the files that were left open, by the number of the operation that did so.
	open map[int]*openFile
	// user makes the calls of the operation in progress.
	user string
}

var superuser = hadooptest.Superuser()

func newSession(ctx context.Context, side Side, ignore []string) *session {
	return &session{
		Side: side, ctx: ctx, ignore: ignore, id: rand.Text(), user: superuser, renewed: time.Now(),
		clients: map[string]*hadooprpc.Client{}, open: map[int]*openFile{},
	}
}

func (s *session) close() {
	for _, client := range s.clients {
		client.Close()
	}
	s.blocks.Close()
}

// at returns the server's name for a path below the root.
func (s *session) at(p string) *string { return new(path.Join("/", s.Root, p)) }

// leaseHolder is the current user's client name.
func (s *session) leaseHolder() *string { return new("difftest-" + s.id + "-" + s.user) }

func (s *session) call(method string, request, response proto.Message) error {
	if client := s.clients[s.user]; client != nil {
		if err := client.Call(s.ctx, method, request, response); !errors.Is(err, hadooprpc.ErrClosed) {
			return err
		}
	}
	// Hanging up first, when idle, keeps a call from crossing the server's own hang-up.
	options := hadooprpc.DialOptions{Identity: hadooprpc.Identity{User: s.user}, IdleTimeout: 5 * time.Second}
	client, err := hadooprpc.Dial(s.ctx, s.Addr, options)
	if err != nil {
		return err
	}
	s.clients[s.user] = client
	return client.Call(s.ctx, method, request, response)
}

// apply returns an error only for a fault that is no exception, such as a lost connection.
func (s *session) apply(op Op) (Outcome, error) {
	defer func() { s.user = superuser }()
	if err := s.renewLeases(); err != nil {
		return Outcome{}, err
	}
	s.user = op.User
	facts, err := op.run(s)
	if exception, ok := errors.AsType[*hadooprpc.Error](err); ok {
		return Outcome{Facts: facts, Class: exception.Class, Message: exception.Summary()}, nil
	}
	return Outcome{Facts: facts}, err
}

// renewLeases keeps results from depending on how long the run has taken.
func (s *session) renewLeases() error {
	if time.Since(s.renewed) < 5*time.Second {
		return nil
	}
	s.renewed = time.Now()
	for _, file := range s.open {
		s.user = file.user
		if err := s.call("renewLease", &hdfspb.RenewLeaseRequest{ClientName: s.leaseHolder()}, nil); err != nil {
			return fmt.Errorf("renewing a lease: %w", err)
		}
	}
	return nil
}

func (s *session) makeRoot() error {
	if status, err := s.stat("/"); status != nil || err != nil {
		return err
	}
	root := s.at("/")
	return errors.Join(
		s.call("mkdirs", &hdfspb.MkdirsRequest{Src: root, Masked: permission(0o755), CreateParent: new(true)}, nil),
		s.call("setOwner", &hdfspb.SetOwnerRequest{Src: root, Owner: &superuser, Group: new("staff")}, nil),
		s.call("setPermission", &hdfspb.SetPermissionRequest{Src: root, Permission: permission(0o777)}, nil),
	)
}

func permission(mode uint32) *hdfspb.Permission { return &hdfspb.Permission{Perm: &mode} }

// await repeats a call until it answers true.
func (s *session) await(method string, request proto.Message) error {
	return poll(method, func() (bool, error) {
		var done hdfspb.BoolResponse
		err := s.call(method, request, &done)
		return done.GetResult(), err
	})
}

func poll(what string, try func() (done bool, err error)) error {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if done, err := try(); done || err != nil {
			return err
		}
	}
	return fmt.Errorf("%s was not ready within a minute", what)
}
