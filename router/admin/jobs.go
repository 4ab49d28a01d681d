package admin

import (
	"context"
	"time"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const (
	noRebalancer = "no rebalancer is running; start one with `watershed rebalancer --etcd HOST:PORT`"
	// watchPeriod is how often a watch checks that etcd and a rebalancer are still there.
	watchPeriod = 3 * time.Second
)

func (s *service) SubmitJob(ctx context.Context, req *adminpb.SubmitJobRequest) (*adminpb.Job, error) {
	request := state.Job{
		Kind: state.JobKind(req.GetKind()), Path: req.GetPath(), To: req.GetTo(), Plan: []byte(req.GetPlan()),
		Options: state.MoveOptions{Copier: req.GetCopier(), Bandwidth: req.GetBandwidth(), Workers: int(req.GetWorkers()), AwaitCutOver: req.GetAwaitCutover()},
	}
	if req.GetGrace() != nil {
		request.Options.Grace = new(req.GetGrace().AsDuration())
	}
	if err := request.Check(); err != nil {
		return nil, refuse(codes.InvalidArgument, err)
	}
	st, err := s.latest(ctx)
	if err == nil && request.Kind == state.MoveJob {
		_, err = subclusterNamed(st, request.To)
	}
	if err != nil {
		return nil, err
	}
	if rebalancers, err := brief(ctx, s.Store.Rebalancers); err != nil {
		return nil, err
	} else if len(rebalancers) == 0 {
		return nil, status.Error(codes.FailedPrecondition, noRebalancer)
	}
	job, err := brief(ctx, func(ctx context.Context) (*state.Job, error) { return s.Store.Submit(ctx, request) })
	if err != nil {
		return nil, err
	}
	return wireJob(job), nil
}

func (s *service) WatchJob(req *adminpb.WatchJobRequest, stream grpc.ServerStreamingServer[adminpb.Job]) error {
	planSent := false
	for {
		rebalancers, err := brief(stream.Context(), s.Store.Rebalancers)
		if err != nil {
			return err
		}
		var sendErr error
		ctx, cancel := context.WithTimeout(stream.Context(), watchPeriod)
		_, err = s.Store.WatchJob(ctx, req.GetId(), func(job *state.Job) bool {
			wire := wireJob(job)
			if !planSent && job.Plan != nil {
				wire.Plan, planSent = string(job.Plan), true
			}
			if len(rebalancers) == 0 && !job.Ended() {
				wire.Note = noRebalancer
			}
			sendErr = stream.Send(wire)
			return sendErr != nil || job.Ended()
		})
		expired := ctx.Err() != nil
		cancel()
		if err == nil {
			return sendErr
		} else if !expired {
			return storeError(err)
		}
	}
}

func (s *service) ListJobs(ctx context.Context, req *adminpb.ListJobsRequest) (*adminpb.ListJobsResponse, error) {
	rebalancers, err := brief(ctx, s.Store.Rebalancers)
	if err != nil {
		return nil, err
	}
	jobs, err := brief(ctx, s.Store.Jobs)
	if err != nil {
		return nil, err
	}
	alerts, err := brief(ctx, s.Store.Alerts)
	if err != nil {
		return nil, err
	}
	response := new(adminpb.ListJobsResponse)
	for _, r := range rebalancers {
		response.Rebalancers = append(response.Rebalancers, &adminpb.Rebalancer{Id: r.ID, Host: r.Host, Started: timestamp(r.Started)})
	}
	for _, job := range jobs {
		if job.Moves = nil; req.GetHistory() || !job.Ended() { // A plan's moves are jobs too.
			response.Jobs = append(response.Jobs, wireJob(job))
		}
	}
	for _, a := range alerts {
		response.Alerts = append(response.Alerts, &adminpb.Alert{Id: a.ID, Time: timestamp(a.Time), Job: a.Job, Message: a.Message})
	}
	return response, nil
}

var controls = map[string]func(*state.Control){
	"abort":   func(c *state.Control) { c.Abort = true },
	"pause":   func(c *state.Control) { c.Paused = true },
	"resume":  func(c *state.Control) { c.Paused = false },
	"cutover": func(c *state.Control) { c.CutOver = true },
}

func (s *service) ControlJob(ctx context.Context, req *adminpb.ControlJobRequest) (*adminpb.ControlJobResponse, error) {
	edit := controls[req.GetAction()]
	if edit == nil {
		return nil, status.Errorf(codes.InvalidArgument, "the action %q is not abort, pause, resume or cutover", req.GetAction())
	}
	s.Logger.Info("asked of a job", zap.String("job", req.GetId()), zap.String("action", req.GetAction()))
	return brief(ctx, func(ctx context.Context) (*adminpb.ControlJobResponse, error) {
		return new(adminpb.ControlJobResponse), s.Store.Control(ctx, req.GetId(), edit)
	})
}

func (s *service) DismissAlert(ctx context.Context, req *adminpb.DismissAlertRequest) (*adminpb.DismissAlertResponse, error) {
	return brief(ctx, func(ctx context.Context) (*adminpb.DismissAlertResponse, error) {
		return new(adminpb.DismissAlertResponse), s.Store.DismissAlert(ctx, req.GetId())
	})
}

func wireJob(job *state.Job) *adminpb.Job {
	wire := &adminpb.Job{
		Id: job.ID, Kind: string(job.Kind), Origin: string(job.Origin), Step: string(job.Step),
		Settled: job.Settled(), Ended: job.Ended(), Paused: job.Control.Paused && !job.Settled(), Error: job.Error, Note: job.Note,
		Created: timestamp(job.Created), Finished: timestamp(job.Finished),
		Path: job.Path, From: job.From, To: job.To,
		Files: job.Progress.Files, TotalFiles: job.Progress.TotalFiles, Bytes: job.Progress.Bytes, TotalBytes: job.Progress.TotalBytes,
		LeftBehind: int64(job.LeftBehind), RetireAt: timestamp(job.RetireAt), TotalMoves: int32(job.Total),
	}
	if job.Pause > 0 {
		wire.WritePause = durationpb.New(job.Pause)
	}
	for _, move := range job.Moves {
		wire.Moves = append(wire.Moves, wireJob(move))
	}
	return wire
}
