//go:build soak

package migrate

func init() { exploredSeeds = 5000 }
