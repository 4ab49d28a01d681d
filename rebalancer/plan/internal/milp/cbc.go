package milp

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// CBC is a Solver that runs COIN-OR CBC on files in a temporary folder.
type CBC struct {
	// Path is the executable, or a name to look for on the PATH.
	Path string
}

const (
	// startUp is about what CBC needs to load, read a model and write an answer.
	startUp = 15 * time.Millisecond
	// logTail is how much of CBC's output is kept. The summary comes last.
	logTail = 16 << 10
)

// Solve implements Solver.
func (c CBC) Solve(ctx context.Context, p *Program) (Answer, error) {
	exe, err := exec.LookPath(c.Path)
	if err != nil {
		return Answer{}, fmt.Errorf("%w (%s)", ErrMissing, c.Path)
	}
	if exe, err = filepath.Abs(exe); err != nil {
		return Answer{}, err
	}
	args := []string{"model.lp", "-timeMode", "elapsed", "-increment", "1e-8", "-allowableGap", "1e-8"}
	if deadline, ok := ctx.Deadline(); ok {
		// CBC looks at its clock only now and then, and what it has is lost if it is killed.
		left := time.Until(deadline)*3/4 - startUp
		if left <= 0 {
			return Answer{}, context.DeadlineExceeded
		}
		args = append(args, "-seconds", fmt.Sprintf("%.3f", left.Seconds()))
	}
	dir, err := os.MkdirTemp("", "watershed-plan-")
	if err != nil {
		return Answer{}, err
	}
	defer os.RemoveAll(dir)
	if err := os.WriteFile(filepath.Join(dir, "model.lp"), p.lp(), 0o600); err != nil {
		return Answer{}, err
	}
	if p.Warm {
		if err := os.WriteFile(filepath.Join(dir, "start.txt"), p.start(), 0o600); err != nil {
			return Answer{}, err
		}
		args = append(args, "-mipstart", "start.txt")
	}

	var log tail
	cmd := exec.CommandContext(ctx, exe, append(args, "-solve", "-solution", "answer.txt")...)
	cmd.Dir, cmd.Stdout, cmd.WaitDelay = dir, &log, 100*time.Millisecond
	if err := cmd.Run(); err != nil {
		if ctx.Err() != nil {
			return Answer{}, ctx.Err()
		}
		return Answer{}, fmt.Errorf("%s: %w", c.Path, err)
	}
	solution, err := os.ReadFile(filepath.Join(dir, "answer.txt"))
	if err != nil {
		return Answer{}, fmt.Errorf("%s wrote no answer", c.Path)
	}
	answer, err := parse(string(solution), string(log), len(p.columns))
	answer.Bound += p.Offset
	return answer, err
}

// start writes the binaries' start values as CBC writes a solution.
func (p *Program) start() []byte {
	b := []byte("Stopped on iterations - objective value 0\n")
	for v, c := range p.columns {
		if c.binary {
			value := 0
			if c.start {
				value = 1
			}
			b = fmt.Appendf(b, "%d x%d %d\n", v, v, value)
		}
	}
	return b
}

// tail keeps at least the last logTail bytes written to it, and not many more.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	if *t = append(*t, p...); len(*t) > 2*logTail {
		*t = append((*t)[:0], (*t)[len(*t)-logTail:]...)
	}
	return len(p), nil
}
