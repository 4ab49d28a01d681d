package rebalancer

import (
	"fmt"
	"slices"
	"testing"

	"github.com/watershed-fs/watershed/internal/state"
)

func TestHistoryIsBounded(t *testing.T) {
	jobs := []*state.Job{
		{ID: "graceful", Step: state.Done}, {ID: "graceful-1", Parent: "graceful", Step: state.Retiring},
		{ID: "old", Step: state.Failed}, {ID: "old-1", Parent: "old", Step: state.Done},
		{ID: "follow", Origin: state.Follow, Step: state.Done},
	}
	for i := range historyLimit {
		jobs = append(jobs, &state.Job{ID: fmt.Sprint(i), Step: state.Done})
	}
	if got := outdated(jobs); !slices.Equal(got, []string{"old-1", "old"}) {
		t.Errorf("%q would be forgotten", got)
	}
}
