package acl

import (
	"errors"
	"fmt"
	"slices"
)

// maxEntries is HDFS's limit for each scope.
const maxEntries = 32

// An Edit returns changed rules, or the reason why the result would be no valid ACL.
type Edit func(r Rules, spec []Entry) (Rules, error)

// Modify adds the entries of spec, replacing those for the same user or group.
func Modify(r Rules, spec []Entry) (Rules, error) {
	if err := checkSize(spec); err != nil {
		return r, err
	}
	all := r.entries()
	existing := len(all)
	for _, e := range spec {
		if i, found := slices.BinarySearchFunc(all[:existing], e, compare); found {
			all[i] = e
		} else {
			all = append(all, e)
		}
	}
	return r.rebuild(all, spec)
}

// Remove drops the entries that spec names.
func Remove(r Rules, spec []Entry) (Rules, error) {
	if err := checkSize(spec); err != nil {
		return r, err
	}
	var kept, removed []Entry
	for _, e := range r.entries() {
		if find(spec, e) >= 0 {
			removed = append(removed, e)
		} else {
			kept = append(kept, e)
		}
	}
	return r.rebuild(kept, removed)
}

// Set replaces each scope that spec has entries for. An empty spec is Clear.
func Set(r Rules, spec []Entry) (Rules, error) {
	if len(spec) == 0 {
		return Clear(r, nil)
	}
	if err := checkSize(spec); err != nil {
		return r, err
	}
	kept := slices.DeleteFunc(r.entries(), func(e Entry) bool { return len(inScope(spec, e.Scope)) > 0 })
	return r.rebuild(append(kept, spec...), spec)
}

// RemoveDefault drops the default entries.
func RemoveDefault(r Rules, _ []Entry) (Rules, error) {
	access, _ := split(r.entries())
	return r.with(access), nil
}

// Clear drops the ACL. The mode's group bits become the group's own entry again.
func Clear(r Rules, _ []Entry) (Rules, error) {
	all := r.entries()
	group := all[find(all, Entry{Type: Group})]
	r.Mode, r.Extension = r.Mode.with(r.Mode.user(), group.Rights, r.Mode.other()), ""
	return r, nil
}

// rebuild completes and checks an edited ACL. Changed holds the entries that the edit touched.
func (r Rules) rebuild(all, changed []Entry) (Rules, error) {
	if slices.ContainsFunc(all, func(e Entry) bool { return e.Scope == Default && e.Type != Mask }) {
		for _, t := range []Type{User, Group, Other} {
			if i := find(all, Entry{Type: t}); i >= 0 && find(all, Entry{Scope: Default, Type: t}) < 0 {
				all = append(all, Entry{Scope: Default, Type: t, Rights: all[i].Rights})
			}
		}
	}
	var result []Entry
	for _, scope := range []Scope{Access, Default} {
		entries, err := withMask(scope, inScope(all, scope), inScope(changed, scope))
		if err != nil {
			return r, err
		}
		slices.SortFunc(entries, compare)
		if err := check(scope, entries); err != nil {
			return r, err
		}
		result = append(result, entries...)
	}
	return r.with(result), nil
}

// withMask gives one scope its mask: the one that the edit set, or else the union
// of the rights that a mask limits.
func withMask(scope Scope, entries, changed []Entry) ([]Entry, error) {
	isMask := func(e Entry) bool { return e.Type == Mask }
	mask := Entry{Scope: scope, Type: Mask}
	var given *Entry
	needed := false
	for _, e := range entries {
		if isMask(e) {
			given = &e
		} else if e.Type == Group || e.Name != "" {
			mask.Rights |= e.Rights
			needed = needed || e.Name != ""
		}
	}
	entries = slices.DeleteFunc(entries, isMask)
	maskChanged := slices.ContainsFunc(changed, isMask)
	switch {
	case len(entries) == 0:
		return nil, nil
	case given == nil && needed && maskChanged:
		return nil, errors.New("the mask cannot be removed while there are named entries")
	case given != nil && (len(changed) == 0 || maskChanged):
		return append(entries, *given), nil
	case given != nil || needed:
		return append(entries, mask), nil
	}
	return entries, nil
}

// check validates the sorted entries of one scope.
func check(scope Scope, entries []Entry) error {
	if scope == Default && len(entries) == 0 {
		return nil
	}
	for i, e := range entries {
		if i > 0 && compare(entries[i-1], e) == 0 {
			return errors.New("two entries have the same scope, type and name")
		}
		if e.Name != "" && (e.Type == Mask || e.Type == Other) {
			return fmt.Errorf("a mask or other entry cannot have a name, and one has %q", e.Name)
		}
	}
	for _, t := range []Type{User, Group, Other} {
		if find(entries, Entry{Scope: scope, Type: t}) < 0 {
			return errors.New("the user, group and other entries are required")
		}
	}
	return checkSize(entries)
}

func checkSize(entries []Entry) error {
	for _, scope := range []Scope{Access, Default} {
		if n := len(inScope(entries, scope)); n > maxEntries {
			return fmt.Errorf("%d entries in one scope are more than the limit of %d", n, maxEntries)
		}
	}
	return nil
}

func find(entries []Entry, like Entry) int {
	return slices.IndexFunc(entries, func(e Entry) bool { return compare(e, like) == 0 })
}

// inScope returns a copy of the entries that have the scope.
func inScope(entries []Entry, scope Scope) []Entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { return e.Scope != scope })
}
