package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooprpc"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
)

const (
	nameNodeTimeout = 10 * time.Second
	// trialUser stands for any client when a proxy user is tried out.
	trialUser = "nobody"

	otherRouter = "is a router of another federation, through which no folder can be moved"
)

func (s *service) superuser(sc *state.Subcluster) string { return cmp.Or(sc.Superuser, s.Superuser) }

// dial returns a superuser's client that tries each of addrs once.
func (s *service) dial(sc *state.Subcluster, addrs ...string) *hdfsclient.Client {
	return hdfsclient.New(hdfsclient.Options{Addrs: addrs, User: s.superuser(sc), Login: s.Login, RetryFor: -1})
}

func (s *service) askRole(ctx context.Context, sc *state.Subcluster, addr string) (state.Role, error) {
	ctx, cancel := context.WithTimeout(ctx, nameNodeTimeout)
	defer cancel()
	client := s.dial(sc, addr)
	defer client.Close()
	var response hdfspb.GetHAServiceStateResponse
	err := client.Call(ctx, "getHAServiceState", nil, &response)
	switch class := hadooprpc.Class(err); {
	case class == hadooprpc.Standby, class == hadooprpc.Retriable:
		return state.Standby, nil
	case class != "":
		// A NameNode without HA refuses that call. So does what is no NameNode, but it refuses this one too.
		if _, err := client.Defaults(ctx); hadooprpc.Class(err) == hadooprpc.Standby {
			return state.Standby, nil
		} else if class := hadooprpc.Class(err); class == hadooprpc.AccessControl || class == hadooprpc.Authorization {
			return state.Unreachable, s.rebuff(addr, err)
		} else if err != nil {
			return state.Unreachable, errors.New(reason(err))
		}
		return state.Active, nil
	case err != nil:
		return state.Unreachable, errors.New(reason(err))
	case response.GetState() == hdfspb.HAState_ACTIVE:
		return state.Active, nil
	case response.GetState() == hdfspb.HAState_OBSERVER:
		return state.Observer, nil
	}
	return state.Standby, nil
}

// reason is the heart of a failed call's error, on one line.
func reason(err error) string {
	if exception, ok := errors.AsType[*hadooprpc.Error](err); ok {
		line, _, _ := strings.Cut(exception.Summary(), "\n")
		return line
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Err.Error()
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "no answer in time"
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err.Error()
}

// trySubcluster refuses settings with which no call would work, and returns
// warnings about the rest.
func (s *service) trySubcluster(ctx context.Context, st *state.State, sc *state.Subcluster) (warnings []string, err error) {
	var answering, active []string
	for _, addr := range sc.NameNodes {
		if err := checkUnused(ctx, st, sc.Name, addr); err != nil {
			return nil, err
		}
		role, err := s.askRole(ctx, sc, addr)
		if errors.As(err, new(*fault)) {
			return nil, err
		} else if err != nil {
			warnings = append(warnings, fmt.Sprintf("no NameNode answers at %s (%v)", addr, err))
			continue
		}
		if answering = append(answering, addr); role == state.Active {
			active = append(active, addr)
		}
	}
	switch {
	case len(answering) == 0:
		return nil, fmt.Errorf("%s; give the RPC address (dfs.namenode.rpc-address), or pass --no-check to store it anyway", strings.Join(warnings, ", and "))
	case len(active) > 1:
		return nil, fmt.Errorf("%s are all active, so they are not the NameNodes of one cluster; add each cluster as a subcluster of its own", strings.Join(active, " and "))
	case len(active) == 0:
		warnings = append(warnings, "none of its NameNodes is active; list them all, so that routers can follow a failover")
	}
	ctx, cancel := context.WithTimeout(ctx, nameNodeTimeout)
	defer cancel()
	for _, addr := range answering {
		if refusal := s.tryProxyUser(ctx, sc, addr); refusal != nil {
			return nil, fmt.Errorf("%w (or pass --no-check if it may act only for some)", refusal)
		}
	}
	client := s.dial(sc, answering...)
	defer client.Close()
	if _, err := client.DataNodes(ctx, hdfspb.DatanodeReportType_REPORT_DEAD); hadooprpc.Class(err) == hadooprpc.AccessControl {
		warnings = append(warnings, fmt.Sprintf("%s is not a superuser there, so moves and renames across subclusters will fail; name one with `watershed subcluster update %s --superuser USER`", s.superuser(sc), sc.Name))
	} else if err == nil && isRouter(ctx, client) {
		return nil, fmt.Errorf("%s %s; give the addresses of NameNodes, which `watershed subcluster ls` shows there", answering[0], otherRouter)
	}
	return warnings, nil
}

// isRouter takes a superuser's client. Only a router refuses that a look at the hidden folder.
func isRouter(ctx context.Context, superuser *hdfsclient.Client) bool {
	_, err := superuser.Stat(ctx, mount.Hidden)
	return hadooprpc.Class(err) == hadooprpc.AccessControl
}

// A fault is a NameNode that answers, and will not work with the routers.
type fault struct{ cause, cure string }

func (f *fault) Error() string { return f.cause + "; " + f.cure }

// rebuff is for a NameNode with which this router cannot agree on who it is.
func (s *service) rebuff(addr string, err error) *fault {
	cure := "if it uses Kerberos, give the routers a --keytab"
	if s.Login != nil {
		cure = "see that it uses Kerberos, in a realm that trusts " + s.Login.Principal().String()
	}
	return &fault{fmt.Sprintf("NameNode %s cannot be used (%s)", addr, reason(err)), cure}
}

func proxyCure(user string) string {
	return fmt.Sprintf("set hadoop.proxyuser.%[1]s.hosts and hadoop.proxyuser.%[1]s.groups in its core-site.xml, and add %[1]s to dfs.namenode.ip-proxy-users in its hdfs-site.xml", user)
}

func (s *service) tryProxyUser(ctx context.Context, sc *state.Subcluster, addr string) *fault {
	user := sc.ProxyUser
	if s.Login != nil { // Under Kerberos, a router can only be itself.
		user = cmp.Or(user, s.Login.User)
	}
	if user == "" {
		return nil
	}
	client := hdfsclient.New(hdfsclient.Options{Addrs: []string{addr}, User: trialUser, RealUser: user, Login: s.Login, RetryFor: -1})
	defer client.Close()
	err := client.Call(ctx, "getHAServiceState", nil, nil)
	if class := hadooprpc.Class(err); class != hadooprpc.Authorization && class != hadooprpc.AccessControl {
		return nil
	}
	return &fault{fmt.Sprintf("NameNode %s does not let %s act for other users (%s)", addr, user, reason(err)), proxyCure(user)}
}

// checkUnused refuses a router's address, through which calls would go round
// for ever, and another subcluster's NameNode under a second host name.
func checkUnused(ctx context.Context, st *state.State, name, addr string) error {
	for _, r := range st.Routers {
		if sameAddress(ctx, r.Address, addr) {
			return fmt.Errorf("%s is a router of this federation; give the address of a NameNode", addr)
		}
	}
	for _, other := range st.Subclusters {
		if other.Name != name && slices.ContainsFunc(other.NameNodes, func(known string) bool { return sameAddress(ctx, known, addr) }) {
			return fmt.Errorf("NameNode %s already belongs to subcluster %s", addr, other.Name)
		}
	}
	return nil
}

func sameAddress(ctx context.Context, a, b string) bool {
	hostA, portA, _ := net.SplitHostPort(a)
	hostB, portB, _ := net.SplitHostPort(b)
	if portA != portB {
		return false
	}
	ipsA, _ := net.DefaultResolver.LookupHost(ctx, hostA) // A name that does not resolve matches nothing.
	ipsB, _ := net.DefaultResolver.LookupHost(ctx, hostB)
	if own, _ := os.Hostname(); hostA == own { // So a router that listens on every interface is known.
		ipsA = append(ipsA, "127.0.0.1", "::1")
	}
	return slices.ContainsFunc(ipsA, func(ip string) bool { return slices.Contains(ipsB, ip) })
}
