// Package swim reads the job traces of SWIM, the Statistical Workload Injector for MapReduce.
package swim

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/watershed-fs/watershed/internal/textfile"
)

// Limits on a trace.
const (
	maxSecond = 10 * 365 * 86400
	maxJobs   = 2_000_000
	maxTotal  = 1 << 60
)

// Job is a line of a trace:
//
//	name, submit second, gap, input bytes, shuffle bytes, output bytes, and in some traces an input path
type Job struct {
	Second, Input, Output int64
	Path                  string
}

// Parse takes tabs, or the commas or semicolons of a spreadsheet, and passes over
// a title or a header. With needPaths, it refuses a job that has no input path.
func Parse(text string, needPaths bool) ([]Job, error) {
	r := csv.NewReader(strings.NewReader(text))
	r.FieldsPerRecord, r.LazyQuotes, r.ReuseRecord, r.Comment = -1, true, true, '#'
	if !strings.Contains(text, "\t") && strings.Contains(text, ";") {
		r.Comma = ';'
	} else if strings.Contains(text, "\t") {
		r.Comma = '\t'
	}
	var jobs []Job
	var total int64
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		line, _ := r.FieldPos(0)
		numbers := 0
		for i := range cells {
			if cells[i] = strings.TrimSpace(cells[i]); i > 0 && textfile.StartsWithDigit(cells[i]) {
				numbers++
			}
		}
		if strings.Join(cells, "") == "" || numbers < 2 && len(jobs) == 0 {
			continue
		}
		j, err := parseJob(cells, needPaths)
		if total += j.Input + j.Output; err == nil && (total > maxTotal || len(jobs) == maxJobs) {
			err = fmt.Errorf("the trace is over the limit of %d jobs or 1 EiB", maxJobs)
		}
		if err != nil {
			return nil, textfile.Errorf(line, "%w", err)
		}
		jobs = append(jobs, j)
	}
	if len(jobs) == 0 {
		return nil, errors.New("there are no jobs in it; a SWIM trace has six or seven columns, separated by tabs")
	}
	return jobs, nil
}

func parseJob(cells []string, needPath bool) (j Job, err error) {
	if len(cells) > 6 {
		j.Path = cells[6]
	}
	if needPath && j.Path == "" {
		return j, errors.New("the job has no input path in column 7; use a SWIM trace whose name has \"withInputPaths\"")
	} else if len(cells) < 6 {
		return j, fmt.Errorf("a job has at least six columns, not %d", len(cells))
	}
	if j.Second, err = textfile.WholeNumber(cells[1], maxSecond); err != nil {
		return j, fmt.Errorf("the submit second: %w", err)
	}
	if j.Input, err = textfile.WholeNumber(cells[3], maxTotal); err != nil {
		return j, fmt.Errorf("the input bytes: %w", err)
	}
	if j.Output, err = textfile.WholeNumber(cells[5], maxTotal); err != nil {
		return j, fmt.Errorf("the output bytes: %w", err)
	}
	return j, nil
}
