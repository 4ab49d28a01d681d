package rebalancer_test

import (
	"errors"
	"io/fs"
	"testing"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/rebalancer"
)

func TestAParentStillGuardsWhatHasMoved(t *testing.T) {
	const file = "/home/m/f"
	f := start(t, fedtest.Options{BuiltIn: 2}, rebalancer.Config{})
	ctx := t.Context()
	f.write(file)
	f.must(f.c.SetOwner(ctx, "/home", "alice", "staff"), f.c.SetMode(ctx, "/home", 0o750), f.c.SetMode(ctx, "/home/m", 0o755), f.c.SetMode(ctx, file, 0o644),
		f.c.Call(ctx, "modifyAclEntries", &hdfspb.AclRequest{Src: new("/home"), Entries: []*hdfspb.AclEntry{{
			Type: hdfspb.AclType_ACL_USER.Enum(), Scope: hdfspb.AclScope_ACL_ACCESS.Enum(), Name: new("bob"), Permissions: new(uint32(0)),
		}}}, nil))
	f.move("/home/m", "sc1")
	at, err := f.Routers[0].Resolve(ctx, file)
	f.must(err)

	// Going round the routers, to where the file now lies, must gain nothing.
	wantReaders := func(want map[string]bool) {
		t.Helper()
		for user, allowed := range want {
			direct := hdfsclient.New(hdfsclient.Options{Addrs: []string{f.BuiltIn[1].Addr()}, User: user})
			_, directErr := direct.ReadFile(ctx, at[0].Path)
			direct.Close()
			_, routedErr := f.Client(len(f.Addrs)-1, user).ReadFile(ctx, file)
			for _, err := range []error{routedErr, directErr} {
				if allowed && err != nil || !allowed && !errors.Is(err, fs.ErrPermission) {
					t.Errorf("%s got %v; want allowed %v", user, err, allowed)
				}
			}
		}
	}
	wantReaders(map[string]bool{"alice": true, "bob": false, "carol": false}) // bob by the ACL, carol by the mode
	f.must(f.c.SetMode(ctx, "/home", 0o755))
	wantReaders(map[string]bool{"alice": true, "bob": false, "carol": true})
	f.must(f.c.SetMode(ctx, "/home", 0o700))
	wantReaders(map[string]bool{"alice": true, "bob": false, "carol": false})
}
