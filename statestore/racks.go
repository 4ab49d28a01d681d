package statestore

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/watershed-fs/watershed/internal/state"
)

// inventoryPage is about the size of a page, in bytes.
const inventoryPage = 128 << 10

// racksRecord names the inventory that goes with an assignment. That is too large
// for one key, so hosts are hashed to pages. An edition's pages are written
// before the record names it, and deleted after it names another.
type racksRecord struct {
	state.Racks
	Edition string `json:"edition,omitempty"`
	Pages   int    `json:"pages,omitempty"`
}

func (r *racksRecord) pageOf(host string) int { return int(xxhash.Sum64String(host) % uint64(r.Pages)) }

func (r *racksRecord) prefix() string { return inventoryPrefix + r.Edition + "/" }

func (s *Store) racksRecord(ctx context.Context) (*racksRecord, error) {
	record, err := get[racksRecord](ctx, s, racksKey)
	if record == nil && err == nil {
		record = new(racksRecord)
	}
	return record, err
}

// Racks returns the assignment, which is zero if there is none.
func (s *Store) Racks(ctx context.Context) (*state.Racks, error) {
	record, err := s.racksRecord(ctx)
	if err != nil {
		return nil, err
	}
	return &record.Racks, nil
}

// UpdateRacks stores what edit makes of the assignment. Unless hosts is empty, they
// replace the inventory at the same moment. edit may run more than once.
func (s *Store) UpdateRacks(ctx context.Context, hosts []state.Host, edit func(*state.Racks) error) error {
	fresh, err := s.putInventory(ctx, hosts)
	if err != nil {
		return err
	}
	var obsolete racksRecord
	refused := false
	err = modify(ctx, s, racksKey, func(record *racksRecord) error {
		if fresh.Pages > 0 && record.Edition != fresh.Edition {
			obsolete, record.Edition, record.Pages = *record, fresh.Edition, fresh.Pages
		} else if fresh.Pages > 0 {
			return nil // Only the reply was lost.
		}
		err := edit(&record.Racks)
		refused = err != nil
		return err
	})
	if refused {
		obsolete = fresh
	}
	if obsolete.Pages > 0 && (err == nil || refused) {
		_, _ = s.client.Delete(ctx, obsolete.prefix(), clientv3.WithPrefix()) // Pages that stay behind are never read.
	}
	return err
}

func (s *Store) putInventory(ctx context.Context, hosts []state.Host) (r racksRecord, err error) {
	if len(hosts) == 0 {
		return r, nil
	}
	r.Edition, r.Pages = rand.Text(), len(encode(hosts))/inventoryPage+1
	pages := make([][]state.Host, r.Pages)
	for _, h := range hosts {
		pages[r.pageOf(h.Name)] = append(pages[r.pageOf(h.Name)], h)
	}
	for i, page := range pages {
		value := encode(append([]state.Host{}, page...))
		if _, err := persist(ctx, func(ctx context.Context) (*clientv3.PutResponse, error) {
			return s.client.Put(ctx, r.prefix()+strconv.Itoa(i), value)
		}); err != nil {
			return r, err
		}
	}
	return r, nil
}

// Hosts looks names up in the inventory, in any letter case, and returns the entries of those that it has.
func (s *Store) Hosts(ctx context.Context, names ...string) (map[string]state.Host, error) {
	for failed := ""; ; {
		record, err := s.racksRecord(ctx)
		if err != nil || record.Pages == 0 {
			return nil, err
		}
		if record.Edition == failed {
			return nil, fmt.Errorf("the inventory under %s lacks a page; store it again with `watershed rack assign --inventory`", record.prefix())
		}
		found, err := s.hostsIn(ctx, record, names)
		if found != nil || err != nil {
			return found, err
		}
		failed = record.Edition
	}
}

// hostsIn returns nil if the edition has been deleted.
func (s *Store) hostsIn(ctx context.Context, record *racksRecord, names []string) (map[string]state.Host, error) {
	found, known, read := map[string]state.Host{}, map[string]state.Host{}, map[int]bool{}
	for _, name := range names {
		key := strings.ToLower(name)
		if i := record.pageOf(key); !read[i] {
			page, err := get[[]state.Host](ctx, s, record.prefix()+strconv.Itoa(i))
			if page == nil {
				return nil, err
			}
			for _, h := range *page {
				known[h.Name] = h
			}
			read[i] = true
		}
		if h, ok := known[key]; ok {
			found[name] = h
		}
	}
	return found, nil
}
