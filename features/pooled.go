package features

import (
	"math"

	"github.com/mscra/mscra/internal/linalg"
)

// PooledScatter returns the upper triangle of the scatter of some columns, in ascending order: each task's about
// its own means, times its entry of within, plus that of those means about the overall ones, weighted by between.
func PooledScatter(s Sample, columns []int, within, between []float64) *linalg.Square {
	means := make([]float64, len(columns))
	for i, j := range columns {
		means[i] = overallMean(s, j)
	}
	var gram linalg.Gram
	var tasks []int
	for t, weight := range between {
		if weight > 0 {
			tasks = append(tasks, t)
		}
	}
	sum := gram.Compute(len(tasks), len(columns), func(chunk []float64, stride, from, count int) {
		for r, t := range tasks[from : from+count] {
			for i, j := range columns {
				chunk[r*stride+i] = math.Sqrt(between[t]) * s.Mean(t, j, means[i])
			}
		}
	})
	s.addWithin(sum, columns, within)
	return sum
}

func (m *Moments) addWithin(sum *linalg.Square, columns []int, factors []float64) {
	for t, factor := range factors {
		for i := 0; factor > 0 && m.Tasks[t].Rows > 0 && i < len(columns); i++ {
			own, row := m.Tasks[t].row(columns[i]), sum.Row(i)[i:]
			for k, j := range columns[i:] {
				row[k] += factor * own[j-columns[i]]
			}
		}
	}
}

func (s *rowSample) addWithin(sum *linalg.Square, columns []int, factors []float64) {
	var rows, tasks []int
	var roots []float64
	for t, factor := range factors {
		for row := s.start[t]; factor > 0 && s.tasks[t].rows > 1 && row < s.start[t+1]; row++ {
			if s.weight[row] > 0 {
				rows, tasks, roots = append(rows, row), append(tasks, t), append(roots, math.Sqrt(factor*s.weight[row]))
			}
		}
	}
	var gram linalg.Gram
	product := gram.Compute(len(rows), len(columns), func(chunk []float64, stride, from, count int) {
		for i, j := range columns {
			column, mean := s.column(j), 0.0
			for r := from; r < from+count; r++ {
				if r == from || tasks[r] != tasks[r-1] {
					mean = s.Mean(tasks[r], j, 0)
				}
				chunk[(r-from)*stride+i] = roots[r] * (column[rows[r]] - mean)
			}
		}
	})
	for i := range columns {
		for k := i; k < len(columns); k++ {
			sum.Row(i)[k] += product.Row(i)[k]
		}
	}
}
