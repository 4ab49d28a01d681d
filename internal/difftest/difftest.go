// Package difftest applies the same random calls to two HDFS addresses, and
// reports the first difference in a result, an exception class or the trees.
//
// A seed fixes the calls, given that the reference behaves the same. Paths come
// mostly from the reference's tree as it stands, and names from a short list,
// so that calls meet each other's work. Inode ids and block locations are not
// compared. A time set by the clock reads as "now"; one set by a call must
// match to the millisecond.
//
// Both servers must enforce permissions, allow ACLs, xattrs and blocks of 1024
// bytes, and give each user the groups in hadooptest.Groups. Give a stock
// cluster one DataNode: re-replication would race with appends.
package difftest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// A Side is an address, and the folder there that the calls keep to. If the
// folder is missing it is made, open to all. Otherwise the two must start equal.
type Side struct{ Addr, Root string }

// Config describes a run. Its paths are below the roots: "/" is the root itself.
type Config struct {
	Reference, Subject Side
	Seed               uint64
	Steps              int
	// Names are what paths are made of; by default six, some not ASCII.
	Names []string
	// CompareEvery also compares the whole trees after each so many steps.
	CompareEvery int
	// Ignore names the facts, such as "atime" or "children", that may differ.
	Ignore []string

	// Path, if set, may replace each path that was drawn.
	Path func(random *rand.Rand, drawn string) string
	// Skip, if it reports true, leaves an operation out on both sides.
	Skip func(Op) bool
	// Excuse, if it reports true, accepts a difference. The trees must still agree.
	Excuse func(op Op, reference, subject Outcome) bool
	// Between runs before each step, with the folders that exist, in order.
	Between func(step int, folders []string) error
}

// An Op is one operation: a call, or the few calls that write or read a file.
type Op struct {
	// Method is the name of its first call, such as "rename2".
	Method string
	User   string
	// Paths has the source first and the destination last, if there are several.
	// For "complete" it is where the file was opened, which may be stale.
	Paths []string
	// Writes is set if it can change the tree.
	Writes bool
	// Args describes the other arguments.
	Args string

	run func(*session) ([]string, error)
}

func (op Op) String() string {
	return strings.TrimSpace(fmt.Sprintf("%s: %s %s %s", op.User, op.Method, strings.Join(op.Paths, " "), op.Args))
}

// An Outcome is an operation's result on one side.
type Outcome struct {
	// Facts are the result, or what was learnt before an exception.
	Facts []string
	// Class and Message are the exception's. Messages are not compared.
	Class, Message string
}

func (o Outcome) equal(other Outcome) bool {
	return o.Class == other.Class && slices.Equal(o.Facts, other.Facts)
}

func (o Outcome) String() string {
	if o.Class != "" {
		return strings.TrimSpace(strings.Join(o.Facts, "; ") + " " + o.Class + ": " + o.Message)
	}
	return cmp.Or(strings.Join(o.Facts, "; "), "ok")
}

// Count is how the operations of one method ended on the reference.
type Count struct{ Succeeded, Failed, Skipped, Excused int }

// Stats are the counts by method. They show what a run really covered.
type Stats map[string]Count

// ErrDiffer is wrapped by the error that reports a difference.
var ErrDiffer = errors.New("the subject differs from the reference")

// Check is Run for a test. DIFFTEST_SEED and DIFFTEST_STEPS, if set, override the configuration.
func Check(t testing.TB, config Config) Stats {
	t.Helper()
	if seed, err := strconv.ParseUint(os.Getenv("DIFFTEST_SEED"), 10, 64); err == nil {
		config.Seed = seed
	}
	if steps, err := strconv.Atoi(os.Getenv("DIFFTEST_STEPS")); err == nil {
		config.Steps = steps
	}
	stats, err := Run(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	return stats
}

// Run applies the calls. Its error gives the seed and the last operations.
func Run(ctx context.Context, config Config) (Stats, error) {
	if config.Steps <= 0 {
		return nil, errors.New("difftest needs a number of steps")
	}
	r := &runner{
		Config: config, stats: Stats{},
		reference: newSession(ctx, config.Reference, config.Ignore),
		subject:   newSession(ctx, config.Subject, config.Ignore),
		generator: newGenerator(config),
	}
	defer r.reference.close()
	defer r.subject.close()
	if err := r.run(); err != nil {
		last := r.history[max(0, len(r.history)-25):]
		return r.stats, fmt.Errorf("DIFFTEST_SEED=%d, step %d: %w\nlast operations, with the reference's results:\n%s",
			config.Seed, r.step, err, strings.Join(last, "\n"))
	}
	return r.stats, nil
}
