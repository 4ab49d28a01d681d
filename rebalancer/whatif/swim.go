package whatif

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/watershed-fs/watershed/internal/textfile"
)

const (
	// A trace's flat names become folders under traceDepth levels of traceFanOut folders.
	traceDepth  = 3
	traceFanOut = 8
	// A dataset has a file per block, and a job makes a call per file that it reads.
	blockSize = 128 << 20
	// maxSecond is ten years.
	maxSecond = 10 * 365 * 86400
)

// job is a line of a SWIM trace:
//
//	name, submit second, gap, input bytes, shuffle bytes, output bytes, input path
type job struct {
	second, bytes int64
	dataset       string
}

// parseSWIM takes tabs, or the commas or semicolons of a spreadsheet, and passes over
// a title or a header.
func parseSWIM(text string) ([]job, error) {
	r := csv.NewReader(strings.NewReader(text))
	r.FieldsPerRecord, r.LazyQuotes, r.ReuseRecord, r.Comment = -1, true, true, '#'
	if !strings.Contains(text, "\t") && strings.Contains(text, ";") {
		r.Comma = ';'
	} else if strings.Contains(text, "\t") {
		r.Comma = '\t'
	}
	var jobs []job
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
			if cells[i] = strings.TrimSpace(cells[i]); i > 0 && startsWithDigit(cells[i]) {
				numbers++
			}
		}
		if strings.Join(cells, "") == "" || numbers < 2 && len(jobs) == 0 {
			continue
		}
		j, err := parseJob(cells)
		if total += j.bytes; err == nil && (total > maxTotal || len(jobs) == maxFolders) {
			err = fmt.Errorf("the trace is over the limit of %d jobs or 1 EiB", maxFolders)
		}
		if err != nil {
			return nil, textfile.Errorf(line, "%w", err)
		}
		jobs = append(jobs, j)
	}
	if len(jobs) == 0 {
		return nil, errors.New("there are no jobs in it; a SWIM trace has seven columns, separated by tabs")
	}
	return jobs, nil
}

func parseJob(cells []string) (j job, err error) {
	if len(cells) < 7 || cells[6] == "" {
		return j, errors.New("the job has no input path in column 7; use a SWIM trace whose name has \"withInputPaths\"")
	}
	if j.second, err = wholeNumber(cells[1], maxSecond); err != nil {
		return j, fmt.Errorf("the submit second: %w", err)
	}
	if j.bytes, err = wholeNumber(cells[3], maxTotal); err != nil {
		return j, fmt.Errorf("the input bytes: %w", err)
	}
	j.dataset = cells[6]
	return j, nil
}

func startsWithDigit(s string) bool { return s != "" && s[0] >= '0' && s[0] <= '9' }

var grouped = regexp.MustCompile(`^\d{1,3}(,\d{3})+$`)

func wholeNumber(s string, limit int64) (int64, error) {
	digits := strings.TrimSuffix(s, ".0")
	if strings.Contains(s, ",") && grouped.MatchString(s) {
		digits = strings.ReplaceAll(s, ",", "")
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || n < 0 || n > limit {
		return 0, fmt.Errorf("%.40q is not a whole number from 0 to %d", s, limit)
	}
	return n, nil
}

// traceWorkload makes each input path a folder, as large as the most that any job read
// from it, at a place in the tree that a seeded hash of its name picks. A job's calls
// all fall in the second when it is submitted. Outputs have no paths, and are left out.
func traceWorkload(jobs []job, seed int) *workload {
	w := newWorkload()
	escape := strings.NewReplacer("%", "%25", "/", "%2F", ".", "%2E")
	for _, j := range jobs {
		path, hash := "", xxhash.Sum64String(fmt.Sprint(seed, " ", j.dataset))
		for range traceDepth {
			path, hash = fmt.Sprint(path, "/d", hash%traceFanOut), hash/traceFanOut
		}
		path += "/" + escape.Replace(j.dataset)
		blocks := max((j.bytes+blockSize-1)/blockSize, 1)
		f := w.folder(path)
		f.bytes, f.files = max(f.bytes, j.bytes), max(f.files, 1+blocks)
		w.events = append(w.events, event{epoch + j.second, path, blocks})
	}
	return w.finish()
}
