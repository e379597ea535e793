package pipeline

import (
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// warnOfLeaks names each column in use that alone gives the target away, within the tasks or, if they have one row each, between them.
func warnOfLeaks(state *State, train features.Sample) {
	// Rounding to three digits leaves less, and next to no honest predictor does.
	const unexplained, fewestRows = 1e-4, 20
	rows, _ := features.Total(train)
	if rows < 2*len(state.Fit.Tasks) {
		train = train.Merged()
	}
	taskCount, target := train.Shape()
	ones, names := slices.Repeat([]float64{1}, taskCount), state.Encoding.Names()
	// The scatter of a few columns costs little more than that of one.
	const atOnce = 15
	for columns := range slices.Chunk(state.Fit.Columns, atOnce) {
		scatter, last := features.PooledScatter(train, append(columns, target), ones, nil), len(columns)
		for i, j := range columns {
			if rows >= fewestRows && math.Pow(scatter.Row(i)[last], 2)/scatter.Row(i)[i] > (1-unexplained)*scatter.Row(last)[last] {
				state.Warn("column %q alone gives the target all but exactly. If it is worked out from the target, "+
					"the scores will not hold on new rows; list it under data.ignore", names[j])
				return
			}
		}
	}
}

// markTwins tells each absent column which one in use carries nearly the same information.
func markTwins(m *model.Model, train features.Sample) {
	const mostColumns, leastCorrelation = 400, 0.95
	var columns []int
	groupOf := map[int]*model.Group{}
	for g, group := range m.Groups {
		// A pair of indicators is as good as one.
		if len(group.Columns) == 1 || len(group.Columns) == 2 {
			columns, groupOf[group.Columns[0]] = append(columns, group.Columns[0]), &m.Groups[g]
		}
	}
	if len(columns) > mostColumns || !slices.ContainsFunc(columns, func(j int) bool { return !groupOf[j].Active }) {
		return
	}
	slices.Sort(columns)
	scatter := features.PooledScatter(train.Merged(), columns, []float64{1}, nil)
	for i, j := range columns {
		closest := leastCorrelation
		for k, other := range columns {
			correlation := math.Abs(scatter.Upper(i, k)) / math.Sqrt(scatter.Row(i)[i]) / math.Sqrt(scatter.Row(k)[k])
			if !groupOf[j].Active && groupOf[other].Active && correlation > closest {
				closest, groupOf[j].Twin = correlation, groupOf[other].Name
			}
		}
	}
}

// markBetweenTasks marks the numbers in use that hardly vary within the tasks.
func markBetweenTasks(m *model.Model, train features.Sample) {
	for g, group := range m.Groups {
		inUse := group.Active && len(group.Columns) == 1 && slices.Contains(m.Coefficients.Columns, group.Columns[0])
		m.Groups[g].BetweenTasks = inUse && len(m.Coefficients.Tasks) > 1 && features.IsBetweenTasks(train, group.Columns[0])
	}
}
