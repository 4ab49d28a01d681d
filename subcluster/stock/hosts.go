package stock

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/textfile"
)

const (
	maxHostsFile = 64 << 20
	// ownExpiry, late in the year 9999, marks the agent's entries. HDFS refuses a
	// file with a field that it does not know, and the mark needs no second file.
	ownExpiry = 253402300799007
)

// hostEntry is an entry of HDFS's combined hosts file.
type hostEntry struct {
	HostName      string `json:"hostName"`
	Port          int    `json:"port"`
	UpgradeDomain string `json:"upgradeDomain,omitempty"`
	AdminState    string `json:"adminState"`
	Expiry        int64  `json:"maintenanceExpireTimeInMS"`
}

// withMaintenance returns a hosts file in which the agent's entries are those for
// nodes and the retired, and whether that differs from text.
//
// It never edits another's entry: HDFS puts a node in maintenance if any entry
// says so. Nor does it write a NORMAL one, which would turn a file that admits
// every node into an allow list.
func withMaintenance(text string, nodes, retired []state.ParkedNode) (updated []byte, changed bool, err error) {
	entries, err := splitEntries(text)
	if err != nil {
		return nil, false, err
	}
	var lines [][]byte
	var had, want []hostEntry
	for i, raw := range entries {
		var mark struct {
			Expiry json.Number `json:"maintenanceExpireTimeInMS"`
		}
		var e hostEntry
		if raw[0] != '{' || json.Unmarshal(raw, &mark) != nil {
			return nil, false, fmt.Errorf("entry %d does not describe a host: %.60s", i+1, raw)
		} else if mark.Expiry.String() == fmt.Sprint(ownExpiry) && json.Unmarshal(raw, &e) == nil {
			had = append(had, e)
		} else {
			lines = append(lines, raw)
		}
	}
	for _, n := range nodes {
		want = append(want, hostEntry{n.IP, n.Port, n.UpgradeDomain, "IN_MAINTENANCE", ownExpiry})
	}
	for _, n := range retired {
		want = append(want, hostEntry{n.IP, n.Port, n.UpgradeDomain, "DECOMMISSIONED", ownExpiry})
	}
	for _, e := range want {
		line, _ := json.Marshal(e) // It has only strings and numbers.
		lines = append(lines, line)
	}
	if len(lines) == 0 {
		return []byte("[]\n"), len(had) > 0, nil
	}
	return fmt.Appendf(nil, "[\n  %s\n]\n", bytes.Join(lines, []byte(",\n  "))), !slices.Equal(had, want), nil
}

// splitEntries reads an array, or the older form, in which objects follow one another.
func splitEntries(text string) (entries []json.RawMessage, err error) {
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		err = json.Unmarshal([]byte(text), &entries)
	} else {
		for d := json.NewDecoder(strings.NewReader(text)); err == nil; {
			var entry json.RawMessage
			if err = d.Decode(&entry); errors.Is(err, io.EOF) {
				return entries, nil
			}
			entries = append(entries, entry)
		}
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = textfile.Errorf(1+strings.Count(text[:min(int(syntax.Offset), len(text))], "\n"), "%w", err)
	}
	if err != nil {
		return nil, fmt.Errorf("it is not the JSON that HDFS's CombinedHostFileManager reads: %w", err)
	}
	return entries, nil
}

// rewriteHosts gives a hosts file the agent's entries, and reports whether it had to change.
func rewriteHosts(path string, nodes, retired []state.ParkedNode) (changed bool, err error) {
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return false, err
	}
	before, err := os.Stat(path)
	if err != nil {
		return false, err
	}
	text, err := textfile.ReadFile(path, maxHostsFile)
	if err != nil {
		return false, err
	}
	updated, changed, err := withMaintenance(text, nodes, retired)
	if err != nil {
		return false, fmt.Errorf("%s: %w", path, err)
	} else if !changed {
		return false, nil
	}
	return true, replaceFile(path, updated, before)
}

// replaceFile swaps in new content at one stroke, unless the file has changed since before.
func replaceFile(path string, content []byte, before os.FileInfo) error {
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(content)
	if owner, ok := before.Sys().(*syscall.Stat_t); ok && err == nil {
		// Unless everyone may read it, the NameNode's access depends on its owner.
		if err = temp.Chown(int(owner.Uid), int(owner.Gid)); before.Mode()&0o004 != 0 {
			err = nil
		}
	}
	if err := errors.Join(err, temp.Chmod(before.Mode().Perm()), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if now, err := os.Stat(path); err != nil || !os.SameFile(before, now) || !now.ModTime().Equal(before.ModTime()) || now.Size() != before.Size() {
		return fmt.Errorf("%s is being edited", path)
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
