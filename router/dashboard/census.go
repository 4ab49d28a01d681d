package dashboard

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"
)

const (
	// A count is kept for freshFor, or for restFactor times as long as it took.
	freshFor   = 5 * time.Second
	restFactor = 20
	// patience is how long a request waits for a folder's first count, before the page says that it is under way.
	patience = 2 * time.Second
	// forsakenAfter is how long a count goes on after the last request for it.
	forsakenAfter = 15 * time.Second
	maxPlaces     = 32
)

var errForsaken = errors.New("nobody is waiting for the count")

// A place is a page of a folder's entries.
type place struct{ path, after string }

type result struct {
	root  *tile
	more  int
	err   error
	taken time.Time
}

// A census decides when folders are counted. Counting can make a NameNode walk
// a large tree, so however many browsers ask, a process makes one call at a
// time, only while someone is looking, and rests between counts of a folder.
type census struct {
	queue chan *account

	mu       sync.Mutex
	accounts map[place]*account
}

// An account's fields, but for place, are guarded by census.mu.
type account struct {
	place
	result
	asked, expires time.Time
	pending        chan struct{} // closed when the count that is queued or under way ends; nil if there is none
}

func newCensus() census {
	return census{queue: make(chan *account, maxPlaces), accounts: map[place]*account{}}
}

// get returns the latest count, and asks for another if it is old. The result is empty until there is one.
func (c *census) get(ctx context.Context, p place) result {
	a, first := c.ask(p, time.Now())
	if a == nil {
		return result{}
	}
	if first != nil {
		select {
		case <-first:
		case <-ctx.Done():
		case <-time.After(patience):
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return a.result
}

// ask returns nil if too many places are waiting. If the place has never been counted, first ends with its count.
func (c *census) ask(p place, now time.Time) (a *account, first <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if a = c.accounts[p]; a == nil {
		if len(c.accounts) == maxPlaces && !c.evict() {
			return nil, nil
		}
		a = &account{place: p}
		c.accounts[p] = a
	}
	if a.asked = now; a.pending == nil && !now.Before(a.expires) {
		a.pending = make(chan struct{})
		c.queue <- a // It has room for every account.
	}
	if a.taken.IsZero() {
		return a, a.pending
	}
	return a, nil
}

// evict drops the count that expires first, and so keeps the costly ones.
func (c *census) evict() bool {
	var victim *account
	for a := range maps.Values(c.accounts) {
		if a.pending == nil && (victim == nil || a.expires.Before(victim.expires)) {
			victim = a
		}
	}
	if victim != nil {
		delete(c.accounts, victim.place)
	}
	return victim != nil
}

// run makes the counts that are asked for, until ctx ends. count should give up with errForsaken once wanted is false.
func (c *census) run(ctx context.Context, count func(p place, wanted func() bool) result) {
	for {
		select {
		case <-ctx.Done():
			return
		case a := <-c.queue:
			began := time.Now()
			r := count(a.place, func() bool {
				c.mu.Lock()
				defer c.mu.Unlock()
				return time.Since(a.asked) < forsakenAfter
			})
			c.settle(a, r, began, time.Now())
		}
	}
}

func (c *census) settle(a *account, r result, began, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !errors.Is(r.err, errForsaken) {
		a.result, a.taken, a.expires = r, now, now.Add(freshFor)
		if r.err == nil {
			a.expires = now.Add(max(freshFor, restFactor*now.Sub(began)))
		}
	}
	close(a.pending)
	a.pending = nil
}
