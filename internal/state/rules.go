package state

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
)

// Subcluster returns the named subcluster, or an error that lists the known ones.
func (s *State) Subcluster(name string) (*Subcluster, error) {
	if sc := s.Subclusters[name]; sc != nil {
		return sc, nil
	}
	var names []string
	for _, sc := range s.SortedSubclusters() {
		names = append(names, sc.Name)
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("there is no subcluster %q, nor any other; add one with `watershed subcluster add`", name)
	}
	return nil, fmt.Errorf("there is no subcluster %q; the subclusters are %s", name, strings.Join(names, ", "))
}

// PutSubcluster adds a subcluster, giving it a number, or replaces the settings of one.
func (e *Edit) PutSubcluster(s *State, sc Subcluster) error {
	if err := mount.CheckSubclusterName(sc.Name); err != nil {
		return err
	}
	if len(sc.NameNodes) == 0 {
		return fmt.Errorf("subcluster %s has no NameNode address", sc.Name)
	}
	for _, addr := range sc.NameNodes {
		host, port, err := net.SplitHostPort(addr)
		if n, _ := strconv.ParseUint(port, 10, 16); err != nil || host == "" || strings.Contains(host, "/") || n == 0 {
			return fmt.Errorf("NameNode address %q is not of the form HOST:PORT", addr)
		}
	}
	sc.Number = 1
	for _, other := range e.subclusters(s) {
		if other.Name == sc.Name {
			continue
		}
		for _, addr := range sc.NameNodes {
			if slices.Contains(other.NameNodes, addr) {
				return fmt.Errorf("NameNode %s already belongs to subcluster %s", addr, other.Name)
			}
		}
		sc.Number = max(sc.Number, other.Number+1)
	}
	if old := s.Subclusters[sc.Name]; old != nil {
		sc.Number, sc.BlockPool = old.Number, old.BlockPool
	}
	if sc.Number > MaxSubclusterNumber {
		return fmt.Errorf("a federation has room for %d subclusters", MaxSubclusterNumber)
	}
	e.Put(&sc)
	return nil
}

// subclusters returns those of s as the edit so far leaves them.
func (e *Edit) subclusters(s *State) map[string]*Subcluster {
	all := make(map[string]*Subcluster, len(s.Subclusters))
	maps.Copy(all, s.Subclusters)
	for _, r := range e.Puts {
		if sc, ok := r.(*Subcluster); ok {
			all[sc.Name] = sc
		}
	}
	return all
}

// RemoveSubcluster removes a subcluster that nothing uses.
func (e *Edit) RemoveSubcluster(s *State, name string) error {
	sc, err := s.Subcluster(name)
	if err != nil {
		return err
	}
	if s.Table.Uses(name) {
		return fmt.Errorf("subcluster %s is still mounted or holds moved data; see `watershed mount ls`", name)
	}
	for _, m := range s.Moves {
		if m.To == name || m.Home.Subcluster == name {
			return fmt.Errorf("subcluster %s is part of move %s", name, m.ID)
		}
	}
	e.Delete(sc)
	return nil
}

// PutMounts adds entries or replaces them. Subclusters that were put earlier in
// the same Edit count as known.
func (e *Edit) PutMounts(s *State, entries ...*mount.Entry) error {
	known := State{Subclusters: e.subclusters(s)}
	for _, entry := range entries {
		if err := entry.Check(); err != nil {
			return err
		}
		for _, d := range entry.Destinations {
			if _, err := known.Subcluster(d.Subcluster); err != nil {
				return fmt.Errorf("mount %s: %w", entry.Path, err)
			}
		}
		if err := s.checkUnclaimed(entry); err != nil {
			return err
		}
		e.Put(entry)
	}
	return nil
}

// RemoveMount removes an entry. The data that it led to stays where it is.
func (e *Edit) RemoveMount(s *State, path string) error {
	entry := s.Table.Entry(path)
	if entry == nil {
		return fmt.Errorf("there is no mount at %s", path)
	}
	if err := s.checkUnclaimed(entry); err != nil {
		return err
	}
	e.Delete(entry)
	return nil
}

// checkUnclaimed refuses to edit an entry that leads, or would lead, to a moving folder.
func (s *State) checkUnclaimed(entry *mount.Entry) error {
	for _, m := range s.Moves {
		claimed := slices.ContainsFunc(entry.Destinations, m.Home.Overlaps)
		for _, path := range s.Table.Federated(m.Home) {
			via, _ := s.Table.Lookup(path)
			claimed = claimed || via.Path == entry.Path || mount.Within(entry.Path, path)
		}
		if claimed {
			return fmt.Errorf("mount %s overlaps %s, which move %s is carrying to %s; wait for it or abort it", entry.Path, m.Home, m.ID, m.To)
		}
	}
	return nil
}
