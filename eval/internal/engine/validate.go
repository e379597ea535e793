package engine

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval/internal/permute"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// Validator scores the settings of one Spec on the folds.
type Validator struct {
	// Whole is the least squares problem of all training rows.
	Whole Problem
	spec  Spec
	// sizes is set where the tasks differ much in size, and small ones are to count too.
	sizes []float64
	// byRows keeps moments from giving the score.
	byRows bool
	*linearFolds
}

// linearFolds is the folds with some terms. Specs that have the same share it.
type linearFolds struct {
	start  *Fitted
	source *tuningFolds
	folds  []Fold
	// held has each fold's validation rows, where moments cannot give the score.
	held []heldOut
	// limits is set for an amount, whose predictions would otherwise explode in the folds alone.
	limits *model.Limits
}

// Part returns the problem on the tasks that the folds have, which are a sample if TaskShare is set.
func (v *Validator) Part() Problem {
	p := v.Whole
	if v.source.mask != nil {
		p.Rows, p.TaskShare = p.ofTasks(v.source.mask), v.source.share
	}
	return p
}

// On returns the problem of a fold's training rows.
func (v *Validator) On(fold Fold) *Prepared {
	p := v.start.first.On(fold.Train)
	p.TaskShare = v.source.share
	if v.start.at == nil {
		return v.spec.prepare(p, 0)
	}
	return v.spec.prepare(p, fold.Train.at.offsetCount())
}

// Folds returns the folds, which the first call makes.
func (v *Validator) Folds(ctx context.Context) ([]Fold, error) {
	if v.folds != nil {
		return v.folds, nil
	}
	folds, err := v.source.at(ctx, v.start)
	if err == nil && v.start.at != nil && v.start.Fit != nil && v.spec.isAmount() && !v.Whole.Forward {
		v.limits, err = v.start.measureLimits(ctx)
	}
	if err == nil && (v.Whole.Metric != nil || !v.spec.Family.Quadratic || v.Whole.whitened != nil) {
		err = v.holdRows(ctx, folds)
	}
	if err == nil {
		v.folds = folds
	}
	return v.folds, err
}

func (v *Validator) holdRows(ctx context.Context, folds []Fold) error {
	var held []heldOut
	for k, fold := range folds {
		rows, err := v.heldOut(ctx, fold)
		if err != nil {
			return err
		}
		if v.source.first != nil {
			rows.at, rows.winsorized = v.source.first[k].at, v.source.first[k].winsorized
		}
		held = append(held, rows)
	}
	v.held, v.source.first = held, held
	return nil
}

// judgeByRows is Judge on the rows that another link is scored on, which are a sample if the table is large.
func (v *Validator) judgeByRows(ctx context.Context, fits []*model.Fit) (Verdict, error) {
	if err := v.holdRows(ctx, v.folds); err != nil {
		return Verdict{}, err
	}
	defer func() { v.byRows = false }()
	v.byRows = true
	return v.Judge(fits), nil
}

// heldOut is some rows that a fit did not see, or a sample of them.
type heldOut struct {
	*data.Batch
	encoding *features.Encoding
	at       *linearization
	// offsets is what each row adds to a fit's linear function, and winsorized its target as a robust fit would see it.
	offsets, winsorized []float64
	// highs, if set, has the most that each η may be.
	highs []float64
}

// heldOut returns a fold's validation rows.
func (v *Validator) heldOut(ctx context.Context, fold Fold) (heldOut, error) {
	r, at := fold.Validation, fold.Train.at
	if r.Table == nil {
		return heldOut{}, errors.New("tuning by a metric or by a family's loss needs rows, in folds that a Division made")
	}
	sample := r.Table.Sampled
	if v.Whole.Timeline != nil {
		sample = r.horizonRows
	}
	batch, err := sample(ctx)
	if err != nil {
		return heldOut{}, err
	}
	values := rowValues{offsets: make([]float64, batch.Len()), targets: batch.Target}
	if at != nil {
		values.targets = nil
		at.locate(&values, batch)
	} else {
		v.spec.AddExposure(values.offsets, r.Table.Schema(), batch)
	}
	rows := heldOut{batch, features.NewEncoding(r.Table.Schema().Features), at, values.offsets, values.targets, nil}
	if v.limits != nil {
		rows.highs = make([]float64, batch.Len())
		for row, t := range batch.Task {
			rows.highs[row] = v.limits.HighOf(t)
		}
		v.spec.AddExposure(rows.highs, r.Table.Schema(), batch)
	}
	return rows, nil
}

// horizonRows returns the rows, or an even part of very many. They are so small a share of a large table that its sample would have too few.
func (r Rows) horizonRows(ctx context.Context) (*data.Batch, error) {
	total, _ := features.Total(r.Sample)
	batch, limit := data.EmptyBatch(r.Table.Schema()), math.MaxUint64/uint64(max(total, policy.CalibrationRows))*policy.CalibrationRows
	var rows []int
	return batch, r.Table.EachSeries(ctx, func(b *data.Batch) error {
		rows = rows[:0]
		for row, t := range b.Task {
			if permute.Mix(uint64(t)<<32+uint64(row)) <= limit {
				rows = append(rows, row)
			}
		}
		batch.AppendRows(b, rows)
		return nil
	})
}

func (rows heldOut) etas(c *model.Coefficients) []float64 {
	etas := make([]float64, rows.Len())
	c.Predictor(rows.encoding).Predict(etas, rows.Task, rows.Features)
	floats.Add(etas, rows.offsets)
	for row, high := range rows.highs {
		etas[row] = min(etas[row], high)
	}
	return etas
}

// Judge scores one fit for each of the first folds.
func (v *Validator) Judge(fits []*model.Fit) (verdict Verdict) {
	for k, fit := range fits {
		v.Add(&verdict, k, &fit.Coefficients)
	}
	return verdict
}

// Add appends the score of a fit to fold k. The settings of a Spec are ranked on the scale that they are fitted on. Between
// Specs, the cost is the geometric mean of the plain one, which large tasks decide, and that on a common scale, in which all count.
func (v *Validator) Add(verdict *Verdict, k int, c *model.Coefficients) {
	var cost, scaledCost, loss, weight float64
	add := func(task int, ownCost, ownLoss, ownWeight float64) {
		cost, loss, weight = cost+ownCost, loss+ownLoss, weight+ownWeight
		if v.sizes != nil {
			scaledCost += ownCost / (v.sizes[task] * v.sizes[task])
		}
	}
	white := v.folds[k].Train.whitened
	if white != nil {
		c = white.withStates(c)
	}
	if v.spec.Family.Quadratic && white == nil && !v.byRows {
		squaredErrors(v.folds[k].Validation.Sample, c, add)
	} else {
		v.held[k].losses(v.spec.Family, c, add)
	}
	if weight == 0 {
		// The sample of a large table has no row of this fold.
		return
	}
	cost, scaledCost = cost/weight, scaledCost/weight
	balanced := cost
	switch {
	case v.Whole.Metric != nil:
		cost = v.Whole.Metric(v.held[k].Batch, ToMeans(v.spec.Family, v.held[k].etas(c)))
		balanced = cost
	case v.sizes != nil && (v.spec.Noise == BySize || v.Whole.Scaling != nil && v.Whole.Scaling.TargetScale != nil):
		cost, balanced = scaledCost, math.Sqrt(cost)*math.Sqrt(scaledCost)
	case v.sizes != nil:
		balanced = math.Sqrt(cost) * math.Sqrt(scaledCost)
	}
	verdict.balanced = append(verdict.balanced, balanced)
	rows, _ := features.Total(v.folds[k].Validation.Sample)
	verdict.rows += float64(rows)
	verdict.costs, verdict.losses, verdict.weights = append(verdict.costs, cost), append(verdict.losses, loss/weight), append(verdict.weights, weight)
}

func squaredErrors(sample features.Sample, c *model.Coefficients, add func(task int, cost, loss, weight float64)) {
	taskCount, _ := sample.Shape()
	for t := range taskCount {
		rows, weight := sample.Count(t)
		if rows > 0 {
			f, _ := c.Of(t)
			squares := sample.SquaredError(t, f)
			add(t, squares, squares, weight)
		}
	}
}

func (rows heldOut) losses(family *model.Family, c *model.Coefficients, add func(task int, cost, loss, weight float64)) {
	if family.Estimate != nil && rows.at != nil {
		// Deviances compare only at one value of the parameter.
		family = rows.at.Family
	}
	for row, eta := range rows.etas(c) {
		weight, task := rows.WeightOf(row), rows.Task[row]
		if weight == 0 {
			continue
		}
		loss := weight * family.LossOf(rows.Target[row], eta)
		cost := loss
		// The loss that a robust family reports would let wild targets choose.
		switch {
		case family.Scale == nil:
		case rows.at == nil:
			cost = weight * math.Abs(rows.Target[row]-eta)
		default:
			cost = weight * family.Deviance(rows.winsorized[row], eta, rows.at.scale(task))
		}
		add(int(task), cost, loss, weight)
	}
}
