package copier

import (
	"bytes"
	"math/rand/v2"
	"os/user"
	"testing"
	"time"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/subcluster"
)

// fixture is the folder /src on one built-in subcluster, and the place /dst on another.
type fixture struct {
	*testing.T
	from, to Tree
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func startSubcluster(t testing.TB, capacity int64) *hdfsclient.Client {
	c := must(subcluster.Start(subcluster.Config{Dir: t.TempDir(), DataNodes: 1, Capacity: capacity}))
	client := hdfsclient.New(hdfsclient.Options{Addrs: []string{c.Addr()}, User: must(user.Current()).Username})
	t.Cleanup(func() {
		client.Close()
		c.Close()
	})
	return client
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{t, Tree{startSubcluster(t, 0), "/src"}, Tree{startSubcluster(t, 0), "/dst"}}
	f.check(f.from.Client.Mkdirs(t.Context(), "/src", 0o755))
	return f
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func someBytes(seed, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

func (f *fixture) put(t Tree, rel string, data []byte) {
	f.Helper()
	f.check(t.Client.WriteFile(f.Context(), t.at(rel), data, hdfsclient.CreateOptions{Parents: true, Overwrite: true, BlockSize: 1 << 20}))
}

func (f *fixture) add(t Tree, rel string, data []byte) error {
	w, err := t.Client.Append(f.Context(), t.at(rel), hdfsclient.CreateOptions{})
	if err != nil {
		return err
	}
	if _, err := w.Write(data); err != nil {
		return err
	}
	return w.Close()
}

func (f *fixture) wantCopy(rel string, want []byte) {
	f.Helper()
	if got, err := f.to.Client.ReadFile(f.Context(), f.to.at(rel)); err != nil || !bytes.Equal(got, want) {
		f.Fatalf("%s: the copy's %d bytes are not the source's %d: %v", rel, len(got), len(want), err)
	}
}

func (f *fixture) wantEqual() {
	f.Helper()
	if found := must(Compare(f.Context(), f.from, f.to, Options{})); len(found) > 0 {
		f.Fatalf("the trees differ: %v", found)
	}
}

// sync runs a pass, which must copy the given number of files and leave the trees equal.
func (f *fixture) sync(c *Copier, wantCopied int64) Result {
	f.Helper()
	result, err := c.Sync(f.Context())
	if f.check(err); result.CopiedFiles != wantCopied {
		f.Fatalf("copied %d files, want %d", result.CopiedFiles, wantCopied)
	}
	f.wantEqual()
	return result
}

func (f *fixture) awaitClosed(t Tree, rel string) {
	for deadline := time.Now().Add(time.Minute); !must(t.Client.IsClosed(f.Context(), t.at(rel))); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatal(rel, "stays open")
		}
	}
}
