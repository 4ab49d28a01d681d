// Package acl holds HDFS's rules for POSIX access control lists: how they are
// edited, inherited and enforced. It does no I/O.
package acl

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"
)

// Action is a set of rights.
type Action uint8

// The rights, as in a mode.
const (
	Execute Action = 1 << iota
	Write
	Read
	All = Read | Write | Execute
)

// String gives the rights as ls does.
func (a Action) String() string {
	return [...]string{"---", "--x", "-w-", "-wx", "r--", "r-x", "rw-", "rwx"}[a&All]
}

// Mode holds the nine permission bits and Sticky.
type Mode uint16

// Sticky on a folder lets only owners remove its entries.
const Sticky Mode = 0o1000

func (m Mode) user() Action  { return Action(m>>6) & All }
func (m Mode) group() Action { return Action(m>>3) & All }
func (m Mode) other() Action { return Action(m) & All }

func (m Mode) with(user, group, other Action) Mode {
	return m&Sticky | Mode(user)<<6 | Mode(group)<<3 | Mode(other)
}

// String gives the mode as ls does.
func (m Mode) String() string {
	s := m.user().String() + m.group().String() + m.other().String()
	if m&Sticky != 0 {
		return s[:8] + [...]string{"T", "t"}[m&1]
	}
	return s
}

// Scope says whether an entry guards its own inode or is handed to new children.
type Scope uint8

// The scopes, numbered as on the wire.
const (
	Access Scope = iota
	Default
)

// Type says whom an entry is for.
type Type uint8

// The types, numbered as on the wire.
const (
	User Type = iota
	Group
	Mask
	Other
)

// Entry is one line of an ACL. A user or group without a name is the inode's own.
type Entry struct {
	Scope  Scope
	Type   Type
	Name   string
	Rights Action
}

// compare orders entries as HDFS does. Rights take no part.
func compare(a, b Entry) int {
	return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Name, b.Name))
}

// Extension is the part of an ACL that a mode cannot hold, encoded so that it can
// be compared and stored. It is empty for an inode without an ACL. When it has
// access entries, the mode's group bits are the mask.
//
//	(scope << 5 | type << 3 | rights) | length of name (varint) | name, ...
type Extension string

func encode(entries []Entry) Extension {
	var b []byte
	for _, e := range entries {
		b = append(b, byte(e.Scope)<<5|byte(e.Type)<<3|byte(e.Rights))
		b = append(binary.AppendUvarint(b, uint64(len(e.Name))), e.Name...)
	}
	return Extension(b)
}

// Entries yields the entries in order.
func (x Extension) Entries() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for rest := string(x); len(rest) > 1; {
			size, n := binary.Uvarint([]byte(rest[1:min(len(rest), 6)]))
			if n <= 0 || size > uint64(len(rest)-1-n) {
				return
			}
			end := 1 + n + int(size)
			if !yield(Entry{Scope(rest[0] >> 5), Type(rest[0] >> 3 & 3), rest[1+n : end], Action(rest[0]) & All}) {
				return
			}
			rest = rest[end:]
		}
	}
}

func (x Extension) hasAccessEntries() bool { return x != "" && Scope(x[0]>>5) == Access }

// Rules are everything that decides who may use an inode.
type Rules struct {
	Owner, Group string
	Mode         Mode
	Extension    Extension
}

// Allow reports whether a user who is in the given groups has all the wanted rights.
func (r Rules) Allow(user string, groups []string, want Action) bool {
	grants := func(rights Action) bool { return rights&want == want }
	if user == r.Owner {
		return grants(r.Mode.user())
	}
	if !r.Extension.hasAccessEntries() {
		if slices.Contains(groups, r.Group) {
			return grants(r.Mode.group())
		}
		return grants(r.Mode.other())
	}
	inGroup := false
	for e := range r.Extension.Entries() {
		switch {
		case e.Scope != Access:
		case e.Type == User && e.Name == user:
			return grants(e.Rights & r.Mode.group())
		case e.Type == Group && slices.Contains(groups, cmp.Or(e.Name, r.Group)):
			if grants(e.Rights & r.Mode.group()) {
				return true
			}
			inGroup = true
		}
	}
	return !inGroup && grants(r.Mode.other())
}

// entries returns the whole ACL, with the lines that the mode stands for.
func (r Rules) entries() []Entry {
	groupBits := Entry{Type: Group, Rights: r.Mode.group()}
	if r.Extension.hasAccessEntries() {
		groupBits.Type = Mask
	}
	all := []Entry{{Type: User, Rights: r.Mode.user()}, groupBits, {Type: Other, Rights: r.Mode.other()}}
	all = slices.AppendSeq(all, r.Extension.Entries())
	slices.SortFunc(all, compare)
	return all
}

// with is the reverse of entries, for a sorted and valid ACL.
func (r Rules) with(all []Entry) Rules {
	access, defaults := split(all)
	last := len(access) - 1
	r.Mode = r.Mode.with(access[0].Rights, access[last-1].Rights, access[last].Rights)
	r.Extension = encode(slices.Concat(access[1:last-1], defaults))
	return r
}

// split divides a sorted ACL by scope.
func split(all []Entry) (access, defaults []Entry) {
	i, _ := slices.BinarySearchFunc(all, Entry{Scope: Default}, compare)
	return all[:i], all[i:]
}

// Inherit returns the rules of a new child of a folder with rules r. The child's
// mode is masked, unless r has a default ACL: then that ACL, cut down to
// unmasked, takes the place of the umask.
func (r Rules) Inherit(owner string, masked, unmasked Mode, isDir bool) Rules {
	child := Rules{Owner: owner, Group: r.Group, Mode: masked}
	if r.Extension == "" {
		return child
	}
	_, defaults := split(slices.Collect(r.Extension.Entries()))
	if len(defaults) == 0 {
		return child
	}
	all := slices.Clone(defaults)
	for i := range all {
		all[i].Scope = Access
	}
	last := len(all) - 1
	all[0].Rights &= unmasked.user()
	all[last-1].Rights &= unmasked.group()
	all[last].Rights &= unmasked.other()
	if isDir {
		all = append(all, defaults...)
	}
	child.Mode = unmasked
	return child.with(all)
}
