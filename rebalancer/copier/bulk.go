package copier

import (
	"fmt"
	"sync"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
)

// bulk hands the whole tree to DistCp. The pass that follows checks its work
// and repairs it, except for the bytes of special files, which it cannot read.
// Those are trusted if DistCp, which compares checksums, succeeded and they did
// not change while it ran.
func (p *pass) bulk() error {
	if refusal, err := p.from.refuseAncestors(p.ctx); err != nil {
		return err
	} else if refusal != nil {
		return refusal
	}
	var mu sync.Mutex
	job := distCpJob{from: p.from.Tree, to: p.to.Tree, bandwidth: p.options.DistCp.Bandwidth}
	before := map[string]uint64{}
	noting := Options{Workers: p.options.Workers, Exclude: func(rel string, s *hdfsclient.Status) bool {
		// DistCp fails on a file that grows, so open ones are left for later.
		if !s.IsOpen() && !p.options.excludes(rel, s) {
			return false
		}
		mu.Lock()
		defer mu.Unlock()
		job.excluded = append(job.excluded, rel)
		return true
	}}
	err := p.from.walkAll(p.ctx, &noting, func(rel string, s *hdfsclient.Status) error {
		if refusal := p.options.refuse(p.from.at(rel), s); refusal != nil {
			return refusal
		}
		mu.Lock()
		defer mu.Unlock()
		job.raw, job.coded = job.raw || s.Encrypted, job.coded || s.ErasureCoding != ""
		if special(s) && !s.IsDir() {
			before[rel] = identityOf(s)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := p.options.DistCp.run(p.ctx, job); err != nil {
		return err
	}
	work := shift{crew: p.crew}
	for rel, was := range before {
		if work.start(false, func() error { _, _, err := p.accept(rel, was); return err }) != nil {
			break
		}
	}
	return work.finish(nil)
}

// accept vouches for DistCp's copy of a special file that had the given identity
// before it ran. It returns the copy, and whether it did.
func (p *pass) accept(rel string, was uint64) (*hdfsclient.Status, bool, error) {
	src, dst, err := p.look(rel)
	if src == nil || dst == nil || dst.IsOpen() || identityOf(src) != was ||
		src.Length != dst.Length || src.ErasureCoding != dst.ErasureCoding {
		return dst, false, err
	}
	p.ledger.record(was, identityOf(dst))
	return dst, true, nil
}

// delegate has DistCp copy one special file.
func (p *pass) delegate(rel string, src, old *hdfsclient.Status) (*hdfsclient.Status, error) {
	if src.IsOpen() {
		return nil, &Refusal{p.from.at(rel), "it is erasure-coded or encrypted, and open for writing"}
	}
	if old != nil {
		if err := p.remove(rel, old); err != nil {
			return nil, err
		}
	}
	p.delegating.Lock()
	defer p.delegating.Unlock()
	err := p.options.DistCp.run(p.ctx, distCpJob{
		from: Tree{p.from.Client, p.from.at(rel)}, to: Tree{p.to.Client, p.to.at(rel)}, raw: src.Encrypted, coded: src.ErasureCoding != "",
	})
	if err != nil {
		return nil, err
	}
	dst, accepted, err := p.accept(rel, identityOf(src))
	if err == nil && !accepted {
		err = fmt.Errorf("DistCp's copy at %s does not have the source's length and erasure coding", p.to.at(rel))
	} else if err == nil {
		p.count(Totals{CopiedFiles: 1, CopiedBytes: src.Length})
	}
	return dst, err
}
