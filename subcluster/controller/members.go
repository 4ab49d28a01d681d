package controller

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/state"
)

// ServersPerSubcluster is about as many as one NameNode serves well.
const ServersPerSubcluster = 4000

const maxMembers, maxWeight = 1000, 10_000

var memberName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// suggested returns how many subclusters so many servers should form.
func suggested(servers int) int {
	return max((servers+ServersPerSubcluster-1)/ServersPerSubcluster, 1)
}

// ParseMembers reads entries such as "east" and "west=2". The default weight is 1.
func ParseMembers(entries []string) (members []state.RackMember, err error) {
	for _, entry := range entries {
		name, weight, weighted := strings.Cut(entry, "=")
		m := state.RackMember{Name: strings.TrimSpace(name), Weight: 1}
		if weighted {
			if m.Weight, err = strconv.Atoi(strings.TrimSpace(weight)); err != nil {
				return nil, fmt.Errorf("a subcluster is given as NAME or NAME=WEIGHT, with a whole number for a weight, not as %.80q", entry)
			}
		}
		members = append(members, m)
	}
	return members, checkMembers(members)
}

func checkMembers(members []state.RackMember) error {
	if len(members) == 0 {
		return errors.New("there is no subcluster to give the racks to")
	} else if len(members) > maxMembers {
		return fmt.Errorf("racks are shared among at most %d subclusters, not %d", maxMembers, len(members))
	}
	seen := map[string]bool{}
	for _, m := range members {
		switch {
		case !memberName.MatchString(m.Name):
			return fmt.Errorf("a subcluster's name is up to 64 letters, digits, dots, dashes and underscores, not %.80q", m.Name)
		case m.Weight < 1 || m.Weight > maxWeight:
			return fmt.Errorf("the weight of %s is from 1 to %d, not %d", m.Name, maxWeight, m.Weight)
		case seen[m.Name]:
			return fmt.Errorf("subcluster %s is named twice", m.Name)
		}
		seen[m.Name] = true
	}
	return nil
}

func totalWeight(members []state.RackMember) (sum int) {
	for _, m := range members {
		sum += m.Weight
	}
	return sum
}
