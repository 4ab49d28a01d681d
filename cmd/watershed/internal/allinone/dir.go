package allinone

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	lockFile     = "lock"
	shapeFile    = "up.json"
	etcdDir      = "etcd"
	shapeVersion = 1
)

// A shape is what a directory was last run with.
type shape struct {
	Version      int  `json:"version"`
	Subclusters  int  `json:"subclusters"`
	DataNodes    int  `json:"datanodes"`
	ExternalEtcd bool `json:"externalEtcd,omitempty"`
}

func lock(dir string) (io.Closer, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot use --dir %s: %w", dir, err)
	}
	held, err := vfs.Default.Lock(filepath.Join(dir, lockFile))
	if errors.As(err, new(*fs.PathError)) {
		return nil, fmt.Errorf("cannot use --dir %s: %w", dir, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s is in use by another `watershed up`; stop that one, or give another --dir", dir)
	}
	return held, nil
}

// settleShape fills in what cfg leaves open from the last run, and refuses to
// run without that run's mount table, which says where the moved folders lie.
func settleShape(cfg Config) (shape, error) {
	path := filepath.Join(cfg.Dir, shapeFile)
	last := shape{Subclusters: DefaultSubclusters, DataNodes: DefaultDataNodes}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &last)
	}
	external := len(cfg.Etcd) > 0
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return shape{}, fmt.Errorf("cannot read %s: %w", path, err)
	case last.Version > shapeVersion:
		return shape{}, fmt.Errorf("%s was written by a newer Watershed (format %d; this one reads up to %d); upgrade", path, last.Version, shapeVersion)
	case last.ExternalEtcd && !external:
		return shape{}, fmt.Errorf("the mount table of %s is in an external etcd; give the same --etcd as before, or another --dir", cfg.Dir)
	case !last.ExternalEtcd && external:
		return shape{}, fmt.Errorf("the mount table of %s is in its embedded etcd; leave out --etcd, or give another --dir", cfg.Dir)
	case !external && !exists(filepath.Join(cfg.Dir, etcdDir)):
		return shape{}, fmt.Errorf("%s is missing, and with it the mount table; restore it, or delete %s to start with a new table", filepath.Join(cfg.Dir, etcdDir), path)
	}
	next := shape{shapeVersion, last.Subclusters, last.DataNodes, external}
	if cfg.Subclusters != nil {
		next.Subclusters = *cfg.Subclusters
	}
	if cfg.DataNodes != nil {
		next.DataNodes = *cfg.DataNodes
	}
	return next, nil
}

func (s shape) save(dir string) error {
	path := filepath.Join(dir, shapeFile)
	f, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(f).Encode(s), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
