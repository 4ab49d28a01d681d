// Package retry remembers the replies to calls that must run at most once, so
// that a client which resends one gets the first answer.
//
// Replies live in the store, in the same batch as the change that they report.
// Memory holds one bit for each call. Calls are grouped in two generations, and
// the older is dropped whole, so a reply is kept for one to two periods.
package retry

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/watershed-fs/watershed/subcluster/namenode/internal/store"
)

// Period is the least time for which a reply is kept. It is HDFS's default.
const Period = 10 * time.Minute

// ID names a call across connections and proxies.
type ID struct {
	Client [16]byte
	Call   uint32
}

// Key is where a reply is stored: kind, generation, client and call.
type Key [1 + 8 + 16 + 4]byte

// Cache is guarded by its store's lock.
type Cache struct {
	store             *store.Store
	current, previous generation
}

type generation struct {
	start uint64        // Unix seconds, which also name it in keys
	calls map[ID]uint64 // one bit for each of 64 consecutive calls
}

func newGeneration(start uint64) generation { return generation{start, map[ID]uint64{}} }

func (g *generation) add(id ID) { g.calls[ID{id.Client, id.Call / 64}] |= 1 << (id.Call % 64) }
func (g *generation) has(id ID) bool {
	return g.calls[ID{id.Client, id.Call / 64}]&(1<<(id.Call%64)) != 0
}

func (g *generation) key(id ID) (key Key) {
	prefix := store.Key(store.KindRetry, g.start)
	copy(key[:], prefix[:])
	copy(key[9:], id.Client[:])
	binary.BigEndian.PutUint32(key[25:], id.Call)
	return key
}

// Load reads which calls have a stored reply.
func Load(s *store.Store, now time.Time) (*Cache, error) {
	c := &Cache{store: s}
	err := s.Scan(store.KindRetry, func(key, _ []byte) error {
		if len(key) != len(Key{})-1 {
			return errors.New("a retry record has a malformed key")
		}
		if start := binary.BigEndian.Uint64(key); c.current.calls == nil || start != c.current.start {
			c.previous, c.current = c.current, newGeneration(start)
		}
		c.current.add(ID{[16]byte(key[8:]), binary.BigEndian.Uint32(key[24:])})
		return nil
	})
	if c.current.calls == nil {
		c.current = newGeneration(uint64(now.Unix()))
	}
	return c, err
}

// Find returns the key of a call's reply. The store has it once its latest batch is durable.
func (c *Cache) Find(id ID) (key Key, found bool) {
	for _, g := range []*generation{&c.current, &c.previous} {
		if g.has(id) {
			return g.key(id), true
		}
	}
	return key, false
}

// Add records the reply to a call that succeeded.
func (c *Cache) Add(id ID, reply []byte) {
	c.current.add(id)
	key := c.current.key(id)
	c.store.Put(key[:], reply)
}

// Expire starts a new generation when the current one is a period old.
func (c *Cache) Expire(now time.Time) {
	if now.Sub(time.Unix(int64(c.current.start), 0)) < Period {
		return
	}
	if len(c.previous.calls) > 0 {
		end := store.Key(store.KindRetry, c.current.start)
		c.store.DeleteRange(end[:1], end[:])
	}
	c.previous, c.current = c.current, newGeneration(uint64(now.Unix()))
}
