package state

import (
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
)

// A Move is the journal record of a migration. It claims Home: no other move,
// and no edit of a mount, may overlap it.
type Move struct {
	ID   string         `json:"id"`
	Home mount.Location `json:"home"`
	To   string         `json:"to"` // the target subcluster
	// Yields is set if the rebalancer aborts the move for any other that overlaps it.
	Yields bool `json:"yields,omitempty"`

	// Round is 0 unless routers note the writes that touch Home. Each time that
	// it changes in an announced Edit, they publish their Notes as they acknowledge.
	Round int `json:"round,omitempty"`
	// Delay slows each write beneath Home, so that the copy can catch up.
	Delay time.Duration `json:"delay,omitempty"`
}

// Notes are the writes that one router saw finish since its previous Notes.
//
// A router publishes Notes for a move before it serves any call under it, even
// if they are empty. So a router that has published some, but neither any for
// the current round nor Final ones, has died and taken the rest with it.
type Notes struct {
	Move   string `json:"move"`
	Router string `json:"router"`
	Round  int    `json:"round"`
	// Final is set when the router stopped in good order.
	Final bool `json:"final,omitempty"`
	// Paths are relative to the move's Home: "" or "/x/y". True means that
	// its quota or anything beneath it may have changed; false, only its own data
	// or other attributes. Either way it may have been made or removed, along
	// with missing parents, and its parent's time may have changed.
	Paths map[string]bool `json:"paths,omitempty"`
	// Above is set if a write touched a folder above Home.
	Above bool `json:"above,omitempty"`
}
