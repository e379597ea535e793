package model_test

import (
	"math/bits"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// orthogonalRows returns tasks of unequal size whose columns are scaled Walsh functions, so
// orthogonal to each other and to the intercept. The target does not use the last column.
func orthogonalRows(columnCount int) *features.Rows {
	rows := &features.Rows{Start: []int{0}, Columns: make([][]float64, columnCount)}
	for task, size := range []int{8, 16, 32} {
		for row := range size {
			target := float64(task)
			for j := range rows.Columns {
				sign := 1 - 2*(bits.OnesCount(uint(row&(j+1)))%2)
				value := float64(sign) * (0.5 + float64(j+task)/3)
				rows.Columns[j] = append(rows.Columns[j], value)
				if j < columnCount-1 {
					target += float64(1+task+j) * value
				}
			}
			rows.Target = append(rows.Target, target)
		}
		rows.Start = append(rows.Start, len(rows.Target))
	}
	return rows
}

// hatTrace returns the trace of A(AᵀA + P)⁻¹Aᵀ, where A holds the given columns
// and any intercept once per task, and P is the Hessian of pooling and ridge.
func (p problem) hatTrace(t *testing.T, used []int) float64 {
	type term struct {
		values         []float64
		pooling, ridge float64
	}
	var terms []term
	for _, j := range used {
		terms = append(terms, term{p.rows.Columns[j], p.options.Pooling, p.options.Ridge})
	}
	rowCount := len(p.rows.Target)
	if p.intercept {
		terms = append(terms, term{slices.Repeat([]float64{1}, rowCount), p.options.InterceptPooling, 0})
	}
	taskCount := len(p.rows.Start) - 1
	size := len(terms) * taskCount
	design := mat.NewDense(rowCount, size, nil)
	penalty := mat.NewDense(size, size, nil)
	for i, term := range terms {
		for task := range taskCount {
			at := i*taskCount + task
			for row := p.rows.Start[task]; row < p.rows.Start[task+1]; row++ {
				design.Set(row, at, term.values[row])
			}
			for other := range taskCount {
				penalty.Set(at, i*taskCount+other, -term.pooling/float64(taskCount))
			}
			penalty.Set(at, at, penalty.At(at, at)+term.pooling+term.ridge)
		}
	}
	var normal, solved, hat mat.Dense
	normal.Mul(design.T(), design)
	normal.Add(&normal, penalty)
	if err := solved.Solve(&normal, design.T()); err != nil {
		t.Fatal(err)
	}
	hat.Mul(design, &solved)
	return hat.Trace()
}

func TestFreedomIsTheHatTraceOnOrthogonalDesigns(t *testing.T) {
	p := problem{rows: orthogonalRows(4), groups: features.ByFeature(encodingOf(4))}
	used := []int{0, 1, 2}
	for _, p.options.Shrinkage = range []model.Shrinkage{
		{}, {Ridge: 5}, {Pooling: 12}, {Pooling: 1e4}, {InterceptPooling: 20}, {Pooling: 12, InterceptPooling: 3, Ridge: 5},
	} {
		for _, p.intercept = range []bool{true, false} {
			want := p.hatTrace(t, used)
			for _, sample := range []features.Sample{p.rows.Sample(nil), momentsOf(t, p.rows)} {
				e := p.estimator(sample)
				fit := must(e.Fit(t.Context(), e.LambdaAt(0.001)))
				if !slices.Equal(fit.Columns, used) {
					t.Fatalf("%+v: the fit uses columns %v", p.options.Shrinkage, fit.Columns)
				}
				got := e.Freedom()
				if !(relative(got, want) <= 1e-10) {
					t.Errorf("%+v, intercept %v, on %T: got %v, want %v", p.options.Shrinkage, p.intercept, sample, got, want)
				}
			}
		}
	}
}
