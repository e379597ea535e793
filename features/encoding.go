package features

import (
	"math"
	"slices"

	"github.com/mscra/mscra/tasks/data"
)

// Encoding maps features to the columns of a design: a numeric feature to one
// column, a categorical one to an indicator for each level, and one that is set aside to none.
type Encoding struct {
	Features []data.Column
	// start[f] is the first column of feature f; the last entry counts the columns.
	start []int
}

// NewEncoding lays the features out in order.
func NewEncoding(features []data.Column) *Encoding {
	start := make([]int, len(features)+1)
	for f, feature := range features {
		start[f+1] = start[f]
		if !feature.Aside {
			start[f+1] += max(1, len(feature.Levels))
		}
	}
	return &Encoding{Features: features, start: start}
}

// Width counts the encoded columns.
func (e *Encoding) Width() int { return e.start[len(e.Features)] }

// Span returns the first column of feature f and the one after its last.
func (e *Encoding) Span(f int) (from, to int) { return e.start[f], e.start[f+1] }

// Names returns the name of each encoded column; an indicator's is "feature=level".
func (e *Encoding) Names() []string {
	names := make([]string, 0, e.Width())
	for _, feature := range e.Features {
		if feature.Aside {
			continue
		}
		if len(feature.Levels) == 0 {
			names = append(names, feature.Name)
		}
		for _, level := range feature.Levels {
			names = append(names, feature.Name+"="+level)
		}
	}
	return names
}

// Encode writes the encoded rows from to to−1 of columns into dst, stride apart.
// A negative level, which stands for an unseen one, sets no indicator.
func (e *Encoding) Encode(dst []float64, stride int, columns [][]float64, from, to int) {
	for f := 0; f < len(e.Features); f++ {
		at, feature := e.start[f], &e.Features[f]
		if feature.Aside {
			continue
		}
		if f+4 <= len(e.Features) && e.numericRun(f, 4) {
			interleave(dst[at:], stride, columns[f][from:to], columns[f+1][from:], columns[f+2][from:], columns[f+3][from:])
			f += 3
			continue
		}
		if len(feature.Levels) == 0 {
			for _, v := range columns[f][from:to] {
				dst[at] = v
				at += stride
			}
			continue
		}
		for _, level := range columns[f][from:to] {
			clear(dst[at:][:len(feature.Levels)])
			if level >= 0 {
				dst[at+int(level)] = 1
			}
			at += stride
		}
	}
}

func (e *Encoding) numericRun(f, count int) bool {
	return !slices.ContainsFunc(e.Features[f:f+count], func(c data.Column) bool { return len(c.Levels) > 0 || c.Aside })
}

// interleave writes four columns side by side, which is faster than one at a time.
func interleave(dst []float64, stride int, a, b, c, d []float64) {
	b, c, d = b[:len(a)], c[:len(a)], d[:len(a)]
	for i, v := range a {
		row := (*[4]float64)(dst[i*stride:])
		row[0], row[1], row[2], row[3] = v, b[i], c[i], d[i]
	}
}

// Feature returns the feature behind an encoded column, and the level that the column indicates, or −1.
func (e *Encoding) Feature(column int) (f, level int) {
	f, _ = slices.BinarySearch(e.start, column+1)
	f--
	if len(e.Features[f].Levels) == 0 {
		return f, -1
	}
	return f, column - e.start[f]
}

// Decode turns the rows' encoded columns back into features, with NaN where no indicator is set.
// It reports false if a categorical feature's columns are no longer indicators.
func (e *Encoding) Decode(rows *Rows) (features [][]float64, ok bool) {
	columns := rows.Columns
	for f, feature := range e.Features {
		if feature.Aside {
			features = append(features, rows.aside[f])
			continue
		}
		if len(feature.Levels) == 0 {
			features = append(features, columns[e.start[f]])
			continue
		}
		levels := slices.Repeat([]float64{math.NaN()}, len(columns[0]))
		for level, indicator := range columns[e.start[f]:e.start[f+1]] {
			for row, v := range indicator {
				switch {
				case v == 1 && math.IsNaN(levels[row]):
					levels[row] = float64(level)
				case v != 0:
					return nil, false
				}
			}
		}
		features = append(features, levels)
	}
	return features, true
}
