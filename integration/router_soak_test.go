//go:build soak

package integration

func init() { differentialSeeds = 12 }
