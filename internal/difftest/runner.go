package difftest

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/go-cmp/cmp"
)

// A runner keeps the two sides in step.
type runner struct {
	Config
	reference, subject *session
	generator          *generator
	step               int
	history            []string
	stats              Stats
}

func (r *runner) run() error {
	if err := errors.Join(r.reference.makeRoot(), r.subject.makeRoot()); err != nil {
		return fmt.Errorf("making the root: %w", err)
	}
	if err := errors.Join(r.compareTrees(), r.survey()); err != nil {
		return err
	}
	for r.step = 1; r.step <= r.Steps; r.step++ {
		if r.Between != nil {
			if err := r.Between(r.step, slices.Clone(r.generator.folders)); err != nil {
				return fmt.Errorf("between calls: %w", err)
			}
		}
		if err := r.apply(r.generator.next()); err != nil {
			return err
		}
		if r.CompareEvery > 0 && r.step%r.CompareEvery == 0 {
			if err := r.compareTrees(); err != nil {
				return err
			}
		}
	}
	for _, op := range r.generator.closeAll() {
		if err := r.apply(op); err != nil {
			return err
		}
	}
	return r.compareTrees()
}

func (r *runner) apply(op Op) error {
	count := r.stats[op.Method]
	defer func() { r.stats[op.Method] = count }()
	if r.Skip != nil && r.Skip(op) {
		count.Skipped++
		return nil
	}
	want, err := r.reference.apply(op)
	if err != nil {
		return fmt.Errorf("%v, on the reference: %w", op, err)
	}
	r.history = append(r.history, fmt.Sprintf("%5d %v -> %.160s", r.step, op, strings.ReplaceAll(want.String(), r.Reference.Root+"/", "/")))
	got, err := r.subject.apply(op)
	switch {
	case err != nil:
		return fmt.Errorf("%v, on the subject: %w", op, err)
	case !got.equal(want) && (r.Excuse == nil || !r.Excuse(op, want, got)):
		return fmt.Errorf("%w\n%v\n  reference: %v\n  subject:   %v", ErrDiffer, op, want, got)
	case !got.equal(want):
		count.Excused++
	case want.Class != "" || slices.Equal(want.Facts, []string{"false"}):
		count.Failed++
	default:
		count.Succeeded++
	}
	r.generator.open = r.reference.open
	if slices.Contains(reshaping, op.Method) {
		return r.survey()
	}
	return nil
}

// reshaping are the methods that add or remove names, which they may do even as they fail.
var reshaping = []string{"mkdirs", "create", "rename", "rename2", "delete", "concat"}

// survey tells the generator what exists.
func (r *runner) survey() (err error) {
	r.generator.folders, r.generator.files, err = r.reference.names()
	return err
}

func (r *runner) compareTrees() error {
	want, err := r.reference.describeTree()
	if err != nil {
		return fmt.Errorf("reading the reference's tree: %w", err)
	}
	got, err := r.subject.describeTree()
	if err != nil {
		return fmt.Errorf("%w: reading its tree: %w", ErrDiffer, err)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		return fmt.Errorf("%w: trees (-reference +subject):\n%s", ErrDiffer, diff)
	}
	return nil
}
