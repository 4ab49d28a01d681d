//go:build soak

package integration

import (
	"fmt"
	"testing"
)

func TestElasticRandomHistoriesSoak(t *testing.T) {
	for seed := uint64(100); seed < 120; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { runElasticHistory(t, seed, 80) })
	}
}
