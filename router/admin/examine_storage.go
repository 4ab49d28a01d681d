package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"
	"golang.org/x/sync/errgroup"

	"github.com/watershed-fs/watershed/internal/backup"
	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

// mountsTimeout bounds the look at every destination and moved folder.
const mountsTimeout = time.Minute

// examineSubcluster returns the address of the active NameNode, if there is one.
func (s *service) examineSubcluster(ctx context.Context, sc *state.Subcluster, f *findings) (active string) {
	if sc.Disabled {
		f.warn("run `watershed subcluster enable "+sc.Name+"`", "it is disabled, so calls to it fail")
		return ""
	}
	var answering, actives, silent []string
	for _, addr := range sc.NameNodes {
		role, err := s.askRole(ctx, sc, addr)
		if refusal, refused := errors.AsType[*fault](err); refused {
			f.fail(refusal.cure, "%s", refusal.cause)
			return ""
		} else if err != nil {
			silent = append(silent, fmt.Sprintf("%s (%v)", addr, err))
		} else if answering = append(answering, addr); role == state.Active {
			actives = append(actives, addr)
		}
	}
	update := "`watershed subcluster update " + sc.Name
	switch readdress := "start it, or give the RPC addresses (dfs.namenode.rpc-address) with " + update + " HOST:PORT,...`"; {
	case len(answering) == 0:
		f.fail(readdress, "no NameNode answers at %s", some(silent))
		return ""
	case len(silent) > 0:
		f.warn(readdress, "no NameNode answers at %s", some(silent))
	}
	if len(actives) != 1 {
		f.fail("see `hdfs haadmin -getAllServiceState`, and list all the NameNodes of one cluster with "+update+" HOST:PORT,...`", "%d of its NameNodes are active", len(actives))
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, nameNodeTimeout)
	defer cancel()
	for _, addr := range answering {
		if refusal := s.tryProxyUser(ctx, sc, addr); refusal != nil {
			f.fail(refusal.cure, "%s", refusal.cause)
		}
	}
	if s.hidesClients(sc.ProxyUser) {
		f.warn(proxyCure("watershed")+", then run "+update+" --proxy-user watershed`", "%s", noProxyUser)
	}
	client := s.dial(sc, actives[0])
	defer client.Close()
	var safeMode hdfspb.BoolResponse
	if client.Call(ctx, "setSafeMode", &hdfspb.SetSafeModeRequest{Action: new(hdfspb.SafeModeAction_SAFEMODE_GET)}, &safeMode) == nil && safeMode.GetResult() {
		f.fail("start its DataNodes, or run `watershed namenode safemode leave --namenode "+actives[0]+"`", "its NameNode is in safe mode, and refuses writes")
	}
	switch nodes, err := client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_LIVE); {
	case hadooprpc.Class(err) == hadooprpc.AccessControl:
		f.fail("name one with "+update+" --superuser USER`", "%s is not a superuser there, so moves and renames across subclusters fail", s.superuser(sc))
	case err != nil:
		f.fail("look at that NameNode's log", "%s does not list its DataNodes (%s)", actives[0], reason(err))
	case isRouter(ctx, client):
		f.fail("give the addresses of NameNodes with "+update+" HOST:PORT,...`", "%s %s", actives[0], otherRouter)
	case len(nodes) == 0:
		f.fail("start its DataNodes", "it has no live DataNode")
	default:
		f.otherwise("%s is active, with %s", actives[0], english.Plural(len(nodes), "live DataNode", ""))
	}
	return actives[0]
}

// examineMounts looks only on the subclusters that are up: the others have their own findings.
func (s *service) examineMounts(ctx context.Context, st *state.State, up map[string]*state.Subcluster, f *findings) {
	ctx, cancel := context.WithTimeout(ctx, mountsTimeout)
	defer cancel()
	clients := backup.Subclusters{}
	for name, sc := range up {
		clients[name] = s.dial(sc, sc.NameNodes...)
		defer clients[name].Close()
	}
	entries := slices.Collect(st.Table.Entries())
	if len(entries) == 0 {
		f.warn("add a cluster with `watershed subcluster add`, and mount it with `watershed mount add`", "there are none, so clients see nothing")
	}
	missing := make([]string, len(entries))
	var looking errgroup.Group
	looking.SetLimit(32)
	for i, entry := range entries {
		looking.Go(func() error {
			for _, d := range entry.Destinations {
				if at := st.Table.Physical(d); clients[at.Subcluster] == nil {
					continue
				} else if _, err := clients[at.Subcluster].Stat(ctx, at.Path); errors.Is(err, fs.ErrNotExist) {
					missing[i] = fmt.Sprintf("%s (of %s)", d, entry.Path)
				} else if err != nil {
					return fmt.Errorf("%s: %s", d, reason(err))
				}
			}
			return nil
		})
	}
	err := looking.Wait()
	if missing = slices.DeleteFunc(missing, func(name string) bool { return name == "" }); len(missing) > 0 {
		f.fail("make it with `watershed mount update PATH SUBCLUSTER:PATH --create`, or name another there", "a destination does not exist: %s", some(missing))
	}
	moved := slices.DeleteFunc(slices.Collect(st.Table.AllManaged()), func(m *mount.Managed) bool { return clients[m.Subcluster] == nil })
	_, stale, siftErr := clients.Sift(ctx, moved)
	var lost []string
	for _, m := range stale {
		// Its entry may have been changing meanwhile.
		if now := s.Store.State(); now.Table.Managed(m.Home) == m && len(now.Changes) == 0 {
			lost = append(lost, m.Home.String())
		}
	}
	if len(lost) > 0 {
		f.fail("see what `watershed restore --dry-run` finds, then run it without the flag", "a moved folder is not where its entry says: %s", some(lost))
	}
	if err != nil || siftErr != nil {
		f.warn("run this again once the subclusters are well", "not all could be looked at (%s)", reason(cmp.Or(err, siftErr)))
	}
	if down := len(st.Subclusters) - len(up); down > 0 {
		f.warn("run this again once the subclusters are well", "those on %s were not looked at", english.Plural(down, "subcluster", ""))
	}
	f.otherwise("%s and %s are in place", english.Plural(len(entries), "mount", ""), english.Plural(len(moved), "moved folder", ""))
}
