package copier

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"sync"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// maxTries bounds the tries at one entry.
const maxTries = 4

// depth says how much of a folder is meant.
type depth int

const (
	inodeButQuota depth = iota
	inodeOnly
	wholeTree
)

// A pass is one run of a Copier.
type pass struct {
	*Copier
	*crew

	mu     sync.Mutex
	result Result
}

func (c *Copier) run(ctx context.Context, work func(*pass) error) (Result, error) {
	p := &pass{Copier: c}
	err := withCrew(ctx, c.options.workers(), func(crew *crew) error {
		p.crew = crew
		if err := work(p); err != nil {
			return err
		}
		return c.quotas.settle(ctx, c.to.Tree)
	})
	slices.Sort(p.result.Unsettled)
	return p.result, err
}

func (p *pass) count(more Totals) {
	p.mu.Lock()
	defer p.mu.Unlock()
	t := &p.result.Totals
	t.Files, t.Bytes, t.Deleted = t.Files+more.Files, t.Bytes+more.Bytes, t.Deleted+more.Deleted
	t.CopiedFiles, t.CopiedBytes = t.CopiedFiles+more.CopiedFiles, t.CopiedBytes+more.CopiedBytes
	if p.options.Progress != nil {
		p.options.Progress(*t)
	}
}

func (p *pass) unsettled(rel string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.result.Unsettled = append(p.result.Unsettled, rel)
}

// look describes rel on both sides, with nil where it is absent or excluded.
func (p *pass) look(rel string) (src, dst *hdfsclient.Status, err error) {
	if src, err = p.from.locate(p.ctx, rel); err != nil {
		return nil, nil, err
	}
	if src == nil && rel == "" {
		return nil, nil, fmt.Errorf("the source %s: %w", p.from.Path, fs.ErrNotExist)
	}
	if src != nil && p.options.excludes(rel, src) {
		src = nil
	}
	dst, err = p.to.locate(p.ctx, rel)
	return src, dst, err
}

func (p *pass) syncPath(rel string, d depth) error {
	src, dst, err := p.look(rel)
	if err != nil {
		return err
	}
	return p.sync(rel, src, dst, d)
}

// sync makes one entry equal. After a failure it looks at both sides afresh and
// tries again; if the source has changed again at the last try, it is left unsettled.
func (p *pass) sync(rel string, src, dst *hdfsclient.Status, d depth) error {
	for try := 1; ; try++ {
		failure := p.syncOnce(rel, src, dst, d)
		if _, refused := errors.AsType[*Refusal](failure); failure == nil || refused || p.ctx.Err() != nil {
			return failure
		}
		if overQuota(failure) {
			if err := p.quotas.lift(p.ctx, p.to.Tree, rel); err != nil {
				return err
			}
		}
		before := src
		var err error
		if src, dst, err = p.look(rel); err != nil {
			return err
		}
		if try < maxTries {
			continue
		}
		if (src == nil) == (before == nil) && (src == nil || identityOf(src) == identityOf(before)) {
			return fmt.Errorf("cannot copy %s: %w", p.from.at(rel), failure)
		}
		p.unsettled(rel)
		return nil
	}
}

func (p *pass) syncOnce(rel string, src, dst *hdfsclient.Status, d depth) error {
	if src != nil {
		if refusal := p.options.refuse(p.from.at(rel), src); refusal != nil {
			return refusal
		}
	}
	if dst != nil && (src == nil || src.Type != dst.Type) {
		if err := p.remove(rel, dst); err != nil {
			return err
		}
		p.count(Totals{Deleted: 1})
		dst = nil
	}
	switch {
	case src == nil:
		return nil
	case src.IsDir():
		return p.syncFolder(rel, src, dst, d)
	default:
		return p.syncFile(rel, src, dst)
	}
}

func (p *pass) remove(rel string, dst *hdfsclient.Status) error {
	p.ledger.forget(dst)
	if dst.IsDir() {
		p.quotas.drop(rel)
	}
	_, err := p.to.Client.Delete(p.ctx, p.to.at(rel), true)
	return err
}

// syncFolder sets a folder's attributes after its entries, which would otherwise
// change its time and inherit its default ACL. Until then a new one is private.
func (p *pass) syncFolder(rel string, src, dst *hdfsclient.Status, d depth) (err error) {
	to, at := p.to.Client, p.to.at(rel)
	existing := p.to.entries(p.ctx, rel, &Options{})
	if dst == nil {
		if err := p.fileLimit.wait(p.ctx, 1); err != nil {
			return err
		}
		if err := to.Mkdir(p.ctx, at, 0o700); err != nil {
			return err
		}
		if dst, err = to.Stat(p.ctx, at); err != nil {
			return err
		}
		existing, d = noEntries, max(d, inodeOnly)
	}
	if err := p.syncInherited(rel, src, dst); err != nil {
		return err
	}
	if d == wholeTree {
		work := shift{crew: p.crew}
		err := pair(p.from.entries(p.ctx, rel, &p.options), existing, func(name string, src, dst *hdfsclient.Status) error {
			return work.start(src != nil && src.IsDir(), func() error { return p.sync(path.Join(rel, name), src, dst, wholeTree) })
		})
		if err := work.finish(err); err != nil {
			return err
		}
		if dst, err = to.Stat(p.ctx, at); err != nil {
			return err
		}
	}
	return p.syncAttributes(rel, src, dst, d)
}
