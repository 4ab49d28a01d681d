package controller

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/watershed-fs/watershed/internal/state"
)

// A census collects an inventory's hosts, and refuses those that contradict another.
type census struct {
	hosts   []state.Host
	index   map[string]int // in hosts
	servers map[string]int
	// racks and tenants have the first spelling of each name, by its lower case.
	racks, tenants map[string]string
}

func newCensus() *census {
	return &census{index: map[string]int{}, servers: map[string]int{}, racks: map[string]string{}, tenants: map[string]string{}}
}

func checkName(kind, name string) error {
	if len(name) > maxName || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("a %s's name is one line of up to %d bytes, not %.60q", kind, maxName, name)
	}
	return nil
}

// CheckRack refuses what cannot be a rack's name.
func CheckRack(name string) error {
	if rackKey(name) == "" || strings.HasPrefix(name, "//") {
		return fmt.Errorf("%.60q is not a rack's name", name)
	}
	return checkName("rack", name)
}

func (c *census) add(h state.Host) (err error) {
	h.Name = strings.ToLower(h.Name)
	switch {
	case h.Name == "":
		return fmt.Errorf("a host of rack %.60q has no name", h.Rack)
	case h.Rack == "":
		return fmt.Errorf("host %.60q has no rack", h.Name)
	case strings.ContainsFunc(h.Name, unicode.IsSpace):
		return fmt.Errorf("%.60q is not a host's name or address", h.Name)
	}
	for _, err := range []error{checkName("host", h.Name), CheckRack(h.Rack), checkName("tenant", h.Tenant)} {
		if err != nil {
			return err
		}
	}
	if h.Rack, err = oneSpelling(c.racks, "racks", h.Rack); err != nil {
		return err
	}
	if h.Tenant, err = oneSpelling(c.tenants, "tenants", h.Tenant); err != nil {
		return err
	}
	i, listed := c.index[h.Name]
	switch {
	case listed && c.hosts[i].Rack != h.Rack:
		return fmt.Errorf("host %s is in both %s and %s", h.Name, c.hosts[i].Rack, h.Rack)
	case listed && c.hosts[i].Tenant != h.Tenant:
		return fmt.Errorf("host %s has two tenants, %q and %q", h.Name, c.hosts[i].Tenant, h.Tenant)
	case listed:
		return nil
	case len(c.hosts) == maxHosts || len(c.racks) > MaxRacks:
		return fmt.Errorf("an inventory has at most %d hosts and %d racks", maxHosts, MaxRacks)
	}
	c.index[h.Name], c.hosts = len(c.hosts), append(c.hosts, h)
	c.servers[h.Rack]++
	return nil
}

// oneSpelling returns the first spelling of a name. Whether "R1" is "r1" cannot be told, so that is refused.
func oneSpelling(seen map[string]string, kind, name string) (string, error) {
	key := strings.ToLower(rackKey(name))
	first, ok := seen[key]
	if !ok {
		seen[key] = name
		return name, nil
	} else if rackKey(first) != rackKey(name) {
		return "", fmt.Errorf("the %s %q and %q differ only in letter case; spell them alike, or tell them apart", kind, first, name)
	}
	return first, nil
}
