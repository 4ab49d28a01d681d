package datanode

import (
	"go.uber.org/zap"

	"github.com/watershed-fs/watershed/subcluster/datanode/internal/blockstore"
)

// Contents is what a DataNode's folders say about it.
type Contents struct {
	// UUID and Pool are empty until it has joined a subcluster.
	UUID, Pool string
	HoldsData  bool
}

// Inspect looks at the folders of a DataNode that is about to start. It changes nothing.
func Inspect(dirs []string) (Contents, error) {
	c, err := blockstore.Inspect(blockstore.OS{}, dirs)
	return Contents{c.Node, c.Pool, c.HoldsData}, err
}

// Leave frees a stopped DataNode's folders for another subcluster. It fails if they hold a replica.
func Leave(dirs []string) error {
	store, err := blockstore.Open(blockstore.Options{FS: blockstore.OS{}, Dirs: dirs, Logger: zap.NewNop()})
	if err != nil {
		return err
	}
	defer store.Close()
	return store.Leave()
}
