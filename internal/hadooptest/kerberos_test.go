package hadooptest

import (
	"slices"
	"strings"
	"testing"

	"github.com/watershed-fs/watershed/internal/kdctest"
)

func TestKerberizedCluster(t *testing.T) {
	t.Parallel()
	j := Secure(t)
	cluster := j.StartCluster(t, ClusterOptions{DataNodes: 1, Audit: true})
	root := cluster.Target()
	must(t, "write", j.Client(t, root.Protection(Privacy)).WriteFile("/f", []byte("data")))

	if _, err := j.Client(t, root.WithoutTicket()).Stat("/f"); err == nil || !strings.Contains(err.Error(), "cannot authenticate") {
		t.Errorf("without a ticket: %v", err)
	}
	_, err := j.Client(t, root.As("bob").Via(RouterPrincipal)).Stat("/f")
	must(t, "stat as a proxy user", err)
	if !slices.ContainsFunc(cluster.AuditLog(t), func(e AuditEvent) bool {
		return e.User == "bob" && e.RealUser == kdctest.Principal(RouterPrincipal)
	}) {
		t.Errorf("the proxy user is not in the audit log: %+v", cluster.AuditLog(t))
	}

	token, err := j.Client(t, root.As("alice")).DelegationToken("yarn")
	must(t, "getting a token", err)
	if got := j.Shell(t, root.WithToken(token), "-cat", "/f").Must(t); got != "data" {
		t.Errorf("read %q with a token", got)
	}
	yarn := j.Client(t, root.As("yarn"))
	_, err = yarn.RenewToken(token)
	must(t, "renewing", err)
	must(t, "cancelling", yarn.CancelToken(token))
	if _, err := j.Client(t, root.WithToken(token)).Stat("/f"); ClassOf(err) != "SecretManager$InvalidToken" {
		t.Errorf("with a cancelled token: %v", err)
	}
}
