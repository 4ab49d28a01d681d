package upstream

import (
	"sync/atomic"
	"time"
)

// maxStateAge bounds how far an observer read can trail the writes of clients
// that use other routers.
const maxStateAge = 10 * time.Second

// freshness is the active NameNode's latest state id, as far as this process
// has seen. An observer must reach it before it answers.
type freshness struct {
	stateID atomic.Int64
	// stateID may be used only if a call sent in the current epoch confirmed it.
	epoch, confirmed atomic.Int64
	began            atomic.Int64 // of the epoch, in Unix milliseconds
}

func (f *freshness) saw(stateID, epoch int64) {
	for old := f.stateID.Load(); stateID > old && !f.stateID.CompareAndSwap(old, stateID); {
		old = f.stateID.Load()
	}
	if epoch == f.epoch.Load() && epoch != f.confirmed.Load() {
		f.confirmed.Store(epoch)
	}
}

func (f *freshness) current() (stateID int64, ok bool) {
	ok = f.confirmed.Load() == f.epoch.Load()
	return f.stateID.Load(), ok
}

func (f *freshness) expire() {
	f.began.Store(time.Now().UnixMilli())
	f.epoch.Add(1)
}

func (f *freshness) age() {
	if time.Since(time.UnixMilli(f.began.Load())) > maxStateAge {
		f.expire()
	}
}

// ExpireState sends the next read to the active NameNode, so that later
// observer reads see all that was written before now, such as a moved folder.
func (s *Subcluster) ExpireState() { s.freshness.expire() }

// StateID returns the latest state id that the active NameNode has sent here.
func (s *Subcluster) StateID() int64 { return s.freshness.stateID.Load() }
