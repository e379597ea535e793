package features

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Design is the block-diagonal matrix A and the target b of a sample, after
// scaling. A is never formed: each block is split into its column means and the
// deviations from them, which Within supplies.
//
// Only tasks with rows take part. In every vector over the coefficients, column
// j of the design's task t is at j·Tasks + t. A Design is not safe for concurrent use.
type Design struct {
	Tasks, Columns int
	// TaskIDs gives each task's index in the sample.
	TaskIDs []int
	// Intercept tells whether each task has an intercept.
	Intercept bool
	// Rows and Weight count and weigh each task's rows; TotalWeight is the paper's n.
	Rows        []int
	Weight      []float64
	TotalWeight float64
	// Observations is TotalWeight, unless the weights are those of a linearized loss. It then is what the rows weighed before.
	Observations float64
	// Noise, if positive, is the known variance of the noise in a row of weight 1.
	Noise float64
	// Mean and TargetMean are each task's means, after centring and scaling.
	Mean, TargetMean []float64
	// Centre and TargetCentre were subtracted from the columns and the target.
	Centre       []float64
	TargetCentre float64
	// TargetScale is what each task's target was then divided by.
	TargetScale []float64
	Within
	// Alike tells that all tasks have the same Gram matrix and means, as they do when they share their rows.
	Alike bool

	sample  Sample
	scaling *Scaling
	factor  []float64
	// diagonals is filled, column by column, as Diagonal asks.
	diagonals [][]float64
}

// Within is the released name of Deviations.
type Within = Deviations

// Deviations is the part of a design that is left when each task's means are subtracted.
type Deviations interface {
	// Correlate sets u = Aᵀ(βb − Ax) and returns ‖βb − Ax‖², where β is 0 or 1. If
	// columns is not nil, x must be zero outside them, and only their part of u need be set.
	Correlate(u, x []float64, beta float64, columns []int) float64
	// Gram returns each task's AᵀA on the ascending columns.
	Gram(columns []int, arena *linalg.Arena) linalg.Stack
}

// NotFiniteError reports a column whose sums are missing or overflow.
type NotFiniteError struct {
	// Column is an encoded column, or the number of columns for the target.
	Column int
}

func (e *NotFiniteError) Error() string {
	return fmt.Sprintf("column %d holds missing values, or values too large to square", e.Column+1)
}

// NewDesign returns the design of a sample. scaling may be nil.
func NewDesign(sample Sample, scaling *Scaling, intercept bool) (*Design, error) {
	taskCount, columns := sample.Shape()
	d := &Design{Columns: columns, Intercept: intercept, Centre: make([]float64, columns), sample: sample, scaling: scaling}
	for t := range taskCount {
		rows, weight := sample.Count(t)
		if rows > 0 {
			d.TaskIDs, d.Rows, d.Weight = append(d.TaskIDs, t), append(d.Rows, rows), append(d.Weight, weight)
			d.TotalWeight += weight
		}
	}
	d.Tasks, d.Observations = len(d.TaskIDs), d.TotalWeight
	if d.Tasks == 0 {
		return nil, errors.New("there are no training rows with a positive weight")
	}
	if intercept {
		d.TargetCentre = targetCentre(sample, scaling)
		if scaling != nil {
			copy(d.Centre, scaling.Centre)
		}
	}
	d.Mean, d.factor = make([]float64, columns*d.Tasks), make([]float64, columns*d.Tasks)
	for j := range columns {
		means, factors := d.Column(d.Mean, j), d.Column(d.factor, j)
		sample.means(means, d.TaskIDs, j, d.Centre[j])
		var shift, factor float64
		for t, id := range d.TaskIDs {
			if t == 0 || scaling != nil && scaling.perTask != nil {
				shift, factor = scaling.of(id, j, intercept)
			}
			means[t], factors[t] = (means[t]-shift)*factor, factor
		}
		if !finite(kernel.Dot(means, means)) || scaling != nil && !finite(scaling.Deviation[j]) {
			return nil, &NotFiniteError{j}
		}
	}
	for _, id := range d.TaskIDs {
		mean := sample.Mean(id, columns, d.TargetCentre)
		if !finite(mean*mean + sample.Scatter(id, columns)) {
			return nil, &NotFiniteError{columns}
		}
		scale := scaling.ScaleOfTarget(id)
		d.TargetMean, d.TargetScale = append(d.TargetMean, mean/scale), append(d.TargetScale, scale)
	}
	d.diagonals = make([][]float64, columns)
	d.Alike = d.sameMeans()
	d.Within = sample.within(d)
	return d, nil
}

// sameMeans is the cheap part of the test for Alike, which the sample completes.
func (d *Design) sameMeans() bool {
	const fewestTasks = 3
	same := func(values []float64) bool {
		return !slices.ContainsFunc(values, func(v float64) bool { return !nearlyEqual(v, values[0], 1) })
	}
	alike := d.Tasks >= fewestTasks && same(d.Weight)
	for j := 0; alike && j < d.Columns; j++ {
		alike = same(d.Column(d.Mean, j)) && same(d.Column(d.factor, j))
	}
	return alike
}

// nearlyEqual allows for rounding in sums of the given size.
func nearlyEqual(a, b, size float64) bool { return math.Abs(a-b) <= 1e-14*max(size, math.Abs(a)) }

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Column returns column j's part of a vector over the coefficients.
func (d *Design) Column(vector []float64, j int) []float64 { return vector[j*d.Tasks:][:d.Tasks] }

// Diagonal returns each task's square norm of column j of Within. The caller must not change it.
func (d *Design) Diagonal(j int) []float64 {
	diagonal := d.diagonals[j]
	if diagonal == nil {
		diagonal = make([]float64, d.Tasks)
		d.diagonals[j] = diagonal
		for t, factor := range d.Column(d.factor, j) {
			diagonal[t] = d.sample.Scatter(d.TaskIDs[t], j) * factor * factor
		}
	}
	return diagonal
}

// Unscale turns task t's coefficient of column j into a slope in the column's
// own unit, and gives what it adds to the prediction where the column equals Centre[j].
func (d *Design) Unscale(t, j int, coefficient float64) (slope, level float64) {
	slope = coefficient * d.factor[j*d.Tasks+t] * d.TargetScale[t]
	if d.scaling != nil && d.scaling.perTask != nil {
		shift, _ := d.scaling.of(d.TaskIDs[t], j, d.Intercept)
		level = -slope * shift
	}
	return slope, level
}

// Scaling returns the scaling that the design was made with, which may be nil.
func (d *Design) Scaling() *Scaling { return d.scaling }

// AllColumns returns 0, 1, … up to the last column.
func (d *Design) AllColumns() []int { return span(0, d.Columns) }

func span(from, to int) []int {
	indices := make([]int, to-from)
	for i := range indices {
		indices[i] = from + i
	}
	return indices
}

// SquaredError returns ‖Ax − b‖² for each task's function in the data's own units.
func (d *Design) SquaredError(of func(task int) Linear) (sum float64) {
	for t, id := range d.TaskIDs {
		sum += d.sample.SquaredError(id, of(id)) / (d.TargetScale[t] * d.TargetScale[t])
	}
	return sum
}

// EachScatter visits every task with the upper triangle of the scatter matrix of its scaled
// columns and, last, its target. The matrix is valid until visit returns.
func (d *Design) EachScatter(visit func(t int, scatter *linalg.Square)) {
	d.sample.eachScatter(d, visit)
}

// scales sets dst to what task t's columns, and then its target, are multiplied by.
func (d *Design) scales(dst []float64, t int) []float64 {
	dst = dst[:0]
	for j := range d.Columns {
		dst = append(dst, d.factor[j*d.Tasks+t])
	}
	return append(dst, 1/d.TargetScale[t])
}
