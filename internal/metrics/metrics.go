// Package metrics makes a Prometheus collector of a function that reads figures
// which a role keeps anyway, so that nothing is counted between scrapes.
package metrics

import "github.com/prometheus/client_golang/prometheus"

// A Func is a collector. It runs for each scrape, perhaps for several at once.
type Func func(Scrape)

// Describe leaves the metrics undeclared, since they depend on what is found.
func (Func) Describe(chan<- *prometheus.Desc) {}

func (f Func) Collect(out chan<- prometheus.Metric) { f(Scrape{out}) }

// A Scrape takes samples. Names get the prefix "watershed_", and labels are names and values in turn.
type Scrape struct{ out chan<- prometheus.Metric }

// Gauge reports a value that may fall.
func (s Scrape) Gauge(name, help string, value float64, labels ...string) {
	s.sample(prometheus.GaugeValue, name, help, value, labels)
}

// Counter reports a value that only rises.
func (s Scrape) Counter(name, help string, value float64, labels ...string) {
	s.sample(prometheus.CounterValue, name, help, value, labels)
}

// Flag reports 1 for true and 0 for false.
func (s Scrape) Flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	s.Gauge(name, help, value, labels...)
}

func (s Scrape) sample(kind prometheus.ValueType, name, help string, value float64, pairs []string) {
	labels := prometheus.Labels{}
	for i := 0; i < len(pairs); i += 2 {
		labels[pairs[i]] = pairs[i+1]
	}
	desc := prometheus.NewDesc("watershed_"+name, help, nil, labels)
	m, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		m = prometheus.NewInvalidMetric(desc, err)
	}
	s.out <- m
}
