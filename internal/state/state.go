// Package state is what the routers and the rebalancer agree on: the records
// of the state store, as one immutable snapshot, and the rules for editing it.
// It does no I/O; package statestore keeps it in etcd.
package state

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
)

// State is the federation at one revision. Neither it nor anything that it
// points to may be changed: copy a record to edit it.
type State struct {
	// Revision is that of the latest write seen here.
	Revision int64
	// Version is the revision of the latest Edit.
	Version int64
	// Announced is the revision of the latest Edit that routers must acknowledge.
	Announced int64

	Table       *mount.Table
	Subclusters map[string]*Subcluster
	Routers     map[string]*Router
	Changes     map[string]*Change
	Moves       map[string]*Move
	CutOvers    map[string]*RecentCutOver
}

// Acknowledged reports whether every router that may be serving has applied
// the given announced revision, and has finished the calls that it forbids.
func (s *State) Acknowledged(revision int64) bool {
	for _, r := range s.Routers {
		if r.Acknowledged < revision {
			return false
		}
	}
	return s.Revision >= revision
}

// SortedSubclusters returns the subclusters by name.
func (s *State) SortedSubclusters() []*Subcluster {
	return slices.SortedFunc(maps.Values(s.Subclusters), func(a, b *Subcluster) int { return strings.Compare(a.Name, b.Name) })
}

// A Record is a pointer to one of the stored types: mount.Entry, mount.Managed,
// Subcluster, Change, Move and so on.
type Record any

// An Edit is a set of writes that happen together or not at all. A record that
// is both put and deleted is put.
type Edit struct {
	Puts, Deletes []Record
	// Announce asks every router to acknowledge the edit.
	Announce bool
}

// Put adds or replaces a record.
func (e *Edit) Put(r Record) { e.Puts = append(e.Puts, r) }

// Delete removes the record that has r's name.
func (e *Edit) Delete(r Record) { e.Deletes = append(e.Deletes, r) }

// Journal is the live, shared State.
type Journal interface {
	// State returns the latest snapshot that this process has. It may lag.
	State() *State
	// Wait returns the first snapshot that satisfies ready. It may skip some.
	Wait(ctx context.Context, ready func(*State) bool) (*State, error)
	// Update runs decide and commits its Edit, provided that no other Edit came
	// between; otherwise it runs decide again. It returns the Edit's revision
	// once State shows it. An error from decide is returned as it is, with
	// nothing written; after any other error the Edit may have happened.
	Update(ctx context.Context, decide func(*State, *Edit) error) (revision int64, err error)
}

// Announce is Update followed by the wait for every router's acknowledgement.
func Announce(ctx context.Context, j Journal, decide func(*State, *Edit) error) error {
	revision, err := j.Update(ctx, func(s *State, e *Edit) error {
		e.Announce = true
		return decide(s, e)
	})
	if err != nil {
		return err
	}
	_, err = j.Wait(ctx, func(s *State) bool { return s.Acknowledged(revision) })
	return err
}

// NewID returns a random name for a record.
func NewID() string {
	var b [8]byte
	rand.Read(b[:])
	return hex.EncodeToString(b[:])
}
