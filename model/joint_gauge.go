package model

import (
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
)

// gauge measures runs of rows against the training rows.
type gauge struct {
	*Uncertainty
	coefficients *Coefficients
	encoding     *features.Encoding
	values       *Predictor
	// parts lists the features and terms that can be unseen.
	parts []unseenPart
	// centred has a row for each column in use, with the distances from the task's means, and product is the covariance times it.
	covariance, centred, product linalg.Matrix
	variances                    []float64
}

// unseenPart is a categorical feature, or a term with a column that was zero in training.
type unseenPart struct {
	name    string
	feature int
	isTerm  bool
	// levels marks the unseen ones of a categorical feature.
	levels []bool
	// from and to bound its columns' places in Uncertainty.Columns, and depths tells how far each row of the run is unseen.
	from, to int
	depths   []float64
}

const gaugeRows = 256

func (u *Uncertainty) newGauge(c *Coefficients, encoding *features.Encoding) *gauge {
	g := &gauge{Uncertainty: u, coefficients: c, encoding: encoding, values: u.values(c, encoding)}
	g.covariance.Reset(len(u.Joint.Covariance), len(u.Joint.Covariance))
	for i, row := range u.Joint.Covariance {
		for k, value := range row {
			g.covariance.Row(i)[k], g.covariance.Row(k)[i] = value, value
		}
	}
	groups := features.ByFeature(encoding)
	for i, columns := range groups.Columns {
		f, level := encoding.Feature(columns[len(columns)-1])
		part := unseenPart{name: groups.Names[i], feature: f, isTerm: encoding.Features[f].Term != "", depths: make([]float64, gaugeRows)}
		part.from, _ = slices.BinarySearch(u.Columns, columns[0])
		part.to, _ = slices.BinarySearch(u.Columns, columns[len(columns)-1]+1)
		for k := 0; level >= 0 && k < len(columns); k++ {
			part.levels = append(part.levels, slices.Contains(u.Joint.Unseen, columns[k]))
		}
		if level >= 0 || len(columns) > 1 && slices.Contains(u.Joint.Unseen, columns[len(columns)-1]) {
			g.parts = append(g.parts, part)
		}
	}
	return g
}

// each visits every row with the gauge at its run, and its place there.
func (g *gauge) each(taskOf []int32, columns [][]float64, visit func(row int, g *gauge, r int)) {
	for from := 0; from < len(taskOf); from += gaugeRows {
		run := taskOf[from:min(len(taskOf), from+gaugeRows)]
		g.load(run, columns, from)
		for r := range run {
			visit(from+r, g, r)
		}
	}
}

func (g *gauge) load(run []int32, columns [][]float64, from int) {
	g.centred.Reset(len(g.Columns), len(run))
	var offsets [gaugeRows][]float64
	for r, t := range run {
		place := g.values.place(t)
		if place >= 0 {
			offsets[r] = g.Offsets[place*len(g.Columns):]
		}
	}
	for i, t := range g.values.terms {
		centred, values := g.centred.Row(i), columns[t.feature][from:][:len(run)]
		if t.level >= 0 {
			values = g.values.indicate(centred, i, values)
		}
		for r, value := range values {
			centred[r] = value - g.Means[i]
			if offsets[r] != nil {
				centred[r] -= offsets[r][i]
			}
		}
	}
	for _, part := range g.parts {
		for r, value := range columns[part.feature][from:][:len(run)] {
			part.depths[r] = part.depth(value)
			// An unseen level gets the mean over the others, and its variance comes from how those differ.
			for i := part.from; part.levels != nil && part.depths[r] > 0 && i < part.to; i++ {
				g.centred.Row(i)[r] = 0
			}
		}
	}
	g.variances = linalg.Zeros(g.variances, len(run))
	g.product.Reset(g.covariance.Rows, len(run))
	g.product.AddProduct(1, &g.covariance, &g.centred)
	for i := range g.product.Rows {
		for r, value := range g.product.Row(i) {
			g.variances[r] += value * g.centred.Row(i)[r]
		}
	}
}

// depth takes a missing time, which has no level, for one that training knew.
func (p *unseenPart) depth(value float64) float64 {
	switch {
	case p.levels == nil:
		return value
	case value >= 0 && p.levels[int(value)], value < 0 && !p.isTerm:
		return 1
	}
	return 0
}

// unseenVariance returns what a row's unseen levels and parts of terms add: how far the task's seen ones differ.
func (g *gauge) unseenVariance(eta float64, task int32, r int) (variance float64) {
	for _, part := range g.parts {
		if part.depths[r] == 0 {
			continue
		}
		f, _ := g.coefficients.Of(int(task))
		var mean, squares, seen float64
		for i := part.from; i < part.to; i++ {
			slope := slopeOf(f, g.Columns[i])
			if part.levels == nil {
				squares += slope * slope * g.Deviations[i] * g.Deviations[i]
			} else if g.Means[i] > 0 {
				mean, squares, seen = mean+g.Means[i]*slope, squares+g.Means[i]*slope*slope, seen+1
			}
		}
		// The mean and the spread of a few levels are estimates too.
		own := max(0, squares-mean*mean) * (seen + 1) / max(seen-1, 1)
		if part.isTerm {
			spread := cycleSpread * part.depths[r]
			own *= spread * spread
		}
		if part.isTerm && g.Joint.NeverNegative {
			spread := closedSpread * part.depths[r] * eta
			own = max(own, spread*spread)
		}
		variance += own
	}
	return variance
}

func slopeOf(f features.Linear, column int) float64 {
	i, used := slices.BinarySearch(f.Columns, column)
	if !used {
		return 0
	}
	return f.Slopes[i]
}

// forecast adds what the joint measure and the task's varying slopes say of a row.
func (g *gauge) forecast(f *Forecast, task int32, r int) {
	place, q := g.values.place(task), len(g.Varying)
	f.Variance += g.unseenVariance(f.Eta, task, r)
	if g.Joint.Covariance == nil {
		return
	}
	if place < 0 {
		own := append(make([]float64, 0, q+1), 1)
		for _, i := range g.Varying {
			own = append(own, g.centred.Row(i)[r])
		}
		f.Variance += g.betweenTasks(own) + max(0, g.variances[r])
		return
	}
	f.Noise = g.Noise[place]
	f.Variance += g.LevelVariances[place] + max(0, g.variances[r])*g.size(place)*g.size(place)
	for k, i := range g.Varying {
		f.Variance += g.Variances[place*q+k] * g.centred.Row(i)[r] * g.centred.Row(i)[r]
	}
}
