package admin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/watershed-fs/watershed/internal/backup"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
	"github.com/watershed-fs/watershed/statestore"
)

const (
	backupPiece    = 1 << 20
	restoreTimeout = time.Hour
)

type operations struct {
	adminpb.UnimplementedOperationsServer
	*service
}

func (s operations) Backup(_ *adminpb.BackupStateRequest, stream grpc.ServerStreamingServer[adminpb.BackupPiece]) error {
	st, err := s.latest(stream.Context())
	if err != nil {
		return err
	}
	settings, err := brief(stream.Context(), s.Store.Settings)
	if err != nil {
		return err
	}
	data, err := backup.Of(st, settings).Encode()
	for piece := range slices.Chunk(data, backupPiece) {
		if err == nil {
			err = stream.Send(&adminpb.BackupPiece{Data: piece})
		}
	}
	return err
}

func (s operations) Restore(stream grpc.ClientStreamingServer[adminpb.RestoreRequest, adminpb.Restoration]) error {
	req, b, err := receiveBackup(stream)
	if err != nil {
		return refuse(codes.InvalidArgument, err)
	}
	ctx, cancel := context.WithTimeout(stream.Context(), restoreTimeout)
	defer cancel()
	st, err := s.latest(ctx)
	if err != nil {
		return err
	}
	plan, err := backup.PlanRestore(ctx, st, b, backup.Options{
		Replace: req.GetReplace(), Without: req.GetWithout(), Choose: req.GetChoose(),
		Dial: func(sc *state.Subcluster) *hdfsclient.Client { return s.dial(sc, sc.NameNodes...) },
	})
	if err == nil && !req.GetDryRun() && (len(plan.Problems) == 0 || req.GetForce()) {
		if err = s.Store.RestoreSettings(ctx, b.Settings, req.GetReplace()); err == nil {
			err = plan.Apply(ctx, s.Store)
		}
	}
	if err != nil {
		return refuse(codes.FailedPrecondition, err)
	}
	return stream.SendAndClose(&adminpb.Restoration{Done: plan.Done, Warnings: plan.Warnings, Problems: plan.Problems})
}

// receiveBackup returns the first message, and the backup, which is empty if none was sent.
func receiveBackup(stream grpc.ClientStreamingServer[adminpb.RestoreRequest, adminpb.Restoration]) (first *adminpb.RestoreRequest, b *backup.Backup, err error) {
	var data bytes.Buffer
	for {
		piece, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, nil, err
		} else if data.Write(piece.GetData()); data.Len() > backup.MaxSize {
			return nil, nil, status.Errorf(codes.InvalidArgument, "a backup has at most %d MiB", backup.MaxSize>>20)
		} else if first == nil {
			first = piece
		}
	}
	if data.Len() == 0 {
		return first, new(backup.Backup), nil
	}
	if b, err = backup.Decode(data.Bytes()); err == nil {
		err = statestore.CheckSettings(b.Settings)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("cannot restore the file: %w", err)
	}
	return first, b, nil
}
