package allinone

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/trust"
)

func name(i int) string { return "sc" + strconv.Itoa(i) }

// checkBuiltIn refuses security settings under which built-in subclusters cannot run.
func checkBuiltIn(cfg Config) error {
	if cfg.Login != nil && !cfg.Login.AllowSimple {
		return errors.New("built-in subclusters have no Kerberos, so this host's users could go round the routers; pass --subclusters 0, or --allow-insecure-subclusters")
	}
	if keys := cfg.keys(); keys != nil {
		if err := keys.CheckSelf("127.0.0.1"); err != nil {
			return fmt.Errorf("up calls its own NameNodes, so --tls-cert must be good for a client and for a server at 127.0.0.1: %w", err)
		}
	}
	return nil
}

func (cfg Config) keys() *trust.Keys {
	if cfg.Frontend.Guard == nil {
		return nil
	}
	return cfg.Frontend.Guard.Keys
}

// nameNodeGuard also admits the process itself, which is the DataNodes and the
// controller. It audits only to a file, as each move of a block is a record.
func (cfg Config) nameNodeGuard() *trust.Guard {
	if cfg.Frontend.Guard == nil {
		return nil
	}
	guard := *cfg.Frontend.Guard
	guard.AdmitSelf, guard.Audit = true, cfg.Frontend.Router.Audit
	return &guard
}

// checkSubclusters refuses to leave out a subcluster that is still in the
// federation, or to put an empty one in the place of another.
func checkSubclusters(st *state.State, dir string, count int) error {
	for i := maxSubclusters - 1; i >= 0; i-- {
		record, here := st.Subclusters[name(i)], exists(filepath.Join(dir, name(i)))
		switch {
		case record == nil:
		case i >= count && record.BuiltIn && here:
			return fmt.Errorf("%s holds subcluster %s, whose data --subclusters %d would hide; ask for at least %d, or first empty it and run `watershed subcluster rm %[2]s`", dir, name(i), count, i+1)
		case i < count && !record.BuiltIn:
			return fmt.Errorf("the federation has another subcluster called %s; run with --subclusters %d or fewer", name(i), i)
		case i < count && !here:
			return fmt.Errorf("the federation has a subcluster %s, but its data is not in %s; restore that folder, or run with --subclusters %d or fewer", name(i), filepath.Join(dir, name(i)), i)
		}
	}
	return nil
}

// register records where the NameNodes listen this time. It mounts the root
// only together with a new sc0, so that a mount that was removed stays so.
func register(st *state.State, e *state.Edit, addrs []string, superuser string) error {
	e.Announce = true
	for i, addr := range addrs {
		if old := st.Subclusters[name(i)]; old != nil {
			// PutSubcluster would refuse a port that another had last time.
			record := *old
			record.NameNodes, record.ProxyUser, record.Superuser = []string{addr}, superuser, superuser
			e.Put(&record)
		}
	}
	for i, addr := range addrs {
		if st.Subclusters[name(i)] == nil {
			record := state.Subcluster{Name: name(i), NameNodes: []string{addr}, ProxyUser: superuser, Superuser: superuser, BuiltIn: true}
			if err := e.PutSubcluster(st, record); err != nil {
				return err
			}
		}
	}
	if len(addrs) == 0 || st.Subclusters[name(0)] != nil || st.Table.Entry("/") != nil {
		return nil
	}
	return e.PutMounts(st, &mount.Entry{Path: "/", Destinations: []mount.Location{{Subcluster: name(0), Path: "/"}}, Mode: 0o755, Modified: time.Now().UnixMilli()})
}
