package model

import (
	"slices"

	"github.com/mscra/mscra/features"
)

// Predictor applies coefficients to features that are not encoded yet. It is safe for concurrent use.
type Predictor struct {
	coefficients *Coefficients
	terms        []term
	// places gives each task's place in Coefficients.Tasks, or −1.
	places []int32
}

// term is an encoded column: a feature's value, or the indicator of its level.
type term struct{ feature, level int }

// Predictor prepares to predict from the features of an encoding.
func (c *Coefficients) Predictor(encoding *features.Encoding) *Predictor {
	p := &Predictor{coefficients: c, terms: make([]term, len(c.Columns))}
	for i, j := range c.Columns {
		p.terms[i].feature, p.terms[i].level = encoding.Feature(j)
	}
	for place, t := range c.Tasks {
		p.places = append(append(p.places, slices.Repeat([]int32{-1}, t-len(p.places))...), int32(place))
	}
	return p
}

// Features lists the features in use.
func (p *Predictor) Features() (used []int) {
	for _, t := range p.terms {
		used = append(used, t.feature)
	}
	if p.coefficients.Timeline != nil && p.coefficients.Timeline.States != nil {
		used = append(used, p.coefficients.Timeline.Time)
		slices.Sort(used)
	}
	return slices.Compact(used)
}

// place returns a task's place in Coefficients.Tasks, or −1 if training did not see it.
func (p *Predictor) place(task int32) int {
	if task < 0 || int(task) >= len(p.places) {
		return -1
	}
	return int(p.places[task])
}

// Predict fills dst with the linear function's value in each row, and counts the
// rows of unseen tasks. A negative task or level stands for an unseen one.
func (p *Predictor) Predict(dst []float64, taskOf []int32, columns [][]float64) (unseen int) {
	unseen, _ = p.predict(dst, taskOf, columns)
	return unseen
}

// A run of rows goes through the columns one by one, and keeps its slopes in the cache meanwhile.
const runRows = 128

func (p *Predictor) predict(dst []float64, taskOf []int32, columns [][]float64) (unseen, held int) {
	var slopes [runRows][]float64
	var indicators [len(slopes)]float64
	c, width := p.coefficients, len(p.terms)
	other, _ := c.Of(-1)
	for from := 0; from < len(dst); from += len(slopes) {
		sums := dst[from:min(len(dst), from+len(slopes))]
		for row := range sums {
			place := p.place(taskOf[from+row])
			if place >= 0 {
				sums[row], slopes[row] = c.Levels[place], c.Slopes[place*width:][:width]
			} else {
				sums[row], slopes[row] = other.Level, other.Slopes
				for _, bend := range c.Unseen.bends() {
					sums[row] += float64(bend.At(columns, from+row))
				}
				unseen++
			}
		}
		for i := 0; i < width; i++ {
			t := p.terms[i]
			if i+4 <= width && max(t.level, p.terms[i+1].level, p.terms[i+2].level, p.terms[i+3].level) < 0 {
				p.addFour(sums, slopes[:], i, columns, from)
				i += 3
				continue
			}
			values, centre := columns[t.feature][from:][:len(sums)], c.Centre[i]
			if t.level >= 0 {
				values = p.indicate(indicators[:len(sums)], i, values)
			}
			for row, value := range values {
				// The conversion forbids a fused multiply-add, so every processor gives the same bits.
				sums[row] += float64(slopes[row][i] * (value - centre))
			}
		}
		if c.Limits != nil {
			held += p.hold(sums, slopes[:], taskOf, columns, from)
		}
		if c.Timeline != nil {
			c.Timeline.apply(p, sums, taskOf[from:], columns[c.Timeline.Time][from:])
		}
	}
	return unseen, held
}

// addFour adds four numeric columns from the i-th on, with the bits that adding them one by one would give.
func (p *Predictor) addFour(sums []float64, slopes [][]float64, i int, columns [][]float64, from int) {
	column := func(k int) []float64 { return columns[p.terms[i+k].feature][from:][:len(sums)] }
	a, b, c, d := column(0)[:len(sums)], column(1)[:len(sums)], column(2)[:len(sums)], column(3)[:len(sums)]
	centre := [4]float64(p.coefficients.Centre[i:])
	for row, own := range slopes[:len(sums)] {
		s := (*[4]float64)(own[i : i+4])
		sums[row] = sums[row] + float64(s[0]*(a[row]-centre[0])) + float64(s[1]*(b[row]-centre[1])) + float64(s[2]*(c[row]-centre[2])) + float64(s[3]*(d[row]-centre[3]))
	}
}

// indicate fills dst with the i-th column in use, which is an indicator, from its feature's levels.
func (p *Predictor) indicate(dst []float64, i int, levels []float64) []float64 {
	own, unseen := p.terms[i].level, 0.0
	if p.coefficients.Shares != nil {
		unseen = p.coefficients.Shares[i]
	}
	for row, level := range levels {
		dst[row] = indicator(level, own)
		if level < 0 {
			dst[row] = unseen
		}
	}
	return dst
}

// indicator needs no branch in this form, which would be mispredicted.
func indicator(level float64, own int) float64 {
	var isOwn int
	if int(level) == own {
		isOwn = 1
	}
	return float64(isOwn)
}

// value returns a row's entry in the i-th column in use.
func (p *Predictor) value(i int, columns [][]float64, row int) float64 {
	t := p.terms[i]
	value := columns[t.feature][row]
	if t.level < 0 {
		return value
	}
	var one [1]float64
	return p.indicate(one[:], i, columns[t.feature][row:row+1])[0]
}
