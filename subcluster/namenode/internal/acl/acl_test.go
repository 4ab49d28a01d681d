package acl

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// The edits are compared with Apache HDFS by the differential test in integration.

func TestAllow(t *testing.T) {
	r, err := Modify(Rules{Owner: "own", Group: "staff", Mode: 0o614}, []Entry{
		{Type: User, Name: "ann", Rights: All}, {Type: User, Name: "banned"},
		{Type: Group, Name: "writers", Rights: Write}, {Type: Mask, Rights: Write | Execute},
		{Scope: Default, Type: User, Name: "heir", Rights: All},
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		user   string
		groups []string
		has    []Action
	}{
		{"own", []string{"staff"}, []Action{Write, Read, Read | Write}},
		{"ann", nil, []Action{Execute, Write, Write | Execute}},
		{"banned", []string{"writers"}, nil},
		{"both", []string{"staff", "writers"}, []Action{Execute, Write}}, // no one entry has the two
		{"heir", nil, []Action{Read}},
	} {
		for want := Execute; want <= All; want++ {
			if got := r.Allow(c.user, c.groups, want); got != slices.Contains(c.has, want) {
				t.Errorf("%s is allowed %v: %v", c.user, want, got)
			}
		}
	}
}

func TestEditsLeaveAValidACL(t *testing.T) {
	entry := rapid.Custom(func(t *rapid.T) Entry {
		return Entry{
			Scope(rapid.IntRange(0, 1).Draw(t, "scope")), Type(rapid.IntRange(0, 3).Draw(t, "type")),
			rapid.SampledFrom([]string{"", "", "a", "é"}).Draw(t, "name"), Action(rapid.IntRange(0, 7).Draw(t, "rights")),
		}
	})
	edits := []Edit{Modify, Modify, Remove, Set, RemoveDefault, Clear}
	rapid.Check(t, func(t *rapid.T) {
		r := Rules{Mode: Sticky | 0o750}
		for range 20 {
			next, err := edits[rapid.IntRange(0, len(edits)-1).Draw(t, "edit")](r, rapid.SliceOfN(entry, 0, 4).Draw(t, "spec"))
			if err != nil && next != r {
				t.Fatalf("a refused edit changed %v to %v", r, next)
			}
			r = next
			for _, rules := range []Rules{r, r.Inherit("child", Sticky|0o644, Sticky|0o666, true)} {
				access, defaults := split(rules.entries())
				if check(Access, access) != nil || check(Default, defaults) != nil || rules.with(rules.entries()) != rules || rules.Mode&Sticky == 0 {
					t.Fatalf("%v %v is no valid ACL", rules.Mode, rules.entries())
				}
			}
		}
	})
}
