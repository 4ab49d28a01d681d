package kerberos

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A Principal is a Kerberos name, such as hive/node1@EXAMPLE.COM.
type Principal struct {
	Name  string // its components, with slashes between
	Realm string
}

// ParsePrincipal splits a name at its @, if it has one.
func ParsePrincipal(s string) Principal {
	name, realm, _ := strings.Cut(s, "@")
	return Principal{name, realm}
}

func (p Principal) String() string {
	if p.Realm == "" {
		return p.Name
	}
	return p.Name + "@" + p.Realm
}

// Service returns the first component.
func (p Principal) Service() string {
	service, _, _ := strings.Cut(p.Name, "/")
	return service
}

// Host returns what follows the first component.
func (p Principal) Host() string {
	_, host, _ := strings.Cut(p.Name, "/")
	return host
}

// Names maps principals to users by Hadoop's auth_to_local rules.
type Names struct {
	defaultRealm string
	rules        []rule
}

// A rule is RULE:[components:format](filter)s/from/to/g/L, or DEFAULT if format is nil.
type rule struct {
	components int
	format     *string
	filter     *regexp.Regexp
	from       *regexp.Regexp
	to         string
	all, lower bool
}

var (
	ruleSyntax = regexp.MustCompile(`^(?:DEFAULT|RULE:\[(\d{1,3}):([^\]]*)\](\(([^)]*)\))?(s/([^/]*)/([^/]*)/(g)?)?)/?(L)?`)
	reference  = regexp.MustCompile(`\$(\d*)`)
)

// ParseNames reads the value of hadoop.security.auth_to_local. None means DEFAULT.
func ParseNames(text, defaultRealm string) (*Names, error) {
	n := &Names{defaultRealm: defaultRealm}
	for text = strings.TrimSpace(text); text != ""; {
		m := ruleSyntax.FindStringSubmatch(text)
		if m == nil {
			line, _, _ := strings.Cut(text, "\n")
			return nil, fmt.Errorf("%.80q is not an auth_to_local rule; one is DEFAULT, or RULE:[COMPONENTS:FORMAT](FILTER)s/FROM/TO/", line)
		}
		r, err := compile(m)
		if err != nil {
			return nil, fmt.Errorf("auth_to_local rule %s: %w", m[0], err)
		}
		n.rules, text = append(n.rules, r), strings.TrimSpace(text[len(m[0]):])
	}
	if len(n.rules) == 0 {
		n.rules = []rule{{}}
	}
	return n, nil
}

func compile(m []string) (r rule, err error) {
	if m[1] == "" {
		return r, nil
	}
	r = rule{format: &m[2], to: reference.ReplaceAllString(m[7], "$${$1}"), all: m[8] != "", lower: m[9] != ""}
	r.components, _ = strconv.Atoi(m[1])
	for _, ref := range reference.FindAllStringSubmatch(m[2], -1) {
		if i, err := strconv.Atoi(ref[1]); err != nil || i > r.components {
			return r, fmt.Errorf("%s is not one of $0 to $%d", ref[0], r.components)
		}
	}
	if m[3] != "" {
		if r.filter, err = regexp.Compile("^(?:" + m[4] + ")$"); err != nil {
			return r, err
		}
	}
	if m[5] != "" {
		r.from, err = regexp.Compile(m[6])
	}
	return r, err
}

// User returns the user that a principal stands for. A name with no realm or host is one already.
func (n *Names) User(name string) (string, error) {
	p := ParsePrincipal(name)
	if name != "" && !strings.ContainsAny(name, "/@") {
		return name, nil
	}
	parts := append([]string{p.Realm}, strings.Split(p.Name, "/")...)
	for _, r := range n.rules {
		user, applies := r.apply(parts, n.defaultRealm)
		if !applies {
			continue
		}
		if user == "" || strings.ContainsAny(user, "/@") {
			return "", fmt.Errorf("the auth_to_local rules turn %s into %q, which is not a user's name", name, user)
		}
		return user, nil
	}
	return "", fmt.Errorf("no auth_to_local rule applies to %s", name)
}

// apply takes the realm and then the components.
func (r *rule) apply(parts []string, defaultRealm string) (string, bool) {
	if r.format == nil {
		return parts[1], parts[0] == defaultRealm
	}
	if len(parts)-1 != r.components {
		return "", false
	}
	user := reference.ReplaceAllStringFunc(*r.format, func(ref string) string {
		i, _ := strconv.Atoi(ref[1:])
		return parts[i]
	})
	if r.filter != nil && !r.filter.MatchString(user) {
		return "", false
	}
	if r.from != nil && r.all {
		user = r.from.ReplaceAllString(user, r.to)
	} else if r.from != nil {
		if at := r.from.FindStringSubmatchIndex(user); at != nil {
			user = user[:at[0]] + string(r.from.ExpandString(nil, r.to, user, at)) + user[at[1]:]
		}
	}
	if r.lower {
		user = strings.ToLower(user)
	}
	return user, true
}
