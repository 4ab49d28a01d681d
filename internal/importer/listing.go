package importer

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// The output of dfsrouteradmin -ls has the first two, five or six of these
// columns, depending on its age, and with -d all nine. Values are padded, never
// quoted or cut, so a row is read from both ends:
//
//	/logs  ns0->/logs,ns1->/logs  ann  staff  rwxr-xr-x  [NsQuota: 50/3, SsQuota: -/-]  HASH_ALL  Read-Only  Fault-Tolerant
var columns = []string{"Source", "Destinations", "Owner", "Group", "Mode", "Quota/Usage", "Order", "ReadOnly", "FaultTolerant"}

const columnWidth = 25

var (
	listingHeader = regexp.MustCompile(`(?im)^[ \t]*Source[ \t]+Destinations\b`)
	destination   = regexp.MustCompile(`[\s,]([^\s,/]+)->/`)
	orderColumns  = regexp.MustCompile(`(?i)\]\s+(\w+)(\s+Read-Only)?(\s+Fault-Tolerant)?$`)
	quotaColumn   = regexp.MustCompile(`(?i)\s+\[NsQuota: +(-|\d+)/[^,]*, +SsQuota: +(?:-|(\d+)(\.\d+)? +([KMGTPE]?)B)/[^\]]*\]$`)
	modeColumn    = regexp.MustCompile(`[r-][w-][x-][r-][w-][x-][r-][w-][xtT-]$`)
	word          = regexp.MustCompile(`\S+`)
)

func (f *File) readListing(text string) error {
	width, narrowest := 0, len(columns)
	for n, line := range lines(text) {
		switch {
		case listingHeader.MatchString(line):
			names := strings.Fields(line)
			if width = len(names); !slices.Contains([]int{2, 5, 6, 9}, width) || !slices.EqualFunc(names, columns[:width], strings.EqualFold) {
				return textfile.Errorf(n, "the columns are not those of dfsrouteradmin -ls -d, which are %s", strings.Join(columns, ", "))
			}
			narrowest = min(narrowest, width)
		case noise.MatchString(line) && destination.MatchString(line):
			f.warn(n, "this line mentions a destination but is not a row, and is left out")
		case noise.MatchString(line), strings.EqualFold(line, "Mount Table Entries:"):
		case width == 0 && destination.MatchString(line):
			return textfile.Errorf(n, "a row stands above the header")
		case width > 0:
			m := Mount{Line: n, Entry: mount.Entry{Order: mount.Hash, Mode: defaultMode}}
			if err := f.readRow(&m, line, width); err != nil {
				return &textfile.Error{Line: n, Err: err}
			}
			f.Mounts = append(f.Mounts, m)
		}
	}
	if len(f.Mounts) == 0 {
		f.warn(0, "the listing has no mounts")
	} else if narrowest < len(columns) {
		f.warn(0, "without -d, the listing does not show orders, or which mounts are read-only or fault-tolerant: all are imported as HASH and writable; use -ls -d or -dumpState to keep those")
	}
	return nil
}

func (f *File) readRow(m *Mount, row string, width int) (err error) {
	if !strings.HasPrefix(row, "/") {
		return fmt.Errorf("%.40q is not a row, which starts with a path: remove it, or join it to the line above if a terminal wrapped it", row)
	}
	missing := func(column string) error {
		return fmt.Errorf("the row's %s column is missing or damaged: was the line cut or wrapped?", column)
	}
	if width == len(columns) {
		match := orderColumns.FindStringSubmatch(row)
		if match == nil {
			return missing("Order, ReadOnly or FaultTolerant")
		}
		if m.Order, err = mount.ParseOrder(match[1]); err != nil {
			return err
		}
		m.ReadOnly, m.FaultTolerant = match[2] != "", match[3] != ""
		row = strings.TrimSuffix(row, match[0]) + "]"
	}
	if width >= 6 {
		match := quotaColumn.FindStringSubmatch(row)
		if match == nil {
			return missing("Quota/Usage")
		}
		if err := f.readQuotas(m, match[1], match[2], match[3], match[4]); err != nil {
			return err
		}
		row = strings.TrimSuffix(row, match[0])
	}
	if width >= 5 {
		mode := modeColumn.FindString(row)
		if row = strings.TrimSuffix(row, mode); mode == "" || row == strings.TrimRight(row, " \t") {
			return missing("Mode")
		}
		m.Mode = parseMode(mode)
	}
	first := destination.FindStringIndex(row)
	if first == nil || row[first[0]] == ',' {
		return missing("Destinations")
	}
	m.Path, row = strings.TrimSpace(row[:first[0]]), row[first[0]+1:]
	if width >= 5 {
		if row, m.Owner, m.Group, err = splitNames(row); err != nil {
			return err
		}
	}
	m.Destinations, err = splitDestinations(row)
	return err
}

func (f *File) readQuotas(m *Mount, names, whole, fraction, prefix string) error {
	if names != "-" {
		limit, err := strconv.ParseInt(names, 10, 64)
		if err != nil {
			return fmt.Errorf("the name quota %s is too large", names)
		}
		m.NameQuota = f.quota(m.Line, limit)
	}
	if whole == "" {
		return nil
	}
	size, _ := strconv.ParseFloat(whole+fraction, 64) // too large is infinite
	if prefix != "" {
		size = math.Ldexp(size, 10*(1+strings.Index("KMGTPE", strings.ToUpper(prefix))))
	}
	if size >= math.MaxInt64 { // "8.00 EB" is how an unset quota can show
		return nil
	}
	m.SpaceQuota = f.quota(m.Line, int64(math.Round(size)))
	if fraction != "" {
		f.warn(m.Line, "the space quota of %s%s %sB is rounded, and is imported as %d bytes; -dumpState has the exact figure", whole, fraction, prefix, m.SpaceQuota)
	}
	return nil
}

func parseMode(symbolic string) (mode uint32) {
	for i, c := range symbolic {
		if c != '-' && c != 'T' {
			mode |= 0o400 >> i
		}
		if c == 't' || c == 'T' {
			mode |= 0o1000
		}
	}
	return mode
}

// splitNames parts three columns, any of which may have spaces in it. If one
// does, only the padding can tell where each ends.
func splitNames(text string) (destinations, owner, group string, err error) {
	const maxWords, maxNames = 24, 256 // they bound the search below
	words := word.FindAllStringIndex(text, maxWords+1)
	if len(words) < 3 {
		return "", "", "", errors.New("the row has no owner or no group")
	}
	part := func(from, to int) string { return text[words[from][0]:words[to-1][1]] }
	if len(words) == 3 {
		return part(0, 1), part(1, 2), part(2, 3), nil
	}
	pad := func(s string) string {
		return s + strings.Repeat(" ", 1+max(0, columnWidth-len(utf16.Encode([]rune(s))))) // as Java counts
	}
	readings := 0
	for i := 1; i < len(words) && len(words) <= maxWords; i++ {
		for j := i + 1; j < len(words); j++ {
			d, o, g := part(0, i), part(i, j), part(j, len(words))
			if len(o)+len(g) > maxNames {
				continue
			}
			if rest, ok := strings.CutSuffix(text, pad(o)+pad(g)); ok && !strings.Contains(d+"|"+o+"|"+g, "  ") && rest == pad(d) {
				destinations, owner, group = d, o, g
				readings++
			}
		}
	}
	if readings != 1 {
		return "", "", "", fmt.Errorf("the spaces in %.100q leave it unclear where the destination, the owner and the group end: import the output of -dumpState instead", strings.TrimSpace(text))
	}
	return destinations, owner, group, nil
}

func splitDestinations(text string) (locations []mount.Location, err error) {
	text = "," + text
	starts := destination.FindAllStringSubmatchIndex(text, -1)
	for i, start := range starts {
		end := len(text)
		if i+1 < len(starts) {
			end = starts[i+1][0]
		}
		path := text[start[1]-1 : end]
		if text[start[0]] != ',' || strings.Contains(path, "->") || strings.Contains(path, "  ") || strings.HasSuffix(path, ",") {
			return nil, fmt.Errorf("the destinations %.100q are not of the form NS->/PATH,NS->/PATH", text[1:])
		}
		locations = append(locations, mount.Location{Subcluster: text[start[2]:start[3]], Path: path})
	}
	return locations, nil
}
