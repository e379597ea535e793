package main

import (
	"fmt"
	"math"
	"slices"
)

// summary gathers figures over many sets, in lines that keep the order of their first.
type summary []summaryLine

type summaryLine struct {
	name, target string
	values       []float64
}

// add passes over a figure that was not measured.
func (s *summary) add(name, target string, value float64) {
	if math.IsNaN(value) {
		return
	}
	if s.values(name) == nil {
		*s = append(*s, summaryLine{name: name, target: target})
	}
	line := &(*s)[slices.IndexFunc(*s, func(l summaryLine) bool { return l.name == name })]
	line.values = append(line.values, value)
}

func (s *summary) values(name string) []float64 {
	for _, line := range *s {
		if line.name == name {
			return line.values
		}
	}
	return nil
}

func (s *summary) print(title string) {
	header(title, "count", "geometric mean", "median", "least", "most", "target")
	for _, l := range *s {
		row(l.name, fmt.Sprint(len(l.values)), decimals(geometricMean(l.values)), decimals(median(l.values)), decimals(slices.Min(l.values)), decimals(slices.Max(l.values)), l.target)
	}
}
