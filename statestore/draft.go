package statestore

import (
	"maps"

	"go.etcd.io/etcd/api/v3/mvccpb"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// A draft is the next snapshot, while etcd's events are applied to it. It
// shares with the previous one whatever they do not touch.
type draft struct {
	state.State
	copied map[string]bool  // the prefixes whose maps are the draft's own
	tokens map[string]int64 // of the Edits applied
	// A first draft has no Table until these are complete.
	entries []*mount.Entry
	managed []*mount.Managed
}

func newDraft(previous *state.State) *draft {
	if previous == nil {
		previous = new(state.State)
	}
	return &draft{State: *previous, copied: map[string]bool{}, tokens: map[string]int64{}}
}

func (d *draft) apply(kv *mvccpb.KeyValue, deleted bool) error {
	d.Revision = max(d.Revision, kv.ModRevision)
	if string(kv.Key) == versionKey {
		return d.applyVersion(kv, deleted)
	}
	switch prefix, name := splitKey(string(kv.Key)); prefix {
	case subclusterPrefix:
		return applyTo(d, &d.Subclusters, kv, deleted)
	case routerPrefix:
		return applyTo(d, &d.Routers, kv, deleted)
	case changePrefix:
		return applyTo(d, &d.Changes, kv, deleted)
	case movePrefix:
		return applyTo(d, &d.Moves, kv, deleted)
	case cutOverPrefix:
		return applyTo(d, &d.CutOvers, kv, deleted)
	case mountPrefix:
		return d.applyMount("/"+name, kv, deleted)
	case managedPrefix:
		return d.applyManaged(name, kv, deleted)
	}
	if deleted {
		return nil
	}
	_, err := decode[any](kv.Key, kv.Value) // An unknown kind in a known format can be ignored.
	return err
}

func (d *draft) applyVersion(kv *mvccpb.KeyValue, deleted bool) error {
	if deleted {
		d.Version = 0
		return nil
	}
	v, err := decode[version](kv.Key, kv.Value)
	if err != nil {
		return err
	}
	d.Version, d.Announced, d.tokens[v.Token] = kv.ModRevision, v.Announced, kv.ModRevision
	if v.Announce {
		d.Announced = kv.ModRevision
	}
	return nil
}

func (d *draft) applyMount(path string, kv *mvccpb.KeyValue, deleted bool) error {
	if deleted {
		d.Table = d.Table.WithoutEntry(path)
		return nil
	}
	entry, err := decode[mount.Entry](kv.Key, kv.Value)
	if d.Table == nil {
		d.entries = append(d.entries, entry)
	} else if err == nil {
		d.Table = d.Table.WithEntry(entry)
	}
	return err
}

func (d *draft) applyManaged(name string, kv *mvccpb.KeyValue, deleted bool) error {
	if deleted {
		home, err := mount.ParseLocation(name)
		d.Table = d.Table.WithoutManaged(home)
		return err
	}
	entry, err := decode[mount.Managed](kv.Key, kv.Value)
	if d.Table == nil {
		d.managed = append(d.managed, entry)
	} else if err == nil {
		d.Table = d.Table.WithManaged(entry)
	}
	return err
}

func applyTo[T any](d *draft, records *map[string]*T, kv *mvccpb.KeyValue, deleted bool) error {
	prefix, name := splitKey(string(kv.Key))
	if !d.copied[prefix] {
		own := make(map[string]*T, len(*records)+1)
		maps.Copy(own, *records)
		*records, d.copied[prefix] = own, true
	}
	if deleted {
		delete(*records, name)
		return nil
	}
	record, err := decode[T](kv.Key, kv.Value)
	(*records)[name] = record
	return err
}
