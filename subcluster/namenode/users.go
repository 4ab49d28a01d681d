package namenode

import (
	"os/user"
	"slices"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/subcluster/namenode/internal/namespace"
)

const (
	// groupsLifetime is how long a user's groups are remembered. It is Hadoop's default.
	groupsLifetime = 5 * time.Minute
	maxKnownUsers  = 10_000
)

// users says who is in which groups, and who may act for others.
type users struct {
	superuser string
	proxies   []string
	static    map[string][]string

	mu    sync.Mutex
	known map[string]knownUser
}

type knownUser struct {
	*namespace.User
	expires time.Time
}

func newUsers(cfg Config) *users {
	return &users{superuser: cfg.Superuser, proxies: cfg.ProxyUsers, static: cfg.Groups, known: map[string]knownUser{}}
}

func (u *users) isProxy(name string) bool {
	return name == u.superuser || slices.Contains(u.proxies, name)
}

func (u *users) lookUp(name string, now time.Time) knownUser {
	u.mu.Lock()
	known := u.known[name]
	u.mu.Unlock()
	if now.Before(known.expires) {
		return known
	}
	groups, ok := u.static[name]
	if !ok {
		groups = hostGroups(name)
	}
	known = knownUser{&namespace.User{Name: name, Groups: groups, Super: name == u.superuser || slices.Contains(groups, supergroup)}, now.Add(groupsLifetime)}
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.known) >= maxKnownUsers {
		clear(u.known)
	}
	u.known[name] = known
	return known
}

// hostGroups returns a user's groups on this host. A user who is unknown here has none.
func hostGroups(name string) (names []string) {
	account, err := user.Lookup(name)
	if err != nil {
		return nil
	}
	ids, _ := account.GroupIds()
	for _, id := range ids {
		if group, err := user.LookupGroupId(id); err == nil {
			names = append(names, group.Name)
		}
	}
	return names
}
