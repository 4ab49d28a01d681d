//go:build soak

package difftest

import "testing"

// TestStockEqualsStockForManySeeds shows that the tester raises no false alarms.
func TestStockEqualsStockForManySeeds(t *testing.T) {
	for seed := range uint64(8) {
		config, _ := stockPair(t, 100+seed, 1500)
		config.CompareEvery = 100
		Check(t, config)
	}
}
