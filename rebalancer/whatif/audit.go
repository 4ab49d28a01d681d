package whatif

import (
	"errors"
	"strings"
	"time"

	"github.com/watershed-fs/watershed/internal/mount"
	"github.com/watershed-fs/watershed/internal/textfile"
)

// auditTimes are log4j's ISO 8601 dates, and the one in Hadoop's console pattern.
var auditTimes = []string{"2006-01-02 15:04:05", "2006-01-02T15:04:05", "06/01/02 15:04:05"}

// parseAudit adds the calls of a NameNode audit log, refused ones too, each to the
// nearest folder that was counted. Lines that are not calls are passed over.
//
//	2024-05-01 10:00:00,123 INFO FSNamesystem.audit: allowed=true ugi=ann ip=/10.0.0.1 cmd=open src=/a/b dst=null ...
func (w *workload) parseAudit(text string) error {
	// latest is each folder's last event, which takes further calls in the same second.
	latest := map[*folder]int{}
	number := 0
	for line := range strings.Lines(text) {
		number++
		head, rest, isCall := strings.Cut(line, "allowed=")
		if !isCall {
			continue
		}
		_, rest, _ = strings.Cut(rest, "cmd=")
		_, rest, _ = strings.Cut(rest, "src=")
		src, _, whole := strings.Cut(rest, "\tdst=")
		if !whole {
			src, _, whole = strings.Cut(rest, " dst=")
		}
		if !whole && strings.HasSuffix(line, "\n") {
			return textfile.Errorf(number, "the call lacks cmd=, src= or dst=")
		} else if !whole {
			break // The log was still being written.
		}
		second, ok := auditTime(strings.TrimLeft(head, " \t["))
		if !ok {
			return textfile.Errorf(number, "%.30q does not start with a time such as 2024-05-01 10:00:00", head)
		}
		path, f := w.nearest(strings.TrimSpace(src))
		if i, ok := latest[f]; ok && w.events[i].second == second {
			w.events[i].calls++
			continue
		}
		latest[f] = len(w.events)
		w.events = append(w.events, event{second, strings.Clone(path), 1})
	}
	if len(latest) == 0 {
		return errors.New("there are no calls in it; a NameNode's hdfs-audit.log has lines with allowed=, cmd= and src=")
	}
	return nil
}

func auditTime(head string) (int64, bool) {
	for _, layout := range auditTimes {
		if t, err := time.Parse(layout, head[:min(len(head), len(layout))]); err == nil && t.Year() >= 2000 && t.Year() < 2200 {
			return t.Unix(), true
		}
	}
	return 0, false
}

// nearest returns the deepest folder at or above src. A call with no path is the root's.
func (w *workload) nearest(src string) (string, *folder) {
	path, err := mount.Clean(src)
	if err != nil {
		path = "/"
	}
	for w.folders[path] == nil {
		path = mount.Parent(path)
	}
	return path, w.folders[path]
}
