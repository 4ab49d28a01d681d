package admin_test

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os/user"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/watershed-fs/watershed/internal/fedtest"
	"github.com/watershed-fs/watershed/internal/importer"
	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/router/admin"
	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

// A fixture is two subclusters, and a client with gRPC's default limits.
type fixture struct {
	*fedtest.Federation
	adminpb.AdminClient
	adminpb.RebalanceClient
}

func start(t *testing.T) fixture {
	f := fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 2})
	server := admin.NewServer(admin.Config{Store: f.Store, Router: f.Routers[0], Superuser: must(user.Current())(t).Username, Logger: zap.NewNop()})
	l := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	go server.Serve(l) //nolint:errcheck // It ends with the test.
	t.Cleanup(server.Stop)
	conn := must(grpc.NewClient(l.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials())))(t)
	t.Cleanup(func() { conn.Close() })
	return fixture{f, adminpb.NewAdminClient(conn), adminpb.NewRebalanceClient(conn)}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func refused[T any](_ T, err error) func(*testing.T, codes.Code, string) {
	return func(t *testing.T, code codes.Code, phrase string) {
		t.Helper()
		if status.Code(err) != code || !strings.Contains(status.Convert(err).Message(), phrase) {
			t.Errorf("got %v, want %v with %q", err, code, phrase)
		}
	}
}

func all[T any](t *testing.T, stream grpc.ServerStreamingClient[T]) (messages []*T) {
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return messages
		}
		messages = append(messages, must(message, err)(t))
	}
}

func mountOn(path string, destinations ...string) *adminpb.MountRequest {
	req := &adminpb.MountRequest{Path: path}
	for _, d := range destinations {
		name, path, _ := strings.Cut(d, ":")
		req.Destinations = append(req.Destinations, &adminpb.Location{Subcluster: name, Path: path})
	}
	return req
}

func TestMounts(t *testing.T) {
	f, ctx := start(t), t.Context()
	must(f.AddMount(ctx, mountOn("/", "sc0:/")))(t)

	t.Run("a refused mount makes no folder", func(t *testing.T) {
		refused(f.AddMount(ctx, mountOn("/a", "sc0:/a", "sc1:/typo")))(t, codes.NotFound, "sc1:/typo")
		refused(f.AddMount(ctx, mountOn("/a", "sc0:/a", "sc0:/b/a")))(t, codes.InvalidArgument, "twice")
		refused(f.AddMount(ctx, mountOn("/", "sc0:/a")))(t, codes.AlreadyExists, "mount update")
		refused(f.UpdateMount(ctx, mountOn("/a", "sc0:/a")))(t, codes.NotFound, "no mount")
		if _, err := f.Direct("sc0").Stat(ctx, "/a"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("sc0:/a: %v", err)
		}
	})

	t.Run("the owner can use a private folder that was made for them", func(t *testing.T) {
		req := mountOn("/ann", "sc1:/home/ann")
		req.Owner, req.Mode = new("ann"), new(uint32(0o700))
		must(f.AddMount(ctx, req))(t)
		if ann, bob := f.Client(0, "ann").Mkdir(ctx, "/ann/x", 0o755), f.Client(0, "bob").Mkdir(ctx, "/ann/y", 0o755); ann != nil || !errors.Is(bob, fs.ErrPermission) {
			t.Errorf("ann got %v, and bob %v", ann, bob)
		}
		must(f.UpdateMount(ctx, &adminpb.MountRequest{Path: "/ann/", ReadOnly: new(true)}))(t)
		if e := f.Store.State().Table.Entry("/ann"); !e.ReadOnly || e.Owner != "ann" || e.Mode != 0o700 || e.Destinations[0].Path != "/home/ann" {
			t.Errorf("the update left %+v", e)
		}
	})

	t.Run("only hidden data is warned of", func(t *testing.T) {
		for _, dir := range []string{"/full/x", "/same/x", "/empty"} {
			must(0, f.Direct("sc0").Mkdirs(ctx, dir, 0o755))(t)
		}
		for destination, want := range map[string]int{"sc1:/full": 1, "sc0:/same": 0, "sc1:/empty": 0} {
			if outcome := must(f.AddMount(ctx, mountOn(destination[4:], destination)))(t); len(outcome.GetWarnings()) != want {
				t.Errorf("%s: %v", destination, outcome)
			}
		}
	})

	t.Run("moved folders are listed by their federated paths", func(t *testing.T) {
		f.Edit(func(_ *state.State, e *state.Edit) error {
			for i, home := range []string{"sc1:/home/ann", "sc1:/home/ann/x", "sc0:/user/ann/.Trash/Current/y", "sc1:/unmounted"} {
				e.Put(&mount.Managed{Home: must(mount.ParseLocation(home))(t), Subcluster: "sc0", ID: fmt.Sprint(i)})
			}
			return nil
		})
		for req, want := range map[*adminpb.ListMountsRequest][]string{
			{}:             {"", "/ann/x"},
			{All: true}:    {"", "/ann/x", "/user/ann/.Trash/Current/y"},
			{Path: "/ann"}: {"/ann/x"},
		} {
			var got []string
			for _, page := range all(t, must(f.ListMounts(ctx, req))(t)) {
				for _, moved := range page.GetMoved() {
					got = append(got, moved.GetPath())
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("%v lists %q, want %q", req, got, want)
			}
		}
		refused(f.RemoveMount(ctx, &adminpb.RemoveMountRequest{Path: "/ann/x"}))(t, codes.NotFound, "a moved folder")
	})
}

func TestATableLargerThanAMessageOrATransaction(t *testing.T) {
	f, ctx := start(t), t.Context()
	entries := make([]mount.Entry, 2200)
	for i := range entries {
		path := fmt.Sprintf("%s/%04d", strings.Repeat("/"+strings.Repeat("x", 239), 4), i)
		entries[i] = mount.Entry{Path: path, Destinations: []mount.Location{{Subcluster: "sc1", Path: path}}, Order: mount.Hash, Mode: 0o755}
	}
	var file strings.Builder
	must(0, importer.Export(&file, entries, nil))(t)

	refused(f.ImportMounts(ctx, &adminpb.ImportRequest{Text: file.String()}))(t, codes.FailedPrecondition, "--in-parts")
	if n, _ := f.Store.State().Table.Len(); n != 0 {
		t.Fatalf("a refused import left %d mounts", n)
	}
	must(f.ImportMounts(ctx, &adminpb.ImportRequest{Text: file.String(), InParts: true}, grpc.MaxCallRecvMsgSize(64<<20)))(t)

	listed, exported := 0, ""
	for _, page := range all(t, must(f.ListMounts(ctx, new(adminpb.ListMountsRequest)))(t)) {
		listed += len(page.GetMounts())
	}
	for _, piece := range all(t, must(f.ExportMounts(ctx, new(adminpb.ExportMountsRequest)))(t)) {
		exported += string(piece.GetData())
	}
	if listed != len(entries) || exported != file.String() || len(exported) < 4<<20 {
		t.Errorf("%d mounts are listed, and the export has %d bytes of the %d imported", listed, len(exported), file.Len())
	}
}

func TestAnImportAddsSubclustersOnlyWithAllItsMounts(t *testing.T) {
	f, ctx := start(t), t.Context()
	addr := f.BuiltIn[1].Addr()
	must(f.RemoveSubcluster(ctx, &adminpb.RemoveSubclusterRequest{Name: "sc1"}))(t)
	file := func(name, mounted string) *adminpb.ImportRequest {
		var text strings.Builder
		entry := mount.Entry{Path: "/a", Destinations: []mount.Location{{Subcluster: mounted, Path: "/"}}}
		must(0, importer.Export(&text, []mount.Entry{entry}, []importer.Subcluster{{Name: name, NameNodes: []string{addr}}}))(t)
		return &adminpb.ImportRequest{Text: text.String(), ProxyUser: "router"}
	}
	refused(f.ImportMounts(ctx, file("east", "nowhere")))(t, codes.InvalidArgument, `no subcluster "nowhere"`)
	refused(f.ImportMounts(ctx, file("sc0", "sc0")))(t, codes.InvalidArgument, "sc0")
	if st := f.Store.State(); len(st.Subclusters) != 1 || st.Table.Entry("/a") != nil {
		t.Fatalf("a refused import left %v", st.Subclusters)
	}
	must(f.ImportMounts(ctx, file("east", "east")))(t)
	if st := f.Store.State(); st.Subclusters["east"].ProxyUser != "router" || st.Table.Entry("/a") == nil {
		t.Errorf("the import left %v", st.Subclusters)
	}
	alias := strings.Replace(addr, "127.0.0.1", "localhost", 1)
	refused(f.AdminClient.AddSubcluster(ctx, &adminpb.SubclusterRequest{Name: "again", NameNodes: []string{alias}}))(t, codes.FailedPrecondition, "belongs to subcluster east")
}

func TestARouterOfAnotherFederationIsNoSubcluster(t *testing.T) {
	f, ctx := start(t), t.Context()
	other := fedtest.Start(t, fedtest.Options{Routers: 1, BuiltIn: 1})
	other.Mount("/", "sc0:/")
	req := &adminpb.SubclusterRequest{Name: "east", NameNodes: other.Addrs}
	refused(f.AdminClient.AddSubcluster(ctx, req))(t, codes.FailedPrecondition, "a router of another federation")

	req.NoCheck = true
	must(f.AdminClient.AddSubcluster(ctx, req))(t)
	found := admin.Examine(ctx, admin.Config{Store: f.Store, Superuser: must(user.Current())(t).Username}).GetFindings()
	if !slices.ContainsFunc(found, func(f *adminpb.Finding) bool {
		return f.GetSubject() == "subcluster east" && strings.Contains(f.GetMessage(), "a router of another federation")
	}) {
		t.Errorf("the doctor finds %v", found)
	}
	must(f.UpdateSubcluster(ctx, &adminpb.SubclusterRequest{Name: "east", NameNodes: []string{other.BuiltIn[0].Addr()}}))(t)
}

func TestPolicyUpdatesKeepWhatTheyLeaveOut(t *testing.T) {
	f, ctx := start(t), t.Context()
	for _, req := range []*adminpb.UpdatePolicyRequest{
		{Watermarks: &adminpb.Watermarks{Space: new(0.7)}, Pin: []string{"/b/", "/a"}, Drain: []string{"sc0", "sc1"}},
		{Subcluster: "sc1", Watermarks: &adminpb.Watermarks{Load: new(5.0)}, Cooldown: durationpb.New(0)},
		{Unpin: []string{"/b"}, Undrain: []string{"sc1"}},
	} {
		must(f.UpdatePolicy(ctx, req))(t)
	}
	refused(f.UpdatePolicy(ctx, &adminpb.UpdatePolicyRequest{Drain: []string{"sc2"}}))(t, codes.NotFound, "no subcluster")
	refused(f.UpdatePolicy(ctx, &adminpb.UpdatePolicyRequest{Unpin: []string{"/a", "/c"}}))(t, codes.FailedPrecondition, "/c is not pinned")
	want := &adminpb.Policy{
		Watermarks: &adminpb.Watermarks{Space: new(0.7)}, Subclusters: map[string]*adminpb.Watermarks{"sc1": {Load: new(5.0)}},
		Pinned: []string{"/a"}, Draining: []string{"sc0"}, Cooldown: durationpb.New(0),
	}
	if got := must(f.GetPolicy(ctx, new(adminpb.GetPolicyRequest)))(t); !proto.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := must(f.UpdatePolicy(ctx, &adminpb.UpdatePolicyRequest{Clear: true}))(t); !proto.Equal(got, &adminpb.Policy{Watermarks: new(adminpb.Watermarks)}) {
		t.Errorf("clearing left %v", got)
	}
}
