package copier

import (
	"context"
	"sync"
)

// maxFolders is how many folders are walked at once, each with a page of its listing in memory.
const maxFolders = 16

// A crew bounds the goroutines of a walk, and ends the walk at the first error.
//
// Work on a file never waits for other work, so it can wait for its turn. Work
// on a folder does, so it is done by its caller when no goroutine is free.
type crew struct {
	ctx            context.Context
	cancel         context.CancelCauseFunc
	files, folders chan struct{}
}

// withCrew runs a walk, and returns its first error.
func withCrew(ctx context.Context, workers int, walk func(*crew) error) error {
	c := &crew{files: make(chan struct{}, workers), folders: make(chan struct{}, min(workers, maxFolders))}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	defer c.cancel(nil)
	c.check(walk(c))
	return context.Cause(c.ctx)
}

func (c *crew) check(err error) {
	if err != nil {
		c.cancel(err)
	}
}

// A shift is the work on the entries of one folder.
type shift struct {
	*crew
	wg sync.WaitGroup
}

// start has work done, and returns an error if the walk has ended.
func (s *shift) start(folder bool, work func() error) error {
	run := func(slots chan struct{}) {
		s.wg.Go(func() {
			defer func() { <-slots }()
			s.check(work())
		})
	}
	if folder {
		select {
		case s.folders <- struct{}{}:
			run(s.folders)
		default:
			s.check(work())
		}
	} else {
		select {
		case s.files <- struct{}{}:
			run(s.files)
		case <-s.ctx.Done():
		}
	}
	return s.ctx.Err()
}

// finish waits for the work that was started. It returns err, or an error if the walk has ended.
func (s *shift) finish(err error) error {
	s.wg.Wait()
	if err != nil {
		return err
	}
	return s.ctx.Err()
}
