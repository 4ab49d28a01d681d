package hopreport

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
)

func TestReportGivesMediansAndKeepsNamesAsText(t *testing.T) {
	const odd = "<script>|mine"
	var r Report
	for _, rate := range []float64{9000, 11000, 10040} {
		r.Add("Null", "Direct", Sample{Rate: rate})
		r.Add("Null", odd, Sample{Rate: rate / 2, CPU: 1.234})
	}
	for _, want := range []string{`| Direct | &lt;script>\|mine |`, "| Null | 10,000 ±10% | 5,020 ±10% |", "| Null | | 1.23 ±0% |"} {
		if !strings.Contains(r.Markdown(), want) {
			t.Errorf("%q is missing from\n%s", want, r.Markdown())
		}
	}
	var chart struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal([]byte(r.SVG()), &chart); err != nil || !slices.Contains(chart.Texts, odd) || !slices.Contains(chart.Texts, "5,020") {
		t.Errorf("the chart has %q, %v", chart.Texts, err)
	}
}
