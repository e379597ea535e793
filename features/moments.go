package features

import (
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Moment summarizes weighted rows, with the target as their last column.
type Moment struct {
	Rows   int
	Weight float64
	// The mean is Origin + Offset. Origin is one of the rows, so a column near
	// 10⁹ keeps its digits and a constant column has no scatter at all.
	Origin, Offset []float64
	// Scatter is the upper triangle, row by row, of Σ w(x − mean)(x − mean)ᵀ.
	Scatter []float64
}

// row returns the entries (i, i), (i, i+1), … of the scatter matrix.
func (m *Moment) row(i int) []float64 {
	n := len(m.Origin)
	return m.Scatter[i*n-linalg.Triangle(i-1):][:n-i]
}

func momentSize(width int) int { return 2*width + linalg.Triangle(width) }

// place gives m its three lists in one run of memory.
func (m *Moment) place(memory []float64, width int) {
	m.Origin, m.Offset, m.Scatter = memory[:width:width], memory[width:2*width:2*width], slices.Clip(memory[2*width:])
}

// Add merges other's rows into m.
func (m *Moment) Add(other *Moment) {
	if other.Rows == 0 {
		return
	}
	if m.Rows == 0 {
		m.place(slices.Concat(other.Origin, other.Offset, other.Scatter), len(other.Origin))
		m.Rows, m.Weight = other.Rows, other.Weight
		return
	}
	var small [64]float64
	between := linalg.Zeros(small[:], len(m.Origin))
	m.addMean(between, other)
	kernel.Axpy(m.Scatter, 1, other.Scatter)
	for i, d := range between {
		kernel.Axpy(m.row(i), d, between[i:])
	}
}

// addMean merges all of other but the scatter into m, which must have its memory. It sets between to the vector whose
// outer product the distance of the two means adds to the scatter.
func (m *Moment) addMean(between []float64, other *Moment) {
	if m.Rows == 0 {
		m.Rows, m.Weight = other.Rows, other.Weight
		copy(m.Origin, other.Origin)
		copy(m.Offset, other.Offset)
		clear(between)
		return
	}
	share := other.Weight / (m.Weight + other.Weight)
	root := math.Sqrt(m.Weight * share)
	for j := range between {
		delta := (other.Origin[j] - m.Origin[j]) + (other.Offset[j] - m.Offset[j])
		between[j] = root * delta
		m.Offset[j] += share * delta
	}
	m.Rows, m.Weight = m.Rows+other.Rows, m.Weight+other.Weight
}

// Moments is a Sample held as one Moment per task. Its size does not depend on the number of rows.
type Moments struct {
	// Columns counts the encoded columns, without the target.
	Columns int
	Tasks   []Moment
}

// NewMoments returns the moments of no rows.
func NewMoments(taskCount, columns int) *Moments {
	return &Moments{Columns: columns, Tasks: make([]Moment, taskCount)}
}

// Add merges other's rows into m, task by task.
func (m *Moments) Add(other *Moments) {
	for t := range m.Tasks {
		m.Tasks[t].Add(&other.Tasks[t])
	}
}

// Shape implements Sample.
func (m *Moments) Shape() (tasks, columns int) { return len(m.Tasks), m.Columns }

// Count implements Sample.
func (m *Moments) Count(t int) (rows int, weight float64) { return m.Tasks[t].Rows, m.Tasks[t].Weight }

// Mean implements Sample.
func (m *Moments) Mean(t, j int, origin float64) float64 {
	if m.Tasks[t].Rows == 0 {
		return 0
	}
	return (m.Tasks[t].Origin[j] - origin) + m.Tasks[t].Offset[j]
}

func (m *Moments) means(dst []float64, tasks []int, j int, origin float64) {
	for i, t := range tasks {
		dst[i] = m.Mean(t, j, origin)
	}
}

// Scatter implements Sample.
func (m *Moments) Scatter(t, j int) float64 {
	if m.Tasks[t].Rows == 0 {
		return 0
	}
	return m.Tasks[t].row(j)[0]
}

// SquaredError implements Sample.
func (m *Moments) SquaredError(t int, f Linear) float64 {
	moment := &m.Tasks[t]
	if moment.Rows == 0 {
		return 0
	}
	var small [64]float64
	v := linalg.Zeros(small[:], m.Columns+1)
	v[m.Columns] = 1
	bias := m.Mean(t, m.Columns, f.Level)
	for i, j := range f.Columns {
		v[j] = -f.Slopes[i]
		bias -= f.Slopes[i] * m.Mean(t, j, f.Centre[i])
	}
	spread := 0.0
	for i, vi := range v {
		if vi != 0 {
			row := moment.row(i)
			spread += vi * (2*kernel.Dot(row, v[i:]) - row[0]*vi)
		}
	}
	return max(spread, 0) + moment.Weight*bias*bias
}

// Merged implements Sample.
func (m *Moments) Merged() Sample {
	merged := NewMoments(1, m.Columns)
	for t := range m.Tasks {
		merged.Tasks[0].Add(&m.Tasks[t])
	}
	return merged
}

// Subset implements Sample.
func (m *Moments) Subset(tasks []int) Sample {
	subset := NewMoments(len(tasks), m.Columns)
	for i, t := range tasks {
		subset.Tasks[i].Add(&m.Tasks[t])
	}
	return subset
}

// Reweighted implements Sample.
func (m *Moments) Reweighted(factors []float64) Sample {
	scaled := NewMoments(len(m.Tasks), m.Columns)
	for t, factor := range factors {
		moment := &scaled.Tasks[t]
		if factor > 0 {
			moment.Add(&m.Tasks[t])
			moment.Weight *= factor
			linalg.Scale(moment.Scatter, factor)
		}
	}
	return scaled
}
