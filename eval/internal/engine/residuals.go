package engine

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"
)

// residualRows holds some training rows, task after task, with what a fit leaves of them.
type residualRows struct {
	rows *data.Batch
	// ends holds the end of each task's rows. Within a task the scores sum to zero.
	ends            []int
	scores, weights []float64
	// copies is the number of rows that each stands for.
	copies, basis []float64
	// sizes, if set, holds the logarithm of each row's prediction.
	sizes []float64
	// noise is the variance that the family gives a score of weight 1, if it knows one.
	noise float64
}

// screened returns the training rows that have a weight, or a random part of many. Every model of the rows gets the same.
func (f *Fitted) screened(ctx context.Context) (*frame, error) {
	sample, err := f.sampled(ctx)
	if err != nil || sample.Len() <= policy.ScreenedRows && !slices.Contains(sample.Weight, 0) {
		return sample, err
	}
	limit := math.MaxUint64 / uint64(max(sample.Len(), policy.ScreenedRows)) * policy.ScreenedRows
	return newFrame(f.pick(sample, slices.DeleteFunc(upTo(sample.Len()), func(row int) bool {
		return sample.WeightOf(row) == 0 || sample.Len() > policy.ScreenedRows && permute.Mix(uint64(sample.Task[row])<<32+uint64(sample.Rank[row])) > limit
	}))), nil
}

func (f *Fitted) pick(from *frame, rows []int) *data.Batch {
	picked := data.BatchWithRoom(f.at.schema, len(rows))
	picked.AppendRows(from.Batch, rows)
	return picked
}

func (f *Fitted) residuals(ctx context.Context) (*residualRows, error) {
	if f.Spec.inTime() {
		return f.innovations(ctx)
	}
	screened, err := f.screened(ctx)
	if err != nil {
		return nil, err
	}
	byTask := make([][]int, len(f.at.schema.Tasks))
	for row, t := range screened.Task {
		byTask[t] = append(byTask[t], row)
	}
	var v rowValues
	f.at.evaluate(&v, screened, leaveNone)
	order := slices.Concat(byTask...)
	rows := f.pick(screened, order)
	r := &residualRows{rows: rows, noise: f.at.knownNoise(), scores: make([]float64, len(order)), weights: make([]float64, len(order)), copies: slices.Repeat([]float64{1}, len(order))}
	for i, row := range order {
		r.scores[i], r.weights[i] = v.scores[row], v.weights[row]
	}
	if rows.Weight != nil && f.Problem.rowWeight() > 1+1e-9 {
		r.copies = rows.Weight
	}
	for row, t := range rows.Task {
		if row+1 == rows.Len() || rows.Task[row+1] != t {
			r.endTask(row + 1)
		}
	}
	return r, nil
}

// endTask centres the scores of the rows since the last task's, if there are any.
func (r *residualRows) endTask(end int) {
	from := 0
	if r.ends != nil {
		from = r.ends[len(r.ends)-1]
	}
	if end > from {
		scores, weights := r.scores[from:end], r.weights[from:end]
		kernel.Axpy(scores, -floats.Sum(scores)/floats.Sum(weights), weights)
		r.ends = append(r.ends, end)
	}
}

// variancePower regresses the squared standardized errors on the logarithm of the prediction, within the tasks.
func (r *residualRows) variancePower() (power, standardError float64) {
	// An outlier counts as an error of four standard deviations.
	const most = 16
	var product, spread, scatter float64
	from := 0
	for _, to := range r.ends {
		var sizes, squares []float64
		for row := from; row < to; row++ {
			if r.weights[row] > 0 {
				sizes, squares = append(sizes, r.sizes[row]), append(squares, r.scores[row]*r.scores[row]/r.weights[row])
			}
		}
		from = to
		centre, noise := stat.Mean(sizes, nil), stat.Mean(squares, nil)
		for i := 0; noise > 0 && i < len(sizes); i++ {
			excess, distance := min(squares[i]/noise, most)-1, sizes[i]-centre
			product, spread, scatter = product+excess*distance, spread+distance*distance, scatter+excess*distance*excess*distance
		}
	}
	return product / spread, math.Sqrt(scatter) / spread
}
