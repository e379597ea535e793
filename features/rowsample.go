package features

import (
	"slices"
	"sync"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// rowSample is a Sample in which the rows left out have weight zero, so that
// every split and fold shares one copy of the data.
type rowSample struct {
	rows   *Rows
	start  []int
	weight []float64
	tasks  []rowTask
	// offsets gives each mean less the task's first value, at column·present + place.
	offsets func() []float64
	present int
}

type rowTask struct {
	// place counts the earlier tasks that have rows.
	first, rows, place int
	weight             float64
}

func newRowSample(rows *Rows, start []int, weight []float64) *rowSample {
	s := &rowSample{rows: rows, start: start, weight: weight, tasks: make([]rowTask, len(start)-1)}
	for t := range s.tasks {
		for row := start[t+1] - 1; row >= start[t]; row-- {
			task := s.tasks[t]
			if weight[row] > 0 {
				s.tasks[t] = rowTask{row, task.rows + 1, s.present, task.weight + weight[row]}
			}
		}
		s.present += min(s.tasks[t].rows, 1)
	}
	s.offsets = sync.OnceValue(s.measureOffsets)
	return s
}

// fewRows is the most rows for which a plain loop is faster than a call of a kernel.
const fewRows = 6

func (s *rowSample) measureOffsets() []float64 {
	offsets := make([]float64, (len(s.rows.Columns)+1)*s.present)
	for j := range len(s.rows.Columns) + 1 {
		column, own := s.column(j), offsets[j*s.present:][:s.present]
		for t := range s.tasks {
			task, end, sum := &s.tasks[t], s.start[t+1], 0.0
			switch {
			case task.rows < 2:
				continue
			case end-task.first > fewRows:
				sum = kernel.DotCentred(s.part(column, t), column[task.first], s.part(s.weight, t))
			default:
				for row := task.first + 1; row < end; row++ {
					sum += s.weight[row] * (column[row] - column[task.first])
				}
			}
			own[task.place] = sum / task.weight
		}
	}
	return offsets
}

func (s *rowSample) column(j int) []float64 {
	if j == len(s.rows.Columns) {
		return s.rows.Target
	}
	return s.rows.Columns[j]
}

func (s *rowSample) part(column []float64, t int) []float64 { return column[s.start[t]:s.start[t+1]] }

func (s *rowSample) Shape() (tasks, columns int) { return len(s.tasks), len(s.rows.Columns) }

func (s *rowSample) Count(t int) (rows int, weight float64) {
	return s.tasks[t].rows, s.tasks[t].weight
}

func (s *rowSample) Mean(t, j int, origin float64) float64 {
	if s.tasks[t].rows == 0 {
		return 0
	}
	return (s.column(j)[s.tasks[t].first] - origin) + s.offsets()[j*s.present+s.tasks[t].place]
}

func (s *rowSample) means(dst []float64, tasks []int, j int, origin float64) {
	column, offsets := s.column(j), s.offsets()[j*s.present:]
	for i, t := range tasks {
		dst[i] = (column[s.tasks[t].first] - origin) + offsets[s.tasks[t].place]
	}
}

func (s *rowSample) Scatter(t, j int) float64 {
	return kernel.SquaresCentred(s.part(s.column(j), t), s.Mean(t, j, 0), s.part(s.weight, t))
}

// ones weighs a run of rows that is long enough for the processor to fetch a column ahead.
var ones = [256]float64(slices.Repeat([]float64{1}, 256))

func (s *rowSample) SquaredError(t int, f Linear) (sum float64) {
	if s.tasks[t].rows > fewRows {
		return s.squaredErrorInRuns(t, f)
	}
	for row := s.start[t]; row < s.start[t+1]; row++ {
		if s.weight[row] == 0 {
			continue
		}
		residual := s.rows.Target[row]
		for i, j := range f.Columns {
			residual -= f.Slopes[i] * (s.rows.Columns[j][row] - f.Centre[i])
		}
		sum += s.weight[row] * (residual - f.Level) * (residual - f.Level)
	}
	return sum
}

func (s *rowSample) squaredErrorInRuns(t int, f Linear) (sum float64) {
	var buffer [len(ones)]float64
	var quad kernel.Quad
	var alphas [4]float64
	for from := s.start[t]; from < s.start[t+1]; from += len(buffer) {
		residual := buffer[:copy(buffer[:], s.rows.Target[from:s.start[t+1]])]
		inQuads := len(f.Columns) / 4 * 4
		for i, j := range f.Columns {
			if i >= inQuads {
				kernel.AxpyCentred(residual, -f.Slopes[i], s.rows.Columns[j][from:], f.Centre[i], ones[:])
				continue
			}
			quad.Columns[i%4], quad.Centres[i%4], alphas[i%4] = s.rows.Columns[j][from:], f.Centre[i], -f.Slopes[i]
			if i%4 == 3 {
				quad.Axpy(residual, &alphas, ones[:])
			}
		}
		sum += kernel.SquaresCentred(residual, f.Level, s.weight[from:])
	}
	return sum
}

func (s *rowSample) Merged() Sample { return newRowSample(s.rows, []int{0, len(s.weight)}, s.weight) }

func (s *rowSample) Subset(tasks []int) Sample {
	var kept []int
	rows := &Rows{Start: []int{0}}
	for _, t := range tasks {
		for row := s.start[t]; row < s.start[t+1]; row++ {
			if s.weight[row] > 0 {
				kept = append(kept, row)
			}
		}
		rows.Start = append(rows.Start, len(kept))
	}
	take := func(column []float64) []float64 {
		values := make([]float64, len(kept))
		for i, row := range kept {
			values[i] = column[row]
		}
		return values
	}
	for _, column := range s.rows.Columns {
		rows.Columns = append(rows.Columns, take(column))
	}
	rows.Target = take(s.rows.Target)
	return newRowSample(rows, rows.Start, take(s.weight))
}

func (s *rowSample) Reweighted(factors []float64) Sample {
	weight := slices.Clone(s.weight)
	for t, factor := range factors {
		linalg.Scale(s.part(weight, t), factor)
	}
	reweighted := newRowSample(s.rows, s.start, weight)
	if reweighted.present < s.present {
		// A copy spares the solvers the rows of the tasks that were left out.
		return reweighted.Subset(span(0, len(s.tasks)))
	}
	return reweighted
}
