package integration

import (
	"bytes"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hadooptest"
)

func (f *secureFederation) issue(t *testing.T, router *frontDoor) hadooptest.Token {
	t.Helper()
	token, err := f.jvm.Client(t, hadooptest.At(router.Listen).As("alice")).DelegationToken("yarn")
	noError(t, err)
	return token
}

// A token is issued by one router, renewed at a second, and used and cancelled at each.
func (f *secureFederation) testTokens(t *testing.T) {
	token, routers := f.issue(t, f.authentication), []*frontDoor{f.authentication, f.integrity, f.privacy}
	java := func(router *frontDoor, user string) *hadooptest.Client {
		return f.jvm.Client(t, hadooptest.At(router.Listen).As(user))
	}
	task := func(router *frontDoor) *hadooptest.Client {
		return f.jvm.Client(t, hadooptest.At(router.Listen).WithToken(token))
	}
	for i, router := range routers {
		path := "/fed/task-" + protectionLevels[i]
		noError(t, task(router).WriteFile(path, []byte(path)))
		wantContent(t, task(routers[(i+1)%len(routers)]).ReadFile, path, []byte(path))
		wantSeen(t, f.a, path, "alice")
	}
	if _, err := task(f.privacy).DelegationToken("yarn"); err == nil {
		t.Error("a token was enough to get another")
	}

	asked := time.Now()
	if expires, err := java(f.privacy, "yarn").RenewToken(token); err != nil || expires < asked.Add(24*time.Hour).UnixMilli() {
		t.Errorf("renewed until %v: %v", time.UnixMilli(expires), err)
	}
	_, renewing := java(f.privacy, "bob").RenewToken(token)
	for _, err := range []error{renewing, java(f.privacy, "bob").CancelToken(token)} {
		if hadooptest.ClassOf(err) != "AccessControlException" {
			t.Errorf("bob, who is not the renewer, got %v", err)
		}
	}

	noError(t, java(f.integrity, "yarn").CancelToken(token))
	_, renewing = java(f.authentication, "yarn").RenewToken(token)
	for _, err := range []error{renewing, task(routers[0]).Mkdirs("/fed/late"), task(routers[2]).Mkdirs("/fed/late")} {
		if hadooptest.ClassOf(err) != "SecretManager$InvalidToken" {
			t.Errorf("after the token was cancelled: %v", err)
		}
	}
}

// renamed returns a token that names another owner, with the password that it had.
func renamed(t *testing.T, token hadooptest.Token, from, to string) hadooptest.Token {
	raw, err := base64.RawURLEncoding.DecodeString(string(token))
	noError(t, err)
	return hadooptest.Token(base64.RawURLEncoding.EncodeToString(bytes.Replace(raw, []byte(from), []byte(to), 1)))
}

// Each client tries to make a folder where anyone may.
func (f *secureFederation) testRefusals(t *testing.T) {
	const dir = "/fed/refused-"
	router, expired, cancelled := hadooptest.At(f.privacy.Listen), f.issue(t, f.integrity), f.issue(t, f.privacy)
	noError(t, f.jvm.Client(t, router.As("alice")).CancelToken(cancelled))
	time.Sleep(briefTokens + 10*time.Millisecond)
	java := func(target hadooptest.Target) func(string) error { return f.jvm.Client(t, target).Mkdirs }
	for name, c := range map[string]struct {
		mkdirs func(path string) error
		want   string
	}{
		"no ticket":       {java(router.WithoutTicket()), "cannot authenticate"},
		"expired token":   {java(router.WithToken(expired)), "expired"},
		"cancelled token": {java(router.WithToken(cancelled)), "InvalidToken"},
		"the superuser's name alone": {
			func(path string) error { return rawClient(t, f.privacy.Listen).Mkdirs(t.Context(), path, 0o777) }, "SIMPLE authentication is not enabled",
		},
		"a token with another name":  {java(router.WithToken(renamed(t, f.issue(t, f.privacy), "alice", "carol"))), "InvalidToken"},
		"a ticket with another name": {java(router.As(hadooptest.Superuser()).Via("alice")), "alice is not allowed to impersonate"},
		"a proxy for the wrong user": {java(router.As("carol").Via("hive")), "hive is not allowed to impersonate carol"},
		"a proxy on the wrong host":  {java(router.As("bob").Via("yarn")), "Unauthorized connection for super-user: yarn"},
		"too weak a level":           {java(router.Protection(hadooptest.Integrity)), "protection"},
	} {
		if err := c.mkdirs(dir + name); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}

	// The log would have shown them: it has this call.
	noError(t, java(router.As("bob").Via("hive"))(dir+"none"))
	wantSeen(t, f.a, dir+"none", "bob")
	for _, e := range f.a.AuditLog(t) {
		if strings.HasPrefix(e.Src, dir) && e.Src != dir+"none" {
			t.Errorf("the NameNode saw %+v", e)
		}
	}
}
