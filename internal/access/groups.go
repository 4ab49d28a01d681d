package access

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"time"
)

const (
	groupsLife    = 5 * time.Minute
	maxRemembered = 100_000
	maxLookups    = 4
)

// groups finds users' groups as Hadoop does by default, with id(1), so that
// LDAP and SSSD work in a static binary.
type groups struct {
	static  map[string][]string
	lookups chan struct{}

	mu    sync.Mutex
	known map[string][]string
	since time.Time // when known was last emptied
}

// newGroups reads overrides such as "ann=staff,ops;bob=".
func newGroups(overrides string) (*groups, error) {
	g := &groups{static: map[string][]string{}, lookups: make(chan struct{}, maxLookups)}
	for _, entry := range items(overrides, ";") {
		user, list, found := strings.Cut(entry, "=")
		if !found {
			return nil, fmt.Errorf("%s: %q is not USER=GROUP,GROUP", staticGroupsKey, entry)
		}
		g.static[strings.TrimSpace(user)] = items(list, ",")
	}
	return g, nil
}

// of returns a user's groups; none if they cannot be found.
func (g *groups) of(ctx context.Context, user string) []string {
	if names, ok := g.static[user]; ok {
		return names
	}
	g.mu.Lock()
	if time.Since(g.since) > groupsLife || len(g.known) >= maxRemembered {
		g.known, g.since = map[string][]string{}, time.Now()
	}
	names, ok := g.known[user]
	g.mu.Unlock()
	// id would take a number for a user id.
	if ok || strings.Trim(user, "+0123456789") == "" {
		return names
	}
	select {
	case g.lookups <- struct{}{}:
		defer func() { <-g.lookups }()
	case <-ctx.Done():
		return nil
	}
	out, err := exec.CommandContext(ctx, "id", "-Gnz", "--", user).Output()
	if _, ran := errors.AsType[*exec.ExitError](err); ctx.Err() != nil || err != nil && !ran {
		return nil
	}
	names = items(string(out), "\x00")
	g.mu.Lock()
	defer g.mu.Unlock()
	g.known[user] = names
	return names
}
