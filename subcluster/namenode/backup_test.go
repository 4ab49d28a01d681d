package namenode

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/go-cmp/cmp"

	"github.com/watershed-fs/watershed/internal/hdfspb"
	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

func TestRestoreKeepsBlocksWrittenAfterTheBackup(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 1)
	old := r.put("/old", 2500, 1)
	r.ok(r.SetXAttr(t.Context(), "/old", "user.k", "v"))
	want, oldUse := r.dial(boss, "").dump(), r.stats().GetUsed()
	backup := r.backUp()
	later := r.put("/later", 2500, 1)
	original := r.fs

	r.fs = vfs.NewMem()
	r.ok(store.Restore(r.cfg.Dir, r.fs, bytes.NewReader(must(os.ReadFile(backup)))))
	r.restart()
	if diff := cmp.Diff(want, r.dial(boss, "").dump()); diff != "" {
		t.Fatal(diff)
	}
	r.eventually("the node's report", func() bool { return r.fsck().SafeMode == "" })
	r.wantContent("/old", old)
	r.wantContent("/new", r.put("/new", 2500, 1))
	must(r.Delete(t.Context(), "/new", false))
	r.eventually("only the later blocks to be extra", func() bool { return r.stats().GetUsed() == 2*oldUse })
	if got := r.fsck().FutureBytes; got != 2500 {
		t.Errorf("fsck counts %d bytes from after the backup", got)
	}

	// So a restore by mistake can be undone.
	r.fs, original = original, r.fs
	r.restart()
	r.wantContent("/later", later)

	r.fs = original
	r.restart()
	r.eventually("the node's report", func() bool { return r.fsck().FutureBytes == 2500 })
	must(r.admin().SafeMode(t.Context(), hdfspb.SafeModeAction_SAFEMODE_FORCE_EXIT))
	r.eventually("their removal", func() bool { return r.stats().GetUsed() == oldUse })
	r.wantContent("/old", old)
}

func TestBadBackupsAreRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{}, 0)
	r.ok(r.Mkdirs(t.Context(), "/some/folders", 0o755))
	file := r.backUp()
	good := must(os.ReadFile(file))
	versionAt := bytes.IndexByte(good, '\n') + 1
	changed := func(i int, to byte) []byte { return slices.Replace(slices.Clone(good), i, i+1, to) }
	for want, backup := range map[string][]byte{
		"not a NameNode backup": []byte("host,rack\n"),
		"use a newer Watershed": changed(versionAt, store.Version+1),
		"cut short":             good[:len(good)/2],
		"checksum is wrong":     changed(bytes.Index(good, []byte("folders")), 'F'),
	} {
		dir := filepath.Join(t.TempDir(), "new")
		if err := Restore(dir, bytes.NewReader(backup)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: the restore left %v", want, left)
		}
	}
	for i := range good {
		if VerifyBackup(bytes.NewReader(changed(i, good[i]^1))) == nil || VerifyBackup(bytes.NewReader(good[:i])) == nil {
			t.Fatalf("damage at byte %d went unseen", i)
		}
	}
	if err := Restore(filepath.Dir(file), bytes.NewReader(good)); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Errorf("a restore over other files gave %v", err)
	}
	if _, err := r.admin().SaveBackup(t.Context(), file, VerifyBackup); err == nil || !strings.Contains(err.Error(), "exists") {
		t.Errorf("a backup over a file gave %v", err)
	}
}

func TestBadMetadataIsRefused(t *testing.T) {
	t.Parallel()
	folder := store.Key(store.KindInode, 16386)
	for want, damage := range map[string]func(*store.Store){
		"use a newer Watershed": func(s *store.Store) { s.Put([]byte("v"), []byte{store.Version + 1}) },
		"no format version":     func(s *store.Store) { s.Delete([]byte("v")) },
		"cannot be reached":     func(s *store.Store) { s.Delete(folder[:]) },
		"is malformed":          func(s *store.Store) { s.Put(folder[:], []byte{0xff}) },
	} {
		r := newRig(t, Config{}, 0)
		r.ok(r.Mkdirs(t.Context(), "/a/b", 0o755))
		r.store.Lock()
		damage(r.store)
		r.store.Unlock()
		r.stop()
		if _, err := start(r.cfg, r.fs); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzVerifyBackup(f *testing.F) {
	r := newRig(f, Config{}, 0)
	good := must(os.ReadFile(r.backUp()))
	r.stop()
	f.Add(good)
	f.Fuzz(func(t *testing.T, backup []byte) {
		if VerifyBackup(bytes.NewReader(backup)) == nil && len(backup) < len(good)/2 {
			t.Errorf("%q passed for a backup", backup)
		}
	})
}
