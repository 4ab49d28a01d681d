package importer

import (
	"errors"
	"iter"
	"regexp"
	"strings"

	"github.com/watershed-fs/watershed/internal/textfile"
)

var (
	colourCode = regexp.MustCompile("\x1b\\[[0-9;?]*[A-Za-z]")
	// pastedHeading has no-break spaces, as text copied from a web page does.
	pastedHeading = regexp.MustCompile(`(?i)Source[ \x{a0}]*\x{a0}[ \x{a0}]*Destinations|----\x{a0}|\n[ \x{a0}]*\x{a0}[ \x{a0}]*srcPath`)
)

// readTerminalOutput reads what dfsrouteradmin printed.
func (f *File) readTerminalOutput(text string) error {
	if strings.Contains(text, "\x1b") {
		text = colourCode.ReplaceAllString(text, "")
	}
	if strings.Contains(text, "\u00a0") && pastedHeading.MatchString(text) {
		text = strings.ReplaceAll(text, "\u00a0", " ")
	}
	switch {
	case dumpSection.MatchString(text):
		f.Format = RBFDump
		return f.readDump(text)
	case listingHeader.MatchString(text):
		f.Format = RBFListing
		return f.readListing(text)
	}
	return unrecognized(text)
}

func unrecognized(text string) error {
	for n, line := range lines(text) {
		switch {
		case destination.MatchString(line):
			return textfile.Errorf(n, `this looks like a row of dfsrouteradmin -ls, but the header ("Source Destinations ...") that says which columns it has is missing`)
		case strings.HasPrefix(line, "<"), strings.HasPrefix(line, "{"):
			return textfile.Errorf(n, "XML or JSON starts here: remove the text before it")
		}
	}
	return errors.New("the format is unknown: expected the output of dfsrouteradmin -ls, -ls -d or -dumpState, Hadoop's XML configuration, or a file from watershed mount export")
}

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
