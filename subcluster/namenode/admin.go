package namenode

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/nnadminpb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/namespace"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

const backupChunkSize = 1 << 20

// adminService serves fsck and backups.
type adminService struct {
	nnadminpb.UnimplementedNameNodeAdminServer
	*NameNode
}

func (s adminService) superuser(name string) (*namespace.Op, error) {
	op := &namespace.Op{User: s.users.lookUp(name, time.Now()).User}
	if !op.User.Super {
		return nil, status.Errorf(codes.PermissionDenied, "only the superuser, %s, may do this, and the call came from %q", s.cfg.Superuser, name)
	}
	return op, nil
}

func (s adminService) Fsck(_ context.Context, req *nnadminpb.FsckRequest) (report *nnadminpb.FsckReport, err error) {
	op, err := s.superuser(req.User)
	if err != nil {
		return nil, err
	}
	err = s.read(op, func(n *NameNode, op *namespace.Op) (err error) {
		if report, err = n.tree.Fsck(op, cmp.Or(req.Path, "/"), int(min(req.Limit, nnadminpb.MaxNamedFiles))); err != nil {
			return err
		}
		stats := n.pool.Stats()
		report.SafeMode, report.FutureBytes, report.FailedDisks = n.pool.SafeModeReason(), stats.FutureBytes, stats.FailedDisks
		report.ParkedNodes = stats.ParkedNodes
		report.LiveNodes, report.AwayNodes, report.DeadNodes = stats.LiveNodes, stats.AwayNodes, stats.DeadNodes
		return nil
	})
	if lost := s.store.Wait(op.DependsOn); lost != nil {
		return nil, status.Error(codes.Unavailable, lost.Error())
	}
	if e, ok := errors.AsType[*hadooprpc.Error](err); ok {
		return nil, status.Error(codes.NotFound, e.Message)
	}
	return report, err
}

func (s adminService) Backup(req *nnadminpb.BackupRequest, stream grpc.ServerStreamingServer[nnadminpb.BackupChunk]) error {
	if _, err := s.superuser(req.User); err != nil {
		return err
	}
	return s.store.Backup(chunkWriter{stream})
}

type chunkWriter struct {
	stream grpc.ServerStreamingServer[nnadminpb.BackupChunk]
}

func (w chunkWriter) Write(data []byte) (int, error) {
	for chunk := range slices.Chunk(data, backupChunkSize) {
		if err := w.stream.Send(&nnadminpb.BackupChunk{Data: slices.Clone(chunk)}); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

// Restore fills a new or empty folder with the metadata in a backup, for a
// NameNode to start on. It refuses a backup that is damaged or of a newer format.
//
// The DataNodes keep the blocks that were written after the backup, until safe
// mode is left by force.
func Restore(dir string, backup io.Reader) error { return store.Restore(dir, vfs.Default, backup) }

// VerifyBackup reads a backup to its end, and fails as Restore would.
func VerifyBackup(backup io.Reader) error {
	_, err := store.ReadBackup(backup, func(_, _ []byte) error { return nil })
	return err
}
