package hopreport

import (
	"fmt"
	"html"
	"strings"
)

const (
	labelWidth, panelWidth, barWidth = 190, 180, 120
	top, barHeight, gap              = 64, 12, 14
)

var colours = []string{"#9aa3ad", "#e0a030", "#c2553d", "#1f77b4", "#6a9a52", "#8a63b5"}

// SVG draws a row for each case and a panel for each measure. Bars are medians, and the lines on them ranges.
// Each group of bars has its own scale, from zero.
func (r *Report) SVG() string {
	var b strings.Builder
	text := func(x, y int, style, s string) {
		fmt.Fprintf(&b, `<text x="%d" y="%d"%s>%s</text>`+"\n", x, y, style, html.EscapeString(s))
	}
	bar := func(x, y int, width float64, column int) {
		fmt.Fprintf(&b, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, x, y, width, barHeight-2, colours[column%len(colours)])
	}
	const bold = ` font-size="12" font-weight="bold"`
	row := len(r.columns)*barHeight + gap
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="10" fill="#222">`+"\n", labelWidth+int(measures)*panelWidth, top+len(r.cases)*row)
	b.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	for i, column := range r.columns {
		bar(labelWidth+i*120, 12, barHeight, i)
		text(labelWidth+i*120+barHeight+6, 21, bold, column)
	}
	for m := range measures {
		x := labelWidth + int(m)*panelWidth
		text(x, top-14, bold, m.String())
		for i, name := range r.cases {
			if m == 0 {
				text(10, top+i*row+row/2-4, bold, name)
			}
			var widest float64
			for _, column := range r.columns {
				_, _, most := r.Spread(name, column, m)
				widest = max(widest, most)
			}
			for j, column := range r.columns {
				least, median, most := r.Spread(name, column, m)
				if median == 0 {
					continue
				}
				y, scale := top+i*row+j*barHeight, barWidth/widest
				bar(x, y, median*scale, j)
				fmt.Fprintf(&b, `<path d="M%.1f %dh%.1f" stroke="#222"/>`, float64(x)+least*scale, y+barHeight/2-1, (most-least)*scale)
				text(x+int(most*scale)+4, y+barHeight-3, "", figure(median))
			}
		}
	}
	return b.String() + "</svg>\n"
}
