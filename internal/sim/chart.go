package sim

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"math"
	"strings"
)

// The chart's geometry, in pixels. Each elastic system has a panel.
const (
	chartWidth, panelHeight, panelGap  = 960, 150, 44
	marginLeft, marginRight, marginTop = 56, 24, 84
	plotWidth                          = chartWidth - marginLeft - marginRight
)

var colours = []string{"#0b6bb5", "#c2500f", "#7a4bb0"}

// SVG draws active servers over time. Each elastic system is shown over the
// ideal, and plain HDFS is the top of the scale.
func (r *Report) SVG(title string) []byte {
	var b bytes.Buffer
	ideal, elastic, plain := r.Systems[0], r.Systems[1:len(r.Systems)-1], r.Systems[len(r.Systems)-1]
	height := marginTop + len(elastic)*(panelHeight+panelGap) + 6
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12">`+"\n", chartWidth, height)
	fmt.Fprintf(&b, `<title>%s</title><rect width="100%%" height="100%%" fill="white"/>`+"\n", escape(title))
	label(&b, marginLeft, 24, `font-size="16" font-weight="bold"`, title)
	label(&b, marginLeft, 44, `fill="#555"`, fmt.Sprintf("Grey area: ideal, %.0f machine-hours. Top line: HDFS, %.0f machine-hours.", ideal.MachineHours, plain.MachineHours))
	hours, servers := float64(len(ideal.Active))*r.Config.Interval.Hours(), float64(r.Config.Servers)
	for i, s := range elastic {
		fmt.Fprintf(&b, `<g transform="translate(%d %d)">`+"\n", marginLeft, marginTop+i*(panelHeight+panelGap))
		label(&b, 0, -8, fmt.Sprintf(`font-weight="bold" fill="%s"`, colours[i]), fmt.Sprintf("%s, %.0f machine-hours", s.Name, s.MachineHours))
		for _, tick := range ticks(servers, 4) {
			y := panelHeight * (1 - tick/servers)
			fmt.Fprintf(&b, `<path d="M0 %.1fH%d" stroke="#e4e4e4"/>`, y, plotWidth)
			label(&b, -8, y+4, `text-anchor="end"`, fmt.Sprint(tick))
		}
		for _, tick := range ticks(hours, 12) {
			label(&b, plotWidth*tick/hours, panelHeight+16, `text-anchor="middle"`, fmt.Sprintf("%.4g", tick))
		}
		fmt.Fprintf(&b, `<path d="%sV%dH0Z" fill="#c4c4c4"/>`+"\n", outline(ideal.Active, servers), panelHeight)
		fmt.Fprintf(&b, `<path d="%s" fill="none" stroke="%s"/>`+"\n", outline(s.Active, servers), colours[i])
		fmt.Fprintf(&b, `<path d="M0 0H%d" stroke="#333" stroke-dasharray="5 4"/>`+"\n", plotWidth)
		label(&b, -panelHeight/2, -38, `transform="rotate(-90)" text-anchor="middle"`, "active servers")
		b.WriteString("</g>\n")
	}
	label(&b, marginLeft+plotWidth/2, float64(height-12), `text-anchor="middle"`, "hours")
	b.WriteString("</svg>\n")
	return b.Bytes()
}

func label(b *bytes.Buffer, x, y float64, attributes, text string) {
	fmt.Fprintf(b, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, escape(text))
}

func escape(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // A Builder cannot fail.
	return b.String()
}

// outline is a step for each interval.
func outline(active []float64, servers float64) string {
	var b strings.Builder
	for i, n := range active {
		if y := panelHeight * (1 - n/servers); i == 0 {
			fmt.Fprintf(&b, "M0 %.1f", y)
		} else if n != active[i-1] {
			fmt.Fprintf(&b, "H%.1fV%.1f", plotWidth*float64(i)/float64(len(active)), y)
		}
	}
	return fmt.Sprintf("%sH%d", b.String(), plotWidth)
}

// ticks returns round values from zero to limit, in no more than the given number of steps.
func ticks(limit float64, steps float64) (values []float64) {
	unit := math.Pow(10, math.Floor(math.Log10(limit/steps)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step := unit * factor; step*steps >= limit*0.99 {
			for i := 0.0; i*step <= limit; i++ {
				values = append(values, i*step)
			}
			break
		}
	}
	return values
}
