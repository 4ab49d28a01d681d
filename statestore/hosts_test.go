package statestore

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestHostReportsLastAsLongAsTheirLeases(t *testing.T) {
	t.Parallel()
	s, w := open(t, startEtcd(t)), new(HostWatch)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	ended := make(chan error, 1)
	go func() { ended <- s.WatchHosts(ctx, "a", w) }()
	await := func(what string, done func(report *state.HostReport) bool) {
		for !done(w.Hosts().Find("10.0.0.7", "dn7", 9866)) {
			if time.Sleep(10 * time.Millisecond); ctx.Err() != nil {
				t.Fatal("timed out waiting for", what)
			}
		}
	}
	lease, other := must(s.LeaseHost(ctx, "a", time.Hour)), must(s.LeaseHost(ctx, "ab", time.Hour))
	if err := errors.Join(other.Put(ctx, &state.HostReport{DataNode: "dn7"}), lease.Put(ctx, &state.HostReport{DataNode: "DN7:9866", Busy: true})); err != nil {
		t.Fatal(err)
	}
	await("the report", func(r *state.HostReport) bool { return r != nil && r.Busy })
	must(s.client.Revoke(ctx, lease.lease))
	await("it to go", func(r *state.HostReport) bool { return r == nil })
	if lease.Renew(ctx) == nil {
		t.Error("a lease that was lost was renewed")
	}
	must(s.client.Put(ctx, hostPrefix+"a/dn7", `{"format":99,"record":{}}`))
	if err := <-ended; !errors.Is(err, errNewerFormat) {
		t.Errorf("a newer format ended the watch with %v", err)
	}
}
