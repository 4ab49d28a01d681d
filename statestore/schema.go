package statestore

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// The keys. Every process mirrors what is under statePrefix.
const (
	root        = "/watershed/"
	statePrefix = root + "state/"

	versionKey       = statePrefix + "version"
	subclusterPrefix = statePrefix + "subclusters/" // NAME
	mountPrefix      = statePrefix + "mounts/"      // PATH
	managedPrefix    = statePrefix + "managed/"     // SUBCLUSTER:PATH
	routerPrefix     = statePrefix + "routers/"     // ID, under the router's lease
	changePrefix     = statePrefix + "changes/"     // ID
	movePrefix       = statePrefix + "moves/"       // ID
	cutOverPrefix    = statePrefix + "cutovers/"    // ID, expiring

	reportPrefix = root + "reports/" // ROUTER, under the router's lease
	notesPrefix  = root + "notes/"   // MOVE/ROUTER/SEQUENCE
	resultPrefix = root + "results/" // CLIENT/CALL, expiring

	rebalancerPrefix = root + "rebalancers/" // ID, under the rebalancer's lease
	fenceKey         = root + "fence"        // empty, under the leading rebalancer's lease
	jobPrefix        = root + "jobs/"        // ID, and ID/control
	controlSuffix    = "/control"
	planPrefix       = root + "plans/"  // JOB
	alertPrefix      = root + "alerts/" // ID
	policyKey        = root + "policy"

	tokenPrefix    = root + "secrets/tokens/" // OWNER'S HASH/IDENTIFIER'S HASH
	tokenKeyPrefix = root + "secrets/keys/"   // ID

	controllerPrefix    = root + "controllers/"    // LEASE, empty, under that lease
	elasticityPrefix    = root + "elastic/wanted/" // SUBCLUSTER
	elasticStatusPrefix = root + "elastic/status/" // SUBCLUSTER
	steeringPrefix      = root + "elastic/stock/"  // SUBCLUSTER/
	agentPrefix         = root + "elastic/agents/" // SUBCLUSTER/NAMENODE

	hostPrefix      = root + "hosts/" // SUBCLUSTER/DATANODE, under its agent's lease
	racksKey        = root + "racks/assignment"
	inventoryPrefix = root + "racks/hosts/" // EDITION/PAGE
)

// format is the version of every record's encoding: {"format":1,"record":{...}}.
const format = 1

var errNewerFormat = errors.New("it was written by a newer Watershed; upgrade this one")

// version is rewritten by every Edit, and is what Edits compare and swap.
type version struct {
	Token    string `json:"token"` // tells a writer whose reply was lost that it won
	Announce bool   `json:"announce,omitempty"`
	// Announced is the latest announced revision before this one.
	Announced int64 `json:"announced"`
}

// keyOf returns a record's key, and whether it expires with the NameNodes' retry caches.
func keyOf(record state.Record) (key string, expires bool) {
	switch r := record.(type) {
	case *state.Subcluster:
		return subclusterPrefix + r.Name, false
	case *mount.Entry:
		return mountPrefix + r.Path[1:], false
	case *mount.Managed:
		return managedPrefix + r.Home.String(), false
	case *state.Change:
		return changePrefix + r.ID, false
	case *state.Move:
		return movePrefix + r.ID, false
	case *state.RecentCutOver:
		return cutOverPrefix + r.ID, true
	case *state.Job:
		return jobPrefix + r.ID, false
	case *state.Alert:
		return alertPrefix + r.ID, false
	case *state.Result:
		return fmt.Sprintf("%s%x/%d", resultPrefix, r.ClientID, r.CallID), true
	}
	panic(fmt.Sprintf("statestore: %T is not a record", record))
}

// splitKey splits a mirrored key into its prefix and the record's name.
func splitKey(key string) (prefix, name string) {
	i := len(statePrefix) + strings.IndexByte(key[len(statePrefix):], '/') + 1
	return key[:i], key[i:]
}

type envelope[T any] struct {
	Format int `json:"format"`
	Record T   `json:"record"`
}

func encode(record any) string {
	b, err := json.Marshal(envelope[any]{format, record})
	if err != nil {
		panic(fmt.Sprintf("statestore: cannot encode %T: %v", record, err))
	}
	return string(b)
}

func decode[T any](key, value []byte) (*T, error) {
	var e envelope[*T]
	err := json.Unmarshal(value, &e)
	switch {
	case e.Format > format:
		return nil, fmt.Errorf("etcd record %s has format %d, and this release reads up to %d: %w", key, e.Format, format, errNewerFormat)
	case err != nil:
		return nil, fmt.Errorf("etcd record %s is damaged: %w", key, err)
	case e.Record == nil:
		return nil, fmt.Errorf("etcd record %s is not one of Watershed's", key)
	}
	return e.Record, nil
}
