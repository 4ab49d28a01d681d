// Package backup saves a federation's state to a file, and works out how to
// restore one that may be long out of date.
//
// A backup has what administrators set. It has no journal: a move that was
// copying then may have committed since, and rolling it back would delete the
// only copy. It has no secrets either, so cancelled tokens stay cancelled.
// Its entries for moved folders are only hints; see locate.go.
package backup

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/state"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// MaxSize bounds a file. It has room for about a million mounts and moved folders.
const MaxSize = 256 << 20

const (
	kind   = "watershed-backup"
	format = 1
)

// Backup is a federation at one moment.
type Backup struct {
	Created     time.Time           `json:"created"`
	Subclusters []*state.Subcluster `json:"subclusters"`
	Mounts      []*mount.Entry      `json:"mounts"`
	Moved       []*mount.Managed    `json:"moved"`
	// Settings are the state store's own records, by key.
	Settings map[string]json.RawMessage `json:"settings"`
}

type file struct {
	Kind   string `json:"kind"`
	Format int    `json:"format"`
	// SHA256 is that of State without its white space.
	SHA256 string          `json:"sha256"`
	State  json.RawMessage `json:"state"`
}

func checksum(body []byte) string { return fmt.Sprintf("%x", sha256.Sum256(body)) }

// Of returns the backup of a snapshot.
func Of(st *state.State, settings map[string]json.RawMessage) *Backup {
	return &Backup{time.Now().UTC(), st.SortedSubclusters(), slices.Collect(st.Table.Entries()), slices.Collect(st.Table.AllManaged()), settings}
}

// Encode returns the file's contents.
func (b *Backup) Encode() ([]byte, error) {
	body, err := json.Marshal(b)
	if err != nil {
		return nil, err
	}
	data, err := json.Marshal(file{kind, format, checksum(body), body})
	return append(data, '\n'), err
}

// Decode reads a file, and refuses one that is damaged or of a newer format.
func Decode(data []byte) (*Backup, error) {
	text, err := textfile.Read(bytes.NewReader(data), MaxSize)
	if err != nil {
		return nil, err
	}
	var f file
	var body bytes.Buffer
	switch err := json.Unmarshal([]byte(text), &f); {
	case errors.As(err, new(*json.SyntaxError)):
		return nil, fmt.Errorf("it is not a whole backup (%w)", err)
	case f.Kind != kind:
		return nil, errors.New("it is not a file that `watershed backup` wrote")
	case f.Format > format:
		return nil, fmt.Errorf("it was written by a newer Watershed (format %d; this one reads up to %d); upgrade", f.Format, format)
	case err != nil || json.Compact(&body, f.State) != nil || checksum(body.Bytes()) != f.SHA256:
		return nil, errors.New("it is damaged or was edited: its checksum does not match")
	}
	b := new(Backup)
	if err := json.Unmarshal(body.Bytes(), b); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	return b, b.check()
}

var areaID = regexp.MustCompile(`^[A-Za-z0-9]+$`)

func (b *Backup) check() error {
	if slices.Contains(b.Subclusters, nil) || slices.Contains(b.Mounts, nil) || slices.Contains(b.Moved, nil) {
		return errors.New("it is damaged: a record is empty")
	}
	for _, entry := range b.Mounts {
		if err := entry.Check(); err != nil {
			return err
		}
	}
	for _, m := range b.Moved {
		clean, err := mount.Clean(m.Home.Path)
		if cmp.Or(err, mount.CheckSubclusterName(m.Home.Subcluster)) != nil || clean != m.Home.Path || clean == "/" || !areaID.MatchString(m.ID) {
			return fmt.Errorf("it is damaged: %q is not a moved folder", m.Home)
		}
	}
	return nil
}
