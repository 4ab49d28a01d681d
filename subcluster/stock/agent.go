package stock

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/internal/datatransfer"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/statestore"
)

// recheckEvery is how soon an agent retries a failure, or notices that its entries were overwritten.
const recheckEvery = 3 * time.Second

// AgentConfig configures an Agent.
type AgentConfig struct {
	Store      *statestore.Store
	Subcluster string
	// NameNode is the one on this host, as the subcluster's record names it. It may be empty if there is only one.
	NameNode string
	// HostsFile is the file that its dfs.hosts names.
	HostsFile string
	// Superuser makes the calls, unless the subcluster names another.
	Superuser string
	// Login, if set, is how it proves itself to Kerberized subclusters.
	Login  *sasl.Login
	Logger *zap.Logger // nil is silent
}

// An Agent keeps one NameNode's hosts file in step with the nodes that the
// controller has parked or retired. It listens on no port, and keeps nothing but that file.
type Agent struct {
	cfg     AgentConfig
	client  *hdfsclient.Client
	stop    context.CancelFunc
	running sync.WaitGroup

	// done is the last report, or zero. A serial alone could be that of a record since deleted.
	done      state.AgentReport
	doneNodes []state.ParkedNode
}

// StartAgent checks the configuration, and runs an agent until Close. ctx bounds only the check.
func StartAgent(ctx context.Context, cfg AgentConfig) (*Agent, error) {
	st, err := cfg.Store.Sync(ctx)
	if err != nil {
		return nil, err
	}
	sc, err := st.Subcluster(cfg.Subcluster)
	if err != nil {
		return nil, err
	}
	if cfg.NameNode == "" && len(sc.NameNodes) == 1 {
		cfg.NameNode = sc.NameNodes[0]
	}
	if !slices.Contains(sc.NameNodes, cfg.NameNode) {
		return nil, fmt.Errorf("--namenode must name the NameNode on this host as subcluster %s does: one of %s", sc.Name, strings.Join(sc.NameNodes, ", "))
	}
	steering, err := cfg.Store.Steering(ctx, sc.Name)
	if err != nil {
		return nil, err
	}
	if _, err := rewriteHosts(cfg.HostsFile, steering.Maintenance, steering.Retired); err != nil {
		return nil, fmt.Errorf("the hosts file: %w", err)
	}
	cfg.Logger = cmp.Or(cfg.Logger, zap.NewNop())
	a := &Agent{cfg: cfg, client: hdfsclient.New(hdfsclient.Options{Addrs: []string{cfg.NameNode}, User: cmp.Or(sc.Superuser, cfg.Superuser), Login: cfg.Login, RetryFor: -1})}
	ctx, a.stop = context.WithCancel(context.Background())
	a.running.Go(func() { a.run(ctx) })
	return a, nil
}

// Close stops the agent. Its entries stay, and so parked nodes stay in maintenance.
func (a *Agent) Close() {
	a.stop()
	a.running.Wait()
	a.client.Close()
}

func (a *Agent) run(ctx context.Context) {
	changed := make(chan struct{}, 1)
	a.running.Go(func() {
		// If the watch ends early, the rechecks go on, and say what is wrong with the record.
		_ = a.cfg.Store.WatchSteering(ctx, a.cfg.Subcluster, func() {
			select {
			case changed <- struct{}{}:
			default:
			}
		})
	})
	for ctx.Err() == nil {
		if err := a.step(ctx); err != nil && ctx.Err() == nil {
			a.cfg.Logger.Warn("cannot reach the controller's record, and leaves the hosts file as it is", zap.Error(err))
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-time.After(recheckEvery):
		}
	}
}

// step carries out the current order, and reports on it unless that is no news.
func (a *Agent) step(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, observeTimeout)
	defer cancel()
	steering, err := a.cfg.Store.Steering(ctx, a.cfg.Subcluster)
	if err != nil {
		return err
	}
	if _, err := a.cfg.Store.State().Subcluster(a.cfg.Subcluster); err != nil {
		return err
	}
	reports, err := a.cfg.Store.AgentReports(ctx, a.cfg.Subcluster)
	if err != nil {
		return err
	}
	report := state.AgentReport{NameNode: a.cfg.NameNode, Serial: steering.Serial}
	changed, err := rewriteHosts(a.cfg.HostsFile, steering.Maintenance, steering.Retired)
	if err == nil && (changed || a.done != report || !slices.Equal(a.doneNodes, steering.Maintenance)) {
		if err = a.refresh(ctx, steering); err == nil {
			a.cfg.Logger.Info("the NameNode has read its hosts file", zap.Int("parked", len(steering.Maintenance)), zap.Int("retired", len(steering.Retired)))
		}
	}
	if err != nil {
		if report.Failure = err.Error(); report != a.done && ctx.Err() == nil {
			a.cfg.Logger.Warn("cannot park nodes, and will try again", zap.Error(err))
		}
	}
	a.done, a.doneNodes = report, steering.Maintenance
	if stored := reportOn(reports, report.NameNode); stored != nil && *stored == report {
		return nil
	}
	return a.cfg.Store.PutAgentReport(ctx, a.cfg.Subcluster, report)
}

// refresh has the NameNode read its file. That succeeds even if it reads another, so the result is checked.
func (a *Agent) refresh(ctx context.Context, steering *state.Steering) error {
	if err := a.client.Call(ctx, "refreshNodes", nil, nil); err != nil {
		return err
	}
	live, err := a.client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_LIVE)
	for _, n := range live {
		among := func(nodes []state.ParkedNode) bool {
			_, found := slices.BinarySearchFunc(nodes, n.GetId().GetUuid(), func(p state.ParkedNode, id string) int { return strings.Compare(p.ID, id) })
			return found
		}
		missed, s := "", n.GetAdminState()
		if among(steering.Maintenance) && s != hdfspb.AdminState_ENTERING_MAINTENANCE && s != hdfspb.AdminState_IN_MAINTENANCE {
			missed = "put " + datatransfer.Addr(n) + " in maintenance"
		} else if among(steering.Retired) && s == hdfspb.AdminState_NORMAL {
			missed = "decommission " + datatransfer.Addr(n)
		}
		if missed != "" {
			return fmt.Errorf("the NameNode did not %s; in its hdfs-site.xml, dfs.hosts must be %s and dfs.namenode.hosts.provider.classname must name CombinedHostFileManager", missed, a.cfg.HostsFile)
		}
	}
	return err
}
