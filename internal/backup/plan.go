package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// Options adjust a restore.
type Options struct {
	// Replace takes the backup's mounts where the federation has others at the same paths.
	Replace bool
	// Without names subclusters of the backup to leave out, and Choose the areas that win a dispute.
	Without, Choose []string
	// Dial returns a superuser's client, which the restore closes.
	Dial func(*state.Subcluster) *hdfsclient.Client
}

// A Plan is what a restore would change in one snapshot. It writes to no subcluster.
type Plan struct {
	Done, Warnings []string
	// Problems are moved folders that would be out of reach.
	Problems []string

	base        *state.State
	subclusters []*state.Subcluster
	moved       []*mount.Managed
	stale       []*mount.Managed
	mounts      []*mount.Entry
}

// PlanRestore adds to live what it lacks of b. Where both have a subcluster, live has the true addresses.
func PlanRestore(ctx context.Context, live *state.State, b *Backup, o Options) (*Plan, error) {
	if len(live.Moves)+len(live.Changes) > 0 {
		return nil, errors.New("a move or a rename is under way; let it end, or abort it, and try again")
	}
	p := &Plan{base: live}
	all, err := p.addSubclusters(b, o.Without)
	if err != nil {
		return nil, err
	}
	clients := Subclusters{}
	for name, sc := range all {
		clients[name] = o.Dial(sc)
		defer clients[name].Close()
	}
	known := slices.Collect(live.Table.AllManaged())
	saved := slices.DeleteFunc(slices.Clone(b.Moved), func(m *mount.Managed) bool { return all[m.Home.Subcluster] == nil })
	table, err := (&search{Subclusters: clients, Plan: p, choose: o.Choose}).locate(ctx, known, saved)
	if err != nil {
		return nil, err
	}
	p.stale = slices.DeleteFunc(known, func(m *mount.Managed) bool { return table.Managed(m.Home) != nil })
	p.moved = slices.DeleteFunc(slices.Collect(table.AllManaged()), func(m *mount.Managed) bool { return live.Table.Managed(m.Home) == m })
	p.addMounts(b, all, o.Replace)
	p.Done = append(p.Done, fmt.Sprintf("restored %s, %s and %s", english.Plural(len(p.subclusters), "subcluster", ""),
		english.Plural(len(p.mounts), "mount", ""), english.Plural(len(p.moved), "moved folder", "")))
	return p, nil
}

// addSubclusters returns all that there will be.
func (p *Plan) addSubclusters(b *Backup, without []string) (map[string]*state.Subcluster, error) {
	all, numbers := map[string]*state.Subcluster{}, map[int]bool{0: true}
	maps.Copy(all, p.base.Subclusters)
	for _, sc := range all {
		numbers[sc.Number] = true
	}
	for _, name := range without {
		if all[name] != nil || !slices.ContainsFunc(b.Subclusters, func(sc *state.Subcluster) bool { return sc.Name == name }) {
			return nil, fmt.Errorf("--without takes a subcluster that only the backup has, and %q is not one", name)
		}
	}
	for _, saved := range b.Subclusters {
		if have := all[saved.Name]; have != nil && have.Disabled && !saved.Disabled {
			p.Warnings = append(p.Warnings, fmt.Sprintf("subcluster %s stays disabled until `watershed subcluster enable %[1]s`", have.Name))
		}
		if all[saved.Name] != nil || slices.Contains(without, saved.Name) {
			continue
		}
		if err := new(state.Edit).PutSubcluster(&state.State{Subclusters: all}, *saved); err != nil {
			return nil, err
		}
		// With its old number, the files that clients have open are still found.
		sc := *saved
		for sc.Number = max(sc.Number, 0) % (state.MaxSubclusterNumber + 1); numbers[sc.Number]; {
			sc.Number = sc.Number%state.MaxSubclusterNumber + 1
		}
		all[sc.Name], numbers[sc.Number], p.subclusters = &sc, true, append(p.subclusters, &sc)
	}
	return all, nil
}

func (p *Plan) addMounts(b *Backup, subclusters map[string]*state.Subcluster, replace bool) {
	// Children go first, so that no write meant for one lands in its parent's destination.
	for _, entry := range slices.Backward(b.Mounts) {
		same, have := *entry, p.base.Table.Entry(entry.Path)
		if have != nil {
			same.Modified = have.Modified
		}
		switch {
		case slices.ContainsFunc(entry.Destinations, func(d mount.Location) bool { return subclusters[d.Subcluster] == nil }):
			p.Warnings = append(p.Warnings, fmt.Sprintf("mount %s was left out with its subcluster", entry.Path))
		case reflect.DeepEqual(have, &same):
		case have != nil && !replace:
			p.Warnings = append(p.Warnings, fmt.Sprintf("mount %s differs from the backup's and was kept; --replace takes the backup's", entry.Path))
		default:
			p.mounts = append(p.mounts, entry)
		}
	}
}

// Apply makes the changes, in as many edits as they need, and fails if another
// edit comes between. No client can reach a path before its entries are there:
// new subclusters stay disabled until the end. If it is cut short, plan again.
func (p *Plan) Apply(ctx context.Context, journal state.Journal) error {
	var edits []state.Edit
	size := maxEditBytes
	add := func(record state.Record, remove bool) {
		encoded, _ := json.Marshal(record)
		if size += 2*len(encoded) + 64; size > maxEditBytes { // The key repeats a path.
			edits, size = append(edits, state.Edit{}), 2*len(encoded)
		}
		if last := &edits[len(edits)-1]; remove {
			last.Delete(record)
		} else {
			last.Put(record)
		}
	}
	for _, sc := range p.subclusters {
		disabled := *sc
		disabled.Disabled = true
		add(&disabled, false)
	}
	for _, m := range p.moved {
		add(m, false)
	}
	for _, m := range p.stale {
		add(m, true)
	}
	for _, entry := range p.mounts {
		add(entry, false)
	}
	for _, sc := range p.subclusters {
		add(sc, false)
	}
	version := p.base.Version
	for _, edit := range edits {
		var err error
		if version, err = journal.Update(ctx, func(st *state.State, e *state.Edit) error {
			if st.Version != version {
				return errors.New("the federation changed during the restore; run it again")
			}
			e.Puts, e.Deletes, e.Announce = edit.Puts, edit.Deletes, true
			return nil
		}); err != nil {
			return err
		}
	}
	_, err := journal.Wait(ctx, func(st *state.State) bool { return len(edits) == 0 || st.Acknowledged(version) })
	return err
}

// maxEditBytes is well within what etcd takes at a time.
const maxEditBytes = 1 << 20
