package metrics

import "github.com/prometheus/client_golang/prometheus"

// Histogram reports count observations that add up to sum. below has how many were at most each bound.
func (s Scrape) Histogram(name, help string, count uint64, sum float64, below map[float64]uint64, label, value string) {
	s.out <- prometheus.MustNewConstHistogram(prometheus.NewDesc("watershed_"+name, help, nil, prometheus.Labels{label: value}), count, sum, below)
}
