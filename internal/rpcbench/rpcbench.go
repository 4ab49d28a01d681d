// Package rpcbench measures the calls per second and the latency of any HDFS
// address: a NameNode, a router or a load balancer.
//
// The load is a closed loop. Each connection keeps a fixed number of calls in
// flight, and sends the next one as soon as a reply arrives. So the latency is
// that of a server kept just this busy, not of one at a fixed arrival rate.
package rpcbench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/sasl"
)

// The limits on Options.
const (
	MaxConnections = 16384
	MaxInFlight    = 1 << 16 // over all connections
	MaxDuration    = time.Hour
)

// Options describe a run. Only Users, Login, Dir and Warmup may be left out.
type Options struct {
	// Addrs are dealt out to the connections in turn. They must serve one namespace.
	Addrs []string
	User  string
	// Users, if over one, is how many users the connections are dealt out to. They can only read.
	Users int
	// Login, if set, proves who User is.
	Login *sasl.Login
	// Dir is an existing folder, "/" by default, in which the run makes a
	// scratch folder. It changes nothing outside that, and removes it.
	Dir         string
	Workload    Workload
	Connections int
	// InFlight is the number of calls in flight on each connection.
	InFlight int
	// Warmup is run but not measured; Duration follows it.
	Warmup, Duration time.Duration
}

// A Result is what a run measured. Failed calls count only as Errors.
type Result struct {
	Calls          int64   `json:"calls"`
	CallsPerSecond float64 `json:"callsPerSecond"`
	// OpsPerSecond counts the calls that belong together, such as a create and
	// its complete, as one.
	OpsPerSecond float64 `json:"opsPerSecond"`
	Errors       int64   `json:"errors"`
	// ErrorSample is the message of one of the Errors.
	ErrorSample string  `json:"errorSample,omitempty"`
	Latency     Latency `json:"latencyNanos"`
}

// Latency is the time from queueing a call to reading its reply, to within 1%.
type Latency struct {
	Mean time.Duration `json:"mean"`
	P50  time.Duration `json:"p50"`
	P90  time.Duration `json:"p90"`
	P99  time.Duration `json:"p99"`
	P999 time.Duration `json:"p999"`
	Max  time.Duration `json:"max"`
}

func (o *Options) validate() error {
	switch {
	case len(o.Addrs) == 0:
		return errors.New("no address to measure")
	case o.User == "":
		return errors.New("no user to make the calls as")
	case o.Dir != "" && !path.IsAbs(o.Dir):
		return fmt.Errorf("the folder %q must start with /", o.Dir)
	case !slices.Contains(Workloads(), o.Workload):
		return fmt.Errorf("unknown workload %q: choose one of %s", o.Workload, strings.Trim(fmt.Sprint(Workloads()), "[]"))
	case o.Connections < 1 || o.Connections > MaxConnections:
		return fmt.Errorf("the number of connections must be from 1 to %d, not %d", MaxConnections, o.Connections)
	case o.InFlight < 1 || o.InFlight > MaxInFlight/o.Connections:
		return fmt.Errorf("with %d connections, the calls in flight on each must be from 1 to %d, not %d", o.Connections, MaxInFlight/o.Connections, o.InFlight)
	case o.Users < 0 || o.Users > o.Connections:
		return fmt.Errorf("the number of users must be from 1 to that of the connections, not %d", o.Users)
	case o.Users > 1 && (o.Workload == Create || o.Workload == Mix):
		return fmt.Errorf("several users can only read, and the workload %s writes", o.Workload)
	case o.Duration <= 0 || o.Duration > MaxDuration:
		return fmt.Errorf("the duration must be above zero and at most %v, not %v", MaxDuration, o.Duration)
	case o.Warmup < 0 || o.Warmup > MaxDuration:
		return fmt.Errorf("the warm-up must be from zero to %v, not %v", MaxDuration, o.Warmup)
	}
	return nil
}

func (o *Options) dial(ctx context.Context, i int) (*hadooprpc.Client, error) {
	user := o.User
	if n := i % max(o.Users, 1); n > 0 {
		user = fmt.Sprintf("%s-%d", user, n)
	}
	return hadooprpc.Dial(ctx, o.Addrs[i%len(o.Addrs)], hadooprpc.DialOptions{
		Identity: hadooprpc.Identity{User: user}, Login: o.Login, Timeout: 30 * time.Second,
	})
}

// Run prepares a scratch folder, measures, and removes the folder, also if ctx
// ends first. An exception is counted and the run goes on; a lost connection
// ends it with an error.
func Run(ctx context.Context, o Options) (result Result, err error) {
	if err := o.validate(); err != nil {
		return Result{}, err
	}
	scratch, err := MakeScratch(ctx, o)
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, scratch.Remove(ctx)) }()
	return scratch.Run(ctx, o)
}

// Run is like the function, for many runs in one folder. It ignores o.Dir.
func (s *Scratch) Run(ctx context.Context, o Options) (Result, error) {
	if err := o.validate(); err != nil {
		return Result{}, err
	}
	if err := s.fill(ctx, o.Workload); err != nil {
		return Result{}, err
	}
	s.runs++
	connections, err := drive(ctx, &o, s)
	if err != nil {
		return Result{}, err
	}
	return summarize(connections, o.Duration), nil
}

func newHistogram() *hdrhistogram.Histogram {
	return hdrhistogram.New(100, int64(MaxDuration), 2)
}

func summarize(connections []*connection, window time.Duration) Result {
	var r Result
	var ops int64
	all := newHistogram()
	for _, c := range connections {
		r.Calls += c.calls
		ops += c.ops
		r.Errors += c.errors
		r.ErrorSample = cmp.Or(r.ErrorSample, c.errorSample)
		all.Merge(c.latency)
	}
	r.CallsPerSecond = float64(r.Calls) / window.Seconds()
	r.OpsPerSecond = float64(ops) / window.Seconds()
	at := func(percent float64) time.Duration { return time.Duration(all.ValueAtPercentile(percent)) }
	if all.TotalCount() > 0 {
		r.Latency = Latency{time.Duration(all.Mean()), at(50), at(90), at(99), at(99.9), time.Duration(all.Max())}
	}
	return r
}
