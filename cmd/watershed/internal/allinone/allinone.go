// Package allinone runs a whole federation in one process: etcd, built-in
// subclusters, routers, a rebalancer and a controller.
package allinone

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/cmd/watershed/internal/frontend"
	"github.com/watershed-fs/watershed/internal/sasl"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/trust"
	"github.com/watershed-fs/watershed/rebalancer"
	"github.com/watershed-fs/watershed/statestore"
	"github.com/watershed-fs/watershed/subcluster"
	"github.com/watershed-fs/watershed/subcluster/elastic"
	"github.com/watershed-fs/watershed/subcluster/stock"
)

// The size of a new federation, unless another is asked for.
const (
	DefaultSubclusters = 3
	DefaultDataNodes   = 4
)

const (
	maxSubclusters = 64
	maxRouters     = 64
	etcdTimeout    = 10 * time.Second
)

// Config describes a federation.
type Config struct {
	Dir string
	// Etcd has the endpoints of an external etcd. Without any, one is embedded.
	Etcd     []string
	EtcdKeys *trust.Keys
	// Subclusters and DataNodes, if nil, are as many as Dir last ran with.
	Subclusters, DataNodes *int
	// Capacity and Bandwidth are for each DataNode.
	Capacity, Bandwidth int64
	Superuser           string
	Login               *sasl.Login // nil without Kerberos
	Addresses           frontend.Addresses
	// Frontend, Rebalancer and Controller get their store, superuser and logger filled in.
	Frontend   frontend.Config
	Rebalancer rebalancer.Config
	Controller elastic.Config
	Logger     *zap.Logger
}

// Federation is a running federation.
type Federation struct {
	// Addresses and Etcd are the real ones, after port 0 has been settled.
	Addresses frontend.Addresses
	Etcd      string

	failed chan struct{}
	stops  []func() error // in the order of starting
}

// OpenStore connects to etcd, and gives up if it does not answer soon.
func OpenStore(ctx context.Context, endpoints []string, keys *trust.Keys, log *zap.Logger) (*statestore.Store, error) {
	ctx, cancel := context.WithTimeout(ctx, etcdTimeout)
	defer cancel()
	store, err := statestore.OpenTLS(ctx, endpoints, keys, log.Named("store"))
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		addr := strings.TrimPrefix(strings.TrimPrefix(endpoints[0], "https://"), "http://")
		if err := keys.Diagnose(context.WithoutCancel(ctx), addr, "--etcd"); err != nil {
			return nil, fmt.Errorf("cannot use etcd: %w", err)
		}
		return nil, fmt.Errorf("etcd does not answer at %s; start it, or give its client addresses in --etcd", strings.Join(endpoints, ","))
	}
	return store, err
}

// Start returns once clients can write. ctx bounds only the start.
func Start(ctx context.Context, cfg Config) (*Federation, error) {
	switch {
	case cfg.Dir == "":
		return nil, errors.New("--dir is empty; give a folder for the data")
	case cfg.EtcdKeys != nil && len(cfg.Etcd) == 0:
		return nil, errors.New("--etcd-ca, --etcd-cert and --etcd-key are for an external etcd; give its addresses in --etcd")
	case cfg.Frontend.Routers < 1 || cfg.Frontend.Routers > maxRouters:
		return nil, fmt.Errorf("--routers is from 1 to %d, not %d", maxRouters, cfg.Frontend.Routers)
	case cfg.Subclusters != nil && (*cfg.Subclusters < 0 || *cfg.Subclusters > maxSubclusters):
		return nil, fmt.Errorf("--subclusters is from 0 to %d, not %d", maxSubclusters, *cfg.Subclusters)
	case cfg.DataNodes != nil && *cfg.DataNodes < 1:
		return nil, fmt.Errorf("--datanodes is at least 1, not %d", *cfg.DataNodes)
	}
	f := &Federation{failed: make(chan struct{}, maxSubclusters)}
	if err := f.start(ctx, cfg); err != nil {
		return nil, errors.Join(err, f.Stop())
	}
	return f, nil
}

func (f *Federation) start(ctx context.Context, cfg Config) error {
	held, err := lock(cfg.Dir)
	if err != nil {
		return err
	}
	f.stops = append(f.stops, held.Close)
	shape, err := settleShape(cfg)
	if err != nil {
		return err
	}
	if shape.Subclusters > 0 {
		if err := checkBuiltIn(cfg); err != nil {
			return err
		}
	}
	ports, err := frontend.Bind(cfg.Addresses, cfg.Frontend.Guard)
	if err != nil {
		return err
	}
	f.onStop(ports.Close)
	f.Addresses = ports.Addresses()
	store, err := f.startStore(ctx, cfg)
	if err != nil {
		return err
	}
	if m := cfg.Frontend.Monitor; m != nil {
		m.Follow(store, "up")
	}
	if err := f.startSubclusters(ctx, cfg, shape, store); err != nil {
		return err
	}
	if err := shape.save(cfg.Dir); err != nil {
		return err
	}

	r := &cfg.Frontend.Router
	r.Store, r.Superuser, r.Logger = store, cfg.Superuser, cfg.Logger.Named("router")
	front, err := frontend.Start(ctx, ports, cfg.Frontend)
	if err != nil {
		return err
	}
	f.onStop(front.Stop)

	b := &cfg.Rebalancer
	b.Store, b.Superuser, b.Logger = store, cfg.Superuser, cfg.Logger.Named("rebalancer")
	b.Login = cfg.Login
	balancer, err := rebalancer.Start(ctx, *b)
	if err != nil {
		return err
	}
	f.onStop(balancer.Close)

	c := &cfg.Controller
	c.Store, c.Superuser, c.Logger = store, cfg.Superuser, cfg.Logger.Named("controller")
	c.Connect = stock.Connector(store, elastic.Credentials{Login: cfg.Login, Keys: cfg.keys()}, c.Logger)
	controller, err := elastic.Start(*c)
	if err != nil {
		return err
	}
	f.onStop(controller.Close)
	return nil
}

func (f *Federation) startStore(ctx context.Context, cfg Config) (*statestore.Store, error) {
	endpoints := cfg.Etcd
	if len(endpoints) == 0 {
		start := statestore.StartEmbedded
		if cfg.Login != nil || cfg.keys().Mutual() { // An open etcd would be the way round either.
			start = statestore.StartPrivate
		}
		etcd, err := start(ctx, filepath.Join(cfg.Dir, etcdDir), cfg.Logger.Named("etcd"))
		if err != nil {
			return nil, err
		}
		f.onStop(etcd.Close)
		endpoints = []string{etcd.Endpoint()}
	}
	f.Etcd = strings.Join(endpoints, ",")
	store, err := OpenStore(ctx, endpoints, cfg.EtcdKeys, cfg.Logger)
	if err == nil {
		f.onStop(store.Close)
	}
	return store, err
}

func (f *Federation) startSubclusters(ctx context.Context, cfg Config, shape shape, store *statestore.Store) error {
	if err := checkSubclusters(store.State(), cfg.Dir, shape.Subclusters); err != nil || shape.Subclusters == 0 {
		return err
	}
	// Each of the many nodes would announce itself, and bury the ready line.
	log := cfg.Logger
	if log.Level() == zap.InfoLevel {
		log = log.WithOptions(zap.IncreaseLevel(zap.WarnLevel))
	}
	clusters := make([]*subcluster.Cluster, shape.Subclusters)
	var starting errgroup.Group
	for i := range clusters {
		starting.Go(func() (err error) {
			clusters[i], err = subcluster.Start(subcluster.Config{
				Name: name(i), Dir: filepath.Join(cfg.Dir, name(i)), DataNodes: shape.DataNodes,
				Capacity: cfg.Capacity, Bandwidth: cfg.Bandwidth, SyncOnClose: true, Superuser: cfg.Superuser, Logger: log,
				Guard: cfg.nameNodeGuard(), Sharers: shape.Subclusters * shape.DataNodes,
			})
			return err
		})
	}
	err := starting.Wait()
	var addrs []string
	for i, c := range clusters {
		if c != nil {
			if m := cfg.Frontend.Monitor; m != nil {
				prometheus.WrapRegistererWith(prometheus.Labels{"subcluster": name(i)}, m).MustRegister(c.Collector())
			}
			f.stops, addrs = append(f.stops, c.Close), append(addrs, c.Addr())
			go func() {
				<-c.Done()
				f.failed <- struct{}{}
			}()
		}
	}
	if err != nil {
		return err
	}
	// There is no wait for acknowledgements: the routers of a run that crashed would give none.
	_, err = store.Update(ctx, func(st *state.State, e *state.Edit) error { return register(st, e, addrs, cfg.Superuser) })
	return err
}

func (f *Federation) onStop(stop func()) {
	f.stops = append(f.stops, func() error {
		stop()
		return nil
	})
}

// Failed receives when a subcluster has stopped by itself. Stop then returns the reason.
func (f *Federation) Failed() <-chan struct{} { return f.failed }

// Stop stops every part, each before those that it needs.
func (f *Federation) Stop() (err error) {
	for _, stop := range slices.Backward(f.stops) {
		err = errors.Join(err, stop())
	}
	f.stops = nil
	return err
}
