package kerberos

import (
	"strings"
	"testing"
)

const sampleRules = `
	RULE:[2:$1@$0](nn@.*EXAMPLE.COM)s/.*/hdfs/
	RULE:[1:$1@$0](.*@CORP.COM)s/@.*///L
	RULE:[2:$1;$2](^.*;admin$)s/;admin$/_adm/
	RULE:[1:$1](a.b.c)s/\./_/
	RULE:[1:$1](x.y.z)s/\./_/g
	RULE:[1:$1@$0](.*@SWAP)s/(.)(.*)@SWAP/$2x$1/
	RULE:[1:$1@$0](.*@KEPT)
	DEFAULT`

func TestNames(t *testing.T) {
	names, err := ParseNames(sampleRules, "EXAMPLE.COM")
	if err != nil {
		t.Fatal(err)
	}
	for principal, want := range map[string]string{
		"ann": "ann", "ann@EXAMPLE.COM": "ann", "hive/node1@EXAMPLE.COM": "hive", "nn/node1@EXAMPLE.COM": "hdfs",
		"Ann@CORP.COM": "ann", "ann/admin@ANY": "ann_adm", "a.b.c@ANY": "a_b.c", "x.y.z@ANY": "x_y_z", "ann@SWAP": "nnxa",
		"hdfs@ELSEWHERE": "no auth_to_local rule", "ann@CORP.COM.EVIL": "no auth_to_local rule", "ann@KEPT": "not a user's name",
		"@EXAMPLE.COM": "not a user's name", "": "no auth_to_local rule",
	} {
		got, err := names.User(principal)
		if err == nil && got != want || err != nil && (!strings.Contains(want, " ") || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q gives %q, %v; want %q", principal, got, err, want)
		}
	}
	for rules, want := range map[string]string{"RULE:1:$1": "not an auth_to_local rule", "RULE:[1:$2]": "$2 is not one of", "RULE:[1:$1]([)": "missing closing ]", "default": "not an auth_to_local rule"} {
		if _, err := ParseNames(rules, "R"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", rules, err, want)
		}
	}
}

func FuzzNames(f *testing.F) {
	f.Add(sampleRules, "nn/node1@EXAMPLE.COM")
	f.Fuzz(func(t *testing.T, rules, principal string) {
		if names, err := ParseNames(rules, "EXAMPLE.COM"); err == nil {
			if user, err := names.User(principal); err == nil && (user == "" || strings.ContainsAny(user, "/@")) {
				t.Errorf("the user is %q", user)
			}
		}
	})
}
