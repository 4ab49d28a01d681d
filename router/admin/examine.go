package admin

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const (
	// slowEtcd is far over a healthy answer, and a good part of a router's lease.
	slowEtcd = time.Second
	// renewWithin is how long before its expiry a certificate earns a warning.
	renewWithin = 14 * 24 * time.Hour
	// maxNamed is how many things of one kind a finding names.
	maxNamed = 10
)

// findings are those on one subject.
type findings struct {
	subject string
	all     []*adminpb.Finding
}

func (f *findings) add(verdict, cure, format string, args ...any) {
	f.all = append(f.all, &adminpb.Finding{Subject: f.subject, Verdict: verdict, Message: fmt.Sprintf(format, args...), Cure: cure})
}

func (f *findings) warn(cure, format string, args ...any) { f.add("warning", cure, format, args...) }
func (f *findings) fail(cure, format string, args ...any) { f.add("failure", cure, format, args...) }

// otherwise says that all is well, unless something was found.
func (f *findings) otherwise(format string, args ...any) {
	if len(f.all) == 0 {
		f.add("ok", "", format, args...)
	}
}

// some lists the first few of many names.
func some(names []string) string {
	if len(names) > maxNamed {
		names = append(names[:maxNamed:maxNamed], fmt.Sprintf("%d more", len(names)-maxNamed))
	}
	return english.WordSeries(names, "and")
}

func (s operations) Examine(ctx context.Context, _ *adminpb.ExamineRequest) (*adminpb.Examination, error) {
	return Examine(ctx, s.Config), nil
}

// Examine checks a federation from this process, and changes nothing. It needs
// no Router or Logger. Without etcd, it goes by the state that it saw last.
func Examine(ctx context.Context, cfg Config) *adminpb.Examination {
	s := &service{Config: cfg}
	var subjects []*findings
	var checking sync.WaitGroup
	check := func(subject string, run func(f *findings)) {
		f := &findings{subject: subject}
		subjects = append(subjects, f)
		checking.Go(func() { run(f) })
	}
	began := time.Now()
	st, err := s.latest(ctx)
	took := time.Since(began)
	check("etcd", func(f *findings) {
		if err != nil {
			f.fail("start a majority of the members in the routers' --etcd; routers then come back by themselves", "it does not answer, so routers refuse clients")
		} else if took > slowEtcd {
			f.warn("give etcd a disk of its own, and look at its log", "it took %v to answer, and routers stop when it is slower than their lease", took.Round(time.Millisecond))
		}
		f.otherwise("it answered in %v", took.Round(100*time.Microsecond))
	})
	if st = cmp.Or(st, s.Store.State()); err == nil {
		check("routers", func(f *findings) { s.examineRouters(ctx, st, f) })
	}
	if cfg.Guard != nil && cfg.Guard.Keys != nil {
		check("certificate", func(f *findings) {
			expiry := cfg.Guard.Keys.Leaf().NotAfter
			if time.Until(expiry) < renewWithin {
				f.warn("write a new one to the files in --tls-cert and --tls-key; no restart is needed", "this router's runs out on %s", expiry.Format(time.DateOnly))
			}
			f.otherwise("this router's is good until %s", expiry.Format(time.DateOnly))
		})
	}
	var mu sync.Mutex
	var probing sync.WaitGroup
	up := map[string]*state.Subcluster{}
	for _, sc := range st.SortedSubclusters() {
		probing.Add(1)
		check("subcluster "+sc.Name, func(f *findings) {
			defer probing.Done()
			if active := s.examineSubcluster(ctx, sc, f); active != "" {
				reached := *sc
				reached.NameNodes = []string{active}
				mu.Lock()
				defer mu.Unlock()
				up[sc.Name] = &reached
			}
		})
	}
	probing.Wait()
	check("mounts", func(f *findings) { s.examineMounts(ctx, st, up, f) })
	if err == nil {
		check("rebalancer", func(f *findings) { s.examineRebalancers(ctx, f) })
		check("moves", func(f *findings) { s.examineMoves(ctx, st, f) })
	}
	checking.Wait()
	examination := new(adminpb.Examination)
	for _, f := range subjects {
		examination.Findings = append(examination.Findings, f.all...)
	}
	return examination
}

func (s *service) examineRouters(ctx context.Context, st *state.State, f *findings) {
	if len(st.Routers) == 0 {
		f.fail("start one with `watershed router`", "none is running")
		return
	}
	reports, _ := brief(ctx, s.Store.Reports) // etcd has a finding of its own.
	var admins []string
	for _, r := range st.Routers {
		admins = append(admins, r.Admin)
		if slices.ContainsFunc(reports, func(report *state.Report) bool { return report.Router == r.ID && report.SafeMode }) {
			f.warn("run `watershed router safemode leave --admin "+r.Admin+"`", "%s at %s is in safe mode", r.ID, r.Address)
		}
	}
	slices.Sort(admins)
	f.otherwise("%d serving, with the admin API at %s", len(st.Routers), strings.Join(slices.Compact(admins), ", "))
}
