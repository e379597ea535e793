package features

import (
	"context"
	"math"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks/data"
)

// clearlyBetter is the drop in deviance from which a cell is replaced. It is odds of over a hundred to one.
const clearlyBetter = 10

// fenceMargin is the share of a fence's span on either side of the ordinary range, which is two of its widths.
const fenceMargin = 0.4

// Worthwhile returns those of the clips without whose cells the rows are clearly better explained. sample is a part of the rows.
//
// It regresses the target on the other cells, within tasks, and asks what that feature's slope explains with the far-out cells as they
// are, at the median, and at the end of the ordinary range. The last suits genuine values whose effect levels off.
func (clips Clips) Worthwhile(ctx context.Context, rows data.Source, sample *data.Batch) (kept Clips, err error) {
	r := newRegression(rows.Schema(), sample, clips)
	sums, weight := make([]farSums, len(clips)), 0.0
	var residuals []float64
	err = rows.Scan(ctx, func(b *data.Batch) error {
		residuals = r.residuals(residuals, b.Task, b.Target, clips.Columns(b.Features))
		for i, c := range clips {
			for row, value := range b.Features[c.Feature] {
				if value < c.Low || value > c.High {
					sums[i].add(b.WeightOf(row), value-c.Typical, residuals[row])
				} else if r.isJoint {
					sums[i].addOrdinary(b.WeightOf(row), (value-c.Low)/(c.High-c.Low), residuals[row])
				}
			}
		}
		for row := range b.Task {
			weight += b.WeightOf(row)
		}
		return nil
	})
	for i, c := range clips {
		slope, scatter := r.slopeOf(c.Feature)
		s := sums[i]
		scatter *= weight / r.weight
		explained := func(products, squares float64) float64 {
			product := slope*scatter + products
			return product * product / (scatter + squares) / r.noise
		}
		end := c.High - fenceMargin*(c.High-c.Low)
		if s.above == 0 {
			end = c.Low + fenceMargin*(c.High-c.Low)
		}
		best, atEnd := explained(0, 0), explained((end-c.Typical)*s.residuals, (end-c.Typical)*(end-c.Typical)*s.weight)
		if (s.above == 0 || s.above == s.weight) && atEnd > best+clearlyBetter {
			best, c.Typical = atEnd, end
			if s.above == 0 {
				c.High = math.MaxFloat64
			} else {
				c.Low = -math.MaxFloat64
			}
		}
		// The cells would also hide a curve. One too large to square explains nothing.
		if !(explained(s.products, s.squares) >= best+s.nonlinearity(r.noise)-clearlyBetter) {
			kept = append(kept, c)
		}
	}
	return kept, err
}

// farSums sums over a feature's far-out cells, by their distance from its median.
type farSums struct {
	weight, above, residuals, products, squares float64
	// bins sums the weights and residuals of the other cells, in equal parts of the ordinary range.
	bins [6]struct{ weight, residuals float64 }
}

// addOrdinary takes a cell's position within the fence, from 0 to 1.
func (s *farSums) addOrdinary(weight, position, residual float64) {
	bin := &s.bins[min(max(int((position-fenceMargin)/(1-2*fenceMargin)*float64(len(s.bins))), 0), len(s.bins)-1)]
	bin.weight, bin.residuals = bin.weight+weight, bin.residuals+weight*residual
}

// nonlinearity returns what the bins explain of the residuals, beyond three times what chance would.
func (s *farSums) nonlinearity(noise float64) (deviance float64) {
	for _, bin := range s.bins {
		if bin.weight > 0 {
			deviance += bin.residuals*bin.residuals/bin.weight/noise - 3
		}
	}
	return max(deviance, 0)
}

func (s *farSums) add(weight, distance, residual float64) {
	s.weight, s.residuals = s.weight+weight, s.residuals+weight*residual
	s.products, s.squares = s.products+weight*distance*residual, s.squares+weight*distance*distance
	if distance > 0 {
		s.above += weight
	}
}

// regression has common slopes and a level for each task. Where the rows are too few for that, it has one feature at a time.
type regression struct {
	encoding *Encoding
	// slopes follows the columns, and scatters holds what the other columns leave of each one's.
	slopes, scatters []float64
	isJoint          bool
	// levels holds each task's mean residual, and noise the variance about it in a row of weight 1.
	levels        []float64
	noise, weight float64
}

func newRegression(schema *data.Schema, sample *data.Batch, clips Clips) *regression {
	const mostColumns, rowsPerColumn = 400, 5
	r := &regression{encoding: NewEncoding(schema.Features)}
	rows, width := rowsOf(schema, sample, clips.Columns(sample.Features)), r.encoding.Width()
	count, weight := Total(rows)
	ones, freedom := make([]float64, len(schema.Tasks)), max(float64(count), weight)
	for t := range ones {
		own, _ := rows.Count(t)
		ones[t], freedom = 1, freedom-float64(min(own, 1))
	}
	if freedom < float64(count)/4 {
		// Levels of their own would leave such small tasks nothing to tell.
		rows, ones, freedom = rows.Merged(), ones[:1], max(float64(count), weight)-1
	}
	r.slopes, r.scatters, r.weight = make([]float64, width), make([]float64, width), weight
	r.isJoint = width <= mostColumns && freedom > float64(rowsPerColumn*width)
	if r.isJoint {
		r.solve(PooledScatter(rows, span(0, width+1), ones, nil))
		freedom -= float64(width)
	}
	for i := 0; !r.isJoint && i < len(clips); i++ {
		j, _ := r.encoding.Span(clips[i].Feature)
		pair := PooledScatter(rows, []int{j, width}, ones, nil)
		r.slopes[j], r.scatters[j] = pair.Row(0)[1]/pair.Row(0)[0], pair.Row(0)[0]
	}
	f := Linear{Columns: span(0, width), Centre: make([]float64, width), Slopes: r.slopes}
	if !r.isJoint {
		f = Linear{}
	}
	for t := range ones {
		f.Level = rows.Mean(t, width, 0)
		for i, j := range f.Columns {
			f.Level -= f.Slopes[i] * rows.Mean(t, j, 0)
		}
		r.levels, r.noise = append(r.levels, f.Level), r.noise+rows.SquaredError(t, f)/max(freedom, 1)
		own, _ := rows.Count(t)
		if own == 0 {
			r.levels[t] = math.NaN()
		}
	}
	return r
}

func (r *regression) solve(scatter *linalg.Square) {
	// A slight ridge lets one of two twins leave something of the other.
	const ridge = 1e-4
	width := len(r.slopes)
	var factor linalg.Cholesky
	var inverse, work linalg.Square
	factor.Leading(scatter, width)
	for j := range width {
		r.slopes[j], factor.Row(j)[j] = scatter.Row(j)[width], factor.Row(j)[j]*(1+ridge)
	}
	factor.Factor(nil)
	factor.Solve(r.slopes)
	factor.Inverse(&inverse, &work)
	for j := range width {
		r.scatters[j] = 1 / max(inverse.Row(j)[j], 1/math.MaxFloat64)
	}
}

func (r *regression) slopeOf(feature int) (slope, scatter float64) {
	j, _ := r.encoding.Span(feature)
	if !finite(r.slopes[j]) || r.slopes[j] == 0 {
		// The feature is constant but for those cells.
		return 0, 0
	}
	return r.slopes[j], r.scatters[j]
}

// residuals are zero in the rows of a task that the sample lacks.
func (r *regression) residuals(dst []float64, taskOf []int32, targets []float64, columns [][]float64) []float64 {
	dst, encoded := linalg.Zeros(dst, len(targets)), make([]float64, len(r.slopes))
	for row, y := range targets {
		dst[row] = y - r.levels[min(int(taskOf[row]), len(r.levels)-1)]
		if r.isJoint {
			r.encoding.Encode(encoded, len(encoded), columns, row, row+1)
			dst[row] -= kernel.Dot(encoded, r.slopes)
		}
		if math.IsNaN(dst[row]) {
			dst[row] = 0
		}
	}
	return dst
}

// rowsOf encodes a batch, with other values of its features.
func rowsOf(schema *data.Schema, b *data.Batch, columns [][]float64) Sample {
	own, renumbered := *schema, *b
	own.Rows, own.Keys = make([]int, len(schema.Tasks)), nil
	renumbered.Features, renumbered.Keys, renumbered.Rank = columns, nil, make([]int, b.Len())
	for row, t := range b.Task {
		renumbered.Rank[row] = own.Rows[t]
		own.Rows[t]++
	}
	// Neither can a sample be too large, nor its scan fail.
	rows, _ := Materialize(context.Background(), data.FromBatch(&own, &renumbered))
	return rows.Sample(nil)
}
