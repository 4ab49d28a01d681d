package datanode

import (
	"context"
	"sync"
	"time"

	"github.com/watershed-fs/watershed/internal/nodepb"
)

// reportWait bounds how long a writer waits for the NameNode to hear of its block.
const reportWait = 5 * time.Second

// changes collects what the NameNode has yet to hear. It keeps only which blocks
// changed: a report describes them as they are when it is sent, so it is never
// out of date, and many writers share one.
type changes struct {
	// pending signals that there is something to report, and urgent that someone waits for it.
	pending, urgent chan struct{}

	mu   sync.Mutex
	open *batch // nil without a session, when the next full report will say it all
	// hints has the delete hint of each moved block, until it is reported.
	hints map[uint64]string
}

// A batch is the content of one round of reports.
type batch struct {
	blocks map[uint64]struct{}
	failed []*nodepb.Replicate
	done   chan struct{} // closed when it has been sent, or never will be
}

func newChanges() *changes {
	return &changes{pending: make(chan struct{}, 1), urgent: make(chan struct{}, 1), hints: map[uint64]string{}}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// add changes the open batch, if there is one, and returns it.
func (c *changes) add(change func(*batch)) *batch {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open != nil {
		change(c.open)
		signal(c.pending)
	}
	return c.open
}

// note has a block reported soon.
func (c *changes) note(id uint64) { c.add(func(b *batch) { b.blocks[id] = struct{}{} }) }

// noteFailure has a Replicate command reported as failed.
func (c *changes) noteFailure(command *nodepb.Replicate) {
	c.add(func(b *batch) { b.failed = append(b.failed, command) })
}

// announce has a block reported now, and waits for that if the NameNode answers.
func (c *changes) announce(ctx context.Context, id uint64) {
	b := c.add(func(b *batch) { b.blocks[id] = struct{}{} })
	if b == nil {
		return
	}
	signal(c.urgent)
	select {
	case <-b.done:
	case <-ctx.Done():
	case <-time.After(reportWait):
	}
}

// setHint names the node that should lose its copy of a block, or with "" none.
func (c *changes) setHint(id uint64, uuid string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hints[id] = uuid; uuid == "" {
		delete(c.hints, id)
	}
}

func (c *changes) takeHint(id uint64) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer delete(c.hints, id)
	return c.hints[id]
}

// swap returns the open batch, which may be nil, and opens another.
func (c *changes) swap() *batch {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.open
	c.open = &batch{blocks: map[uint64]struct{}{}, done: make(chan struct{})}
	return b
}

// suspend stops collecting until the next swap.
func (c *changes) suspend() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open != nil {
		close(c.open.done)
		c.open = nil
	}
}
