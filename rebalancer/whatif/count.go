package whatif

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

var (
	// countLine splits a line before its path, which may hold spaces or be a URI.
	countLine = regexp.MustCompile(`^(.*?)\s(?:([a-zA-Z][\w+.-]*://[^/\s]*)(/.*)?|(/.*))$`)
	// logLine matches what Hadoop's shell logs among its output.
	logLine = regexp.MustCompile(`^\d+[-/]\d+[-/]\d+[ T]\S+ +(WARN|INFO|DEBUG) `)
)

// parseCount adds the output of `hdfs dfs -count`, with or without -q, -h, -v and -e:
//
//	[QUOTA REM_QUOTA SPACE_QUOTA REM_SPACE_QUOTA] DIR_COUNT FILE_COUNT CONTENT_SIZE [POLICY] PATHNAME
//
// It may be several runs, one after another. A later line for a path replaces an earlier.
func (w *workload) parseCount(text string) error {
	var number int
	var total int64
	var seen bool
	var cluster string
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimSpace(line)
		data := textfile.StartsWithDigit(line) || strings.HasPrefix(strings.ToLower(line), "none")
		if line == "" || line[0] == '#' || logLine.MatchString(line) || !data && (!seen || strings.Contains(line, "DIR_COUNT")) {
			continue
		}
		f, authority, path, err := parseCountLine(line)
		total += f.bytes + f.files
		switch {
		case err != nil:
		case authority != "" && cluster != "" && authority != cluster:
			err = fmt.Errorf("the paths are on both %s and %s; give one cluster's", cluster, authority)
		case total > maxTotal || len(w.folders) > maxFolders:
			err = fmt.Errorf("the listing is over the limit of %d folders or 1 EiB; count fewer levels", maxFolders)
		}
		if err != nil {
			return textfile.Errorf(number, "%w", err)
		}
		if seen = true; authority != "" {
			cluster = authority
		}
		at := w.folder(strings.Clone(path))
		at.bytes, at.files, at.isFile = f.bytes, f.files, f.isFile && path != "/"
	}
	if !seen {
		return errors.New("there are no counts in it; make it with: hdfs dfs -count / '/*' '/*/*'")
	}
	return nil
}

func parseCountLine(line string) (f folder, authority, path string, err error) {
	parts := countLine.FindStringSubmatch(line)
	if parts == nil {
		return f, "", "", fmt.Errorf("%.60q is not three counts and an absolute path, separated by spaces", line)
	}
	if path = parts[3] + parts[4]; path == "" {
		path = "/"
	}
	if path, err = mount.Clean(path); err != nil {
		return f, "", "", err
	}
	var columns []string
	for _, word := range strings.Fields(parts[1]) {
		if len(word) == 1 && strings.Contains(prefixes, strings.ToUpper(word)) && len(columns) > 0 {
			columns[len(columns)-1] += " " + word
		} else {
			columns = append(columns, word)
		}
	}
	if n := len(columns); n > 0 && (strings.HasPrefix(columns[n-1], "EC:") || columns[n-1] == "Replicated") {
		columns = columns[:n-1]
	}
	if len(columns) != 3 && len(columns) != 7 {
		return f, "", "", fmt.Errorf("there are %d columns before the path, and `hdfs dfs -count` writes 3, or 7 with -q", len(columns))
	}
	var counts [3]int64
	for i, column := range columns[len(columns)-3:] {
		if counts[i], err = scaledNumber(column); err != nil {
			return f, "", "", err
		}
	}
	if len(columns) == 7 && !areQuotas(columns[0], columns[1], counts[0]+counts[1]) {
		return f, "", "", errors.New("its seven columns are not those of -q; count again without -s")
	}
	return folder{bytes: counts[2], files: counts[0] + counts[1], isFile: counts[0] == 0}, parts[2], path, nil
}

// areQuotas tells the columns of -q from those of -s, which are as many: what is left of
// a name quota is the quota less the names, up to the rounding of -h.
func areQuotas(quota, left string, names int64) bool {
	q, err1 := scaledNumber(quota)
	l, err2 := scaledNumber(left)
	if err1 != nil || err2 != nil {
		return true // Only quotas are "none", "inf" or negative.
	}
	var rounding int64
	if strings.Contains(quota, " ") {
		rounding = q / 5
	}
	return names > 0 && max(q-l-names, l+names-q) <= rounding
}

// prefixes are the powers of 1024 that -h writes.
const prefixes = "KMGTPE"

func scaledNumber(s string) (int64, error) {
	digits, prefix, scaled := strings.Cut(s, " ")
	if !scaled {
		return textfile.WholeNumber(s, maxTotal)
	}
	v, err := strconv.ParseFloat(strings.Replace(digits, ",", ".", 1), 64) // -h writes one decimal, and no groups.
	v *= float64(int64(1) << (10 * (1 + strings.Index(prefixes, strings.ToUpper(prefix)))))
	if ok := v >= 0 && v <= maxTotal; err != nil || !ok || len(prefix) != 1 || textfile.Grouped(digits) {
		return 0, fmt.Errorf("%.40q is not a size such as 1.5 G", s)
	}
	return int64(v), nil
}
