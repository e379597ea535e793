package features

import "github.com/mscra/mscra/tasks"

// Encoding maps features to the columns of a design: a numeric feature to one
// column, a categorical one to an indicator for each level.
type Encoding struct {
	Features []tasks.Column
	// start[f] is the first column of feature f; the last entry counts the columns.
	start []int
}

// NewEncoding lays the features out in order.
func NewEncoding(features []tasks.Column) *Encoding {
	start := make([]int, len(features)+1)
	for f, feature := range features {
		start[f+1] = start[f] + max(1, len(feature.Levels))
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
	for f, feature := range e.Features {
		at := e.start[f]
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
