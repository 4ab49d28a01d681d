package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/watershed-fs/watershed/router/admin/adminpb"
)

const (
	barWidth = 24
	// Off a terminal, a line is printed for each fifth of the work, each step that lasts, and at least each lineEvery.
	lineShares = 5
	lineEvery  = 30 * time.Second
)

// A meter shows progress: one line that is redrawn on a terminal, and plain lines elsewhere.
type meter struct {
	w     io.Writer
	width int // 0 unless w is a terminal
	drawn bool

	title, step string
	share       int64
	printed     time.Time
	notes       map[string]string // the last one shown for each job
}

func newMeter(w io.Writer) *meter {
	m := &meter{w: w, notes: map[string]string{}}
	if f, ok := w.(*os.File); ok && os.Getenv("TERM") != "dumb" {
		m.width, _, _ = term.GetSize(int(f.Fd())) // It fails off a terminal.
	}
	return m
}

func (m *meter) progress(title, step string, done, total int64) {
	if title != m.title {
		m.clear()
		fmt.Fprintln(m.w, title)
		m.title, m.step, m.share, m.printed = title, "", 0, time.Now()
	}
	total = max(total, done)
	line := fmt.Sprintf("  %s %4s  %s of %s  %s", bar(done, total), formatUse(done, total), formatSize(done), formatSize(total), step)
	if total == 0 {
		line = "  " + step
	}
	line = strings.TrimRight(line, " ")
	if m.width > 0 {
		fmt.Fprint(m.w, "\r", line[:min(len(line), m.width-1)], "\x1b[K")
		m.drawn = true
		return
	}
	share, silence := done/max(total/lineShares, 1), time.Since(m.printed)
	if share != m.share || step != m.step && silence > time.Second || silence > lineEvery {
		fmt.Fprintln(m.w, line)
		m.step, m.share, m.printed = step, share, time.Now()
	}
}

// note shows, once, what an unsettled job is waiting for.
func (m *meter) note(job *adminpb.Job) {
	if note := job.GetNote(); note != m.notes[job.GetId()] && !job.GetSettled() {
		if m.notes[job.GetId()] = note; note != "" {
			m.clear()
			fmt.Fprintln(m.w, "note:", printable(note))
		}
	}
}

// clear takes the bar off a terminal, so that a line can be printed.
func (m *meter) clear() {
	if m.drawn {
		fmt.Fprint(m.w, "\r\x1b[K")
		m.drawn = false
	}
}

func bar(done, total int64) string {
	filled := int(barWidth * min(float64(done)/float64(max(total, 1)), 1))
	return "[" + strings.Repeat("#", filled) + strings.Repeat(".", barWidth-filled) + "]"
}
