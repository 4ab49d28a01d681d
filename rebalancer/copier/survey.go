package copier

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/watershed-fs/watershed/internal/hdfsclient"
	"github.com/watershed-fs/watershed/internal/hdfspb"
)

// maxListed bounds the refusals and differences that are kept.
const maxListed = 100

// A Refusal names something that cannot be carried.
type Refusal struct {
	// Path is the full path on the source.
	Path   string
	Reason string
}

func (r *Refusal) Error() string { return fmt.Sprintf("cannot carry %s: %s", r.Path, r.Reason) }

func (o *Options) refuse(at string, s *hdfsclient.Status) *Refusal {
	switch {
	case s.Type == hdfspb.FileType_SYMLINK:
		return &Refusal{at, "it is a symbolic link"}
	case s.Snapshottable:
		return &Refusal{at, "it allows snapshots, which would be lost"}
	case s.Encrypted && o.DistCp == nil:
		return &Refusal{at, "it is encrypted, which needs the DistCp copier"}
	case s.ErasureCoding != "" && o.DistCp == nil:
		return &Refusal{at, "it is erasure-coded (" + s.ErasureCoding + "), which needs the DistCp copier"}
	}
	return nil
}

// A Survey is what Check found.
type Survey struct {
	Files int64
	// Bytes is the files' length, and ReplicaBytes that times their replication.
	Bytes, ReplicaBytes int64
	// Refused counts what cannot be carried, and Refusals names up to 100 of those.
	Refused  int64
	Refusals []*Refusal
}

// Err returns the first refusal, or nil if the tree can be copied.
func (s *Survey) Err() error {
	switch s.Refused {
	case 0:
		return nil
	case 1:
		return s.Refusals[0]
	}
	return fmt.Errorf("%w (and %d more)", s.Refusals[0], s.Refused-1)
}

func (s *Survey) add(r *Refusal) {
	if r == nil {
		return
	}
	if s.Refused++; len(s.Refusals) < maxListed {
		s.Refusals = append(s.Refusals, r)
	}
}

// Check counts a tree, and finds what a copy with the same options could not carry.
func Check(ctx context.Context, t Tree, o Options) (Survey, error) {
	var mu sync.Mutex
	var survey Survey
	err := t.walkAll(ctx, &o, func(rel string, s *hdfsclient.Status) error {
		mu.Lock()
		defer mu.Unlock()
		survey.add(o.refuse(t.at(rel), s))
		if !s.IsDir() {
			survey.Files++
			survey.Bytes += s.Length
			survey.ReplicaBytes += s.Length * int64(max(1, s.Replication))
		}
		return nil
	})
	if err != nil {
		return survey, err
	}
	inherited, err := t.refuseAncestors(ctx)
	survey.add(inherited)
	slices.SortFunc(survey.Refusals, func(a, b *Refusal) int { return strings.Compare(a.Path, b.Path) })
	return survey, err
}

// refuseAncestors finds a folder above the tree that the tree cannot leave.
func (t Tree) refuseAncestors(ctx context.Context) (*Refusal, error) {
	for at := path.Join("/", t.Path); at != "/"; {
		at = path.Dir(at)
		switch s, err := t.Client.Stat(ctx, at); {
		case err != nil:
			return nil, err
		case s.Snapshottable:
			return &Refusal{t.Path, "it lies under " + at + ", which allows snapshots"}, nil
		case s.Encrypted:
			zone, err := t.Client.EncryptionZone(ctx, t.Path)
			if err != nil || zone != path.Clean(t.Path) {
				return &Refusal{t.Path, "it is only a part of the encryption zone " + zone}, err
			}
		}
	}
	return nil, nil
}
