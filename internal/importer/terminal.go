package importer

import (
	"iter"
	"regexp"
	"strings"
)

// lines yields the number and the trimmed text of each line that is not blank.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		n := 0
		for line := range strings.Lines(text) {
			n++
			if line = strings.TrimSpace(line); line != "" && !yield(n, line) {
				return
			}
		}
	}
}

// noise matches what else a terminal shows around a command's output: Hadoop's
// log, a shell's prompt, a comment.
var noise = regexp.MustCompile(`^(\d[\d/:,.T -]+ (TRACE|DEBUG|INFO|WARN) |WARNING: |SLF4J: |log4j:|[$#]( |$)|\[?[\w.-]+@[^$#]*[$#]( |$))`)
