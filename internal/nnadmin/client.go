// Package nnadmin looks after one subcluster through its NameNode: it checks its
// files, saves its metadata, and switches its safe mode.
package nnadmin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/trust"
)

// maxReport bounds an fsck report: it has room for the most files, at common lengths of path.
const maxReport = 256 << 20

// Target is a subcluster, and the superuser to act as.
type Target struct {
	Addrs []string // of its NameNodes; a built-in subcluster has one
	User  string
	Keys  *trust.Keys // for a built-in NameNode; nil is without TLS
	Login *sasl.Login // for a Kerberized one
}

func (t Target) String() string { return strings.Join(t.Addrs, ",") }

func (t Target) hdfs() *hdfsclient.Client {
	return hdfsclient.New(hdfsclient.Options{Addrs: t.Addrs, User: t.User, Login: t.Login, RetryFor: -1})
}

// errNotBuiltIn means that the target does not answer as a built-in NameNode.
var errNotBuiltIn = errors.New("no built-in NameNode answers there")

// builtIn runs calls against the target's own administration service.
func (t Target) builtIn(ctx context.Context, calls func(nnadminpb.NameNodeAdminClient) error) error {
	if id, err := t.Identify(ctx); err == nil && !id.BuiltIn {
		return errNotBuiltIn
	}
	return t.dial(func(conn *grpc.ClientConn) error { return calls(nnadminpb.NewNameNodeAdminClient(conn)) })
}

func (t Target) dial(calls func(*grpc.ClientConn) error) error {
	if len(t.Addrs) != 1 {
		return errNotBuiltIn
	}
	conn, err := grpc.NewClient("passthrough:///"+t.Addrs[0], grpc.WithNoProxy(),
		t.Keys.DialOption(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxReport)))
	if err != nil {
		return err
	}
	defer conn.Close()
	err = calls(conn)
	switch s, fromServer := status.FromError(err); {
	case err == nil || !fromServer:
		return err
	case s.Code() == codes.Unavailable || s.Code() == codes.Unimplemented:
		return cmp.Or(t.Keys.Diagnose(context.Background(), t.Addrs[0], "--tls"), fmt.Errorf("%w (%s)", errNotBuiltIn, s.Message()))
	default:
		return errors.New(s.Message())
	}
}

// SafeMode carries out an action, and reports whether safe mode is on after it.
func (t Target) SafeMode(ctx context.Context, action hdfspb.SafeModeAction) (on bool, err error) {
	c := t.hdfs()
	defer c.Close()
	var response hdfspb.BoolResponse
	err = c.Call(ctx, "setSafeMode", &hdfspb.SetSafeModeRequest{Action: &action}, &response)
	return response.GetResult(), err
}

// SaveBackup writes a built-in NameNode's metadata to a new file, and returns its
// size. The file appears only once it is on disk and verify has read it back.
func (t Target) SaveBackup(ctx context.Context, path string, verify func(io.Reader) error) (size int64, err error) {
	if _, err := os.Lstat(path); err == nil {
		return 0, fmt.Errorf("%s exists; name a new file", path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return 0, err
	}
	defer dir.Close()
	file, err := os.CreateTemp(dir.Name(), filepath.Base(path)+".*.partial")
	if err != nil {
		return 0, err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	err = t.builtIn(ctx, func(c nnadminpb.NameNodeAdminClient) error {
		stream, err := c.Backup(ctx, &nnadminpb.BackupRequest{User: t.User})
		for err == nil {
			var chunk *nnadminpb.BackupChunk
			if chunk, err = stream.Recv(); err == nil {
				size += int64(len(chunk.Data))
				_, err = file.Write(chunk.Data)
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	if err == nil {
		err = errors.Join(file.Sync(), verify(io.NewSectionReader(file, 0, size)))
	}
	if err != nil {
		return 0, fmt.Errorf("cannot back up the NameNode at %s: %w", t, err)
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return 0, err
	}
	return size, dir.Sync()
}
