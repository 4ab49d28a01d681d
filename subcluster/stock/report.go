package stock

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster/hostload"
	"github.com/watershed-fs/watershed/subcluster/layout"
)

const (
	// reportLease is how long a report outlives an agent that has fallen silent.
	reportLease = 3 * layout.ReportEvery
	// news is the change in a rate or a load, as a part of its limit, that is
	// worth a write to etcd. After a smaller one the lease is only renewed.
	news = 0.05
	// The throttle hook has throttleTimeout to finish, and throttleRetry to recover from a failure.
	throttleTimeout, throttleRetry = 30 * time.Second, 10 * time.Second
)

// ReportConfig configures a Reporter.
type ReportConfig struct {
	Store      *statestore.Store
	Subcluster string
	// DataNode is the one on this host, as its NameNode knows it: HOST, or HOST:PORT if there are several.
	DataNode string
	// Tenant is the host's primary tenant, if it has one.
	Tenant string
	Host   hostload.Config
	// ThrottleHook is a program that limits the DataNode. It is run with "on" and
	// the bytes per second when the tenant is busy, and with "off" when it is not.
	ThrottleHook string
	Logger       *zap.Logger // nil is silent
}

// A Reporter tells the routers, every second, about the host of a stock DataNode.
type Reporter struct {
	cfg     ReportConfig
	monitor *hostload.Monitor

	lease   *statestore.HostLease // nil after a failure
	stored  *state.HostReport     // under that lease
	failing bool
}

// NewReporter checks the configuration. ctx bounds only the check.
func NewReporter(ctx context.Context, cfg ReportConfig) (*Reporter, error) {
	cfg.Logger = cmp.Or(cfg.Logger, zap.NewNop())
	host, port, err := net.SplitHostPort(cfg.DataNode)
	if err != nil {
		host, port = cfg.DataNode, "1"
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil || host == "" || strings.ContainsAny(host, "/ \t") {
		return nil, fmt.Errorf("--datanode must be the DataNode's HOST or HOST:PORT, not %q", cfg.DataNode)
	}
	if cfg.ThrottleHook != "" {
		if cfg.Host.TenantLoad == "" {
			return nil, errors.New("--throttle-hook would never run without --tenant-load")
		}
		if _, err := exec.LookPath(cfg.ThrottleHook); err != nil {
			return nil, fmt.Errorf("--throttle-hook: %w", err)
		}
	}
	st, err := cfg.Store.Sync(ctx)
	if err != nil {
		return nil, err
	}
	sc, err := st.Subcluster(cfg.Subcluster)
	if err != nil {
		return nil, err
	}
	if sc.BuiltIn {
		return nil, fmt.Errorf("%s is built in, and its DataNodes report for themselves", sc.Name)
	}
	if !sc.Steered {
		cfg.Logger.Warn("the subcluster is not steered, so routers ignore this agent's reports until `watershed subcluster update --steer`")
	}
	monitor, err := hostload.New(cfg.Host, cfg.DataNode, sc.NameNodes[0], cfg.Logger)
	return &Reporter{cfg: cfg, monitor: monitor}, err
}

// Run reports until ctx ends, and then lifts the throttle. It outlasts an etcd that is away.
func (r *Reporter) Run(ctx context.Context) {
	verdicts := make(chan bool, 1)
	var hook sync.WaitGroup
	defer hook.Wait()
	if r.cfg.ThrottleHook != "" {
		hook.Go(func() { r.throttle(ctx, verdicts) })
	}
	if r.monitor.Measures() {
		r.monitor.Run(ctx, func(reading *state.HostReport) {
			select {
			case <-verdicts:
			default:
			}
			verdicts <- reading.Busy
			r.report(ctx, reading)
		})
	}
	for ctx.Err() == nil { // The tenant's name is all that there is to tell.
		r.report(ctx, new(state.HostReport))
		select {
		case <-ctx.Done():
		case <-time.After(layout.ReportEvery):
		}
	}
}

func (r *Reporter) report(ctx context.Context, reading *state.HostReport) {
	reading.DataNode, reading.Tenant = r.cfg.DataNode, r.cfg.Tenant
	err := r.store(ctx, reading)
	if err != nil {
		if r.lease, r.stored = nil, nil; !r.failing && ctx.Err() == nil {
			r.cfg.Logger.Warn("cannot report on the host, and will try again", zap.Error(err))
		}
	}
	r.failing = err != nil
}

func (r *Reporter) store(ctx context.Context, reading *state.HostReport) (err error) {
	ctx, cancel := context.WithTimeout(ctx, reportLease)
	defer cancel()
	if r.lease == nil {
		r.lease, err = r.cfg.Store.LeaseHost(ctx, r.cfg.Subcluster, reportLease)
	} else {
		err = r.lease.Renew(ctx)
	}
	if err != nil || !isNews(r.stored, reading) {
		return err
	}
	r.stored = reading
	return r.lease.Put(ctx, reading)
}

func isNews(old, next *state.HostReport) bool {
	if old == nil || old.Busy != next.Busy || math.Abs(old.TenantLoad-next.TenantLoad) > 2*news {
		return true
	}
	if old.Link == nil || next.Link == nil {
		return old.Link != next.Link
	}
	// The changes of a rack's hosts add up on a link that is smaller than theirs together.
	limit := float64(next.Link.Capacity)
	if len(next.Link.Oversubscription) > 0 {
		limit /= math.Sqrt(next.Link.Oversubscription[0])
	}
	return max(math.Abs(old.Link.Received-next.Link.Received), math.Abs(old.Link.Sent-next.Link.Sent)) > news*limit
}

// throttle runs the hook for the first verdict, as an earlier agent may have left
// the throttle on, and then for each change.
func (r *Reporter) throttle(ctx context.Context, verdicts <-chan bool) {
	var inForce *bool // nil if it is not known
	var retryAt time.Time
	for {
		select {
		case <-ctx.Done():
			if inForce == nil || *inForce {
				r.runHook(false)
			}
			return
		case busy := <-verdicts:
			if inForce != nil && *inForce == busy || time.Now().Before(retryAt) {
				continue
			}
			if inForce = &busy; !r.runHook(busy) {
				inForce, retryAt = nil, time.Now().Add(throttleRetry)
			}
		}
	}
}

func (r *Reporter) runHook(on bool) (succeeded bool) {
	args := []string{"off"}
	if on {
		args = []string{"on", strconv.FormatInt(r.cfg.Host.Throttle(), 10)}
	}
	ctx, cancel := context.WithTimeout(context.Background(), throttleTimeout)
	defer cancel()
	hook := exec.CommandContext(ctx, r.cfg.ThrottleHook, args...)
	hook.WaitDelay = time.Second // It may leave a daemon holding its output.
	output, err := hook.CombinedOutput()
	if succeeded = hook.ProcessState != nil && hook.ProcessState.Success(); !succeeded {
		r.cfg.Logger.Warn("the throttle hook failed", zap.String("to", args[0]), zap.ByteString("output", output[:min(len(output), 1000)]), zap.Error(err))
	}
	return succeeded
}
