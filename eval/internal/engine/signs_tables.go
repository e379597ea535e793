package engine

import (
	"math"
	"slices"

	"github.com/mscra/mscra/features"
)

// signTables leaves some tables no step against a sign. A table is a departure from the feature's own effect, so
// each takes over as much of that effect as it needs. The slopes give that up when they are fitted around the tables.
func (f *Fitted) signTables(l *linearization, grids []*features.Grid) {
	for _, sign := range f.Problem.Signs {
		isSigned := func(a features.Axis) bool { return a.Feature == sign.Feature }
		own := slices.DeleteFunc(slices.Clone(grids), func(g *features.Grid) bool { return !slices.ContainsFunc(g.Axes, isSigned) })
		for _, grid := range own {
			axis := slices.IndexFunc(grid.Axes, isSigned)
			effect := f.effectByBin(l, sign, &grid.Axes[axis])
			for bin := range effect {
				effect[bin] /= float64(len(own))
			}
			straighten(grid, axis, effect, sign.Decreasing)
		}
	}
}

// effectByBin returns the mean of what a feature's slope and curve add in each bin, for the mean of the tasks.
func (f *Fitted) effectByBin(l *linearization, sign Sign, axis *features.Axis) []float64 {
	effect, counts, encoding := make([]float64, axis.Bins()), make([]float64, axis.Bins()), f.Problem.encoding()
	if l.coefficients == nil {
		return effect
	}
	bins := make([]int, f.sample.Len())
	for row, value := range f.sample.Features[sign.Feature] {
		bins[row] = axis.Bin(value)
		counts[bins[row]]++
	}
	columns, _ := f.columnsOf(sign)
	for _, column := range columns {
		place, used := slices.BinarySearch(l.coefficients.Columns, column)
		feature, _ := encoding.Feature(column)
		for row := 0; used && row < len(bins); row++ {
			effect[bins[row]] += l.coefficients.MeanSlopes[place] * (f.sample.Features[feature][row] - l.coefficients.Centre[place]) / counts[bins[row]]
		}
	}
	return effect
}

// straighten adds an effect to each line of a grid along an axis, and makes the line monotone. It then takes off the steps that all
// lines have. Every line is treated alike, so the grid stays monotone along any other axis where it was.
func straighten(grid *features.Grid, axis int, effect []float64, decreasing bool) {
	bins, stride, direction := len(effect), 1, 1.0
	for _, later := range grid.Axes[axis+1:] {
		stride *= later.Bins()
	}
	if decreasing {
		direction = -1
	}
	lines, common := map[int][]float64{}, slices.Repeat([]float64{math.Inf(1)}, bins)
	for first := range grid.Values {
		if first/stride%bins != 0 {
			continue
		}
		line := make([]float64, bins)
		for bin := range line {
			line[bin] = direction * (grid.Values[first+bin*stride] + effect[bin])
		}
		lines[first] = isotonic(line)
		for bin := 1; bin < bins; bin++ {
			common[bin] = min(common[bin], line[bin]-line[bin-1])
		}
	}
	for first, line := range lines {
		value := line[0] - direction*effect[0]
		for bin := range line {
			if bin > 0 {
				value += line[bin] - line[bin-1] - common[bin]
			}
			grid.Values[first+bin*stride] = direction * value
		}
	}
}

// isotonic replaces values by the nearest that never fall. It pools adjacent violators.
func isotonic(values []float64) []float64 {
	var starts []int
	for end := range values {
		start, sum := end, values[end]
		for len(starts) > 0 && values[start-1]*float64(end+1-start) > sum {
			earlier := starts[len(starts)-1]
			start, sum, starts = earlier, sum+values[earlier]*float64(start-earlier), starts[:len(starts)-1]
		}
		starts = append(starts, start)
		for i := start; i <= end; i++ {
			values[i] = sum / float64(end+1-start)
		}
	}
	return values
}
