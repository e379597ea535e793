package main

import (
	"context"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

// problem is data that mscra and a peer both fit. A solution is a vector with
// column j of task t at j·tasks + t, followed by any intercepts.
type problem struct {
	rows, test *features.Rows
	groupSize  int
	truth      []float64
	// loss is half the squared error unless set.
	loss func(y, eta float64) float64

	source tasks.Source
	groups features.Groups
	// unit is ‖Aᵀb‖∞, so that ω = β·unit.
	unit float64
}

func (p *problem) tasks() int { return len(p.rows.Start) - 1 }

func (p *problem) size() int { return p.tasks() * len(p.rows.Columns) }

func (p *problem) prepared() *problem {
	schema := &tasks.Schema{Tasks: make([]string, p.tasks()), Features: make([]tasks.Column, len(p.rows.Columns))}
	for t := range p.tasks() {
		from, to := p.rows.Start[t], p.rows.Start[t+1]
		schema.Rows = append(schema.Rows, to-from)
		for _, column := range p.rows.Columns {
			p.unit = max(p.unit, math.Abs(floats.Dot(column[from:to], p.rows.Target[from:to])))
		}
	}
	p.source, p.groups = tasks.FromBatch(schema, p.rows.Batch()), features.BySize(features.NewEncoding(schema.Features), p.groupSize)
	return p
}

func (b *bench) schoolProblem() *problem {
	ctx := context.Background()
	table := must(tasks.Open(ctx, tasks.Options{Path: filepath.Join(b.shared, "reference", "school_split.csv"), Task: "school", Target: "score", Keys: []string{"split"}}))
	all := must(features.Materialize(ctx, table))
	part := func(name string) *features.Rows {
		level := float64(slices.Index(table.Schema().Keys[0].Levels, name))
		rows := &features.Rows{Start: make([]int, len(all.Start)), Columns: make([][]float64, len(all.Columns))}
		for row, t := range all.Batch().Task {
			if all.Keys[0][row] == level {
				for j, column := range all.Columns {
					rows.Columns[j] = append(rows.Columns[j], column[row])
				}
				rows.Target = append(rows.Target, all.Target[row])
			}
			rows.Start[t+1] = len(rows.Target)
		}
		return rows
	}
	return (&problem{rows: part("train"), test: part("test"), groupSize: 1}).prepared()
}

func gaussianProblem() *problem {
	paper := synth.DefaultPaper()
	columns, target, truth, err := paper.Draw()
	check(err)
	rows := &features.Rows{Start: []int{0, paper.Rows}, Columns: columns, Target: target}
	return (&problem{rows: rows, groupSize: paper.GroupSize(), truth: truth}).prepared()
}

// sample reads the rows as the pipeline would. It is part of every timing.
func (p *problem) sample() features.Sample {
	if features.Tall(p.source.Schema()) {
		return must(features.Accumulate(context.Background(), p.source, 1, func(*tasks.Batch, int) int { return 0 }))[0]
	}
	return p.rows.Sample(nil)
}

// fitAt fits the raw columns, without intercepts, at each ratio β.
func (p *problem) fitAt(options model.Options, betas ...float64) (fits []*model.Fit) {
	estimator := must(model.NewEstimator(must(features.NewDesign(p.sample(), nil, false)), p.groups, options))
	for _, beta := range betas {
		fits = append(fits, must(estimator.Fit(context.Background(), estimator.LambdaAt(beta))))
	}
	return fits
}

func (p *problem) standardizedPath(count int) []*model.Fit {
	sample := p.sample()
	design := must(features.NewDesign(sample, features.Standardize(sample, false), true))
	return must(must(model.NewEstimator(design, p.groups, model.Options{})).Path(context.Background(), count, 1e-4))
}

func (p *problem) tunedByEBIC() []*model.Fit {
	return []*model.Fit{must(eval.Tune(context.Background(), eval.Problem{Train: p.sample(), Groups: p.groups}, eval.Search{Criterion: eval.EBIC})).Fit}
}

func (p *problem) solutions(fits []*model.Fit) (all [][]float64) {
	for _, fit := range fits {
		x := make([]float64, p.size()+p.tasks())
		for t := range p.tasks() {
			f, _ := fit.Of(t)
			x[p.size()+t] = f.Intercept()
			for i, j := range f.Columns {
				x[j*p.tasks()+t] = f.Slopes[i]
			}
		}
		all = append(all, x)
	}
	return all
}

func (p *problem) residuals(rows *features.Rows, x []float64) []float64 {
	residual := slices.Clone(rows.Target)
	for t := range p.tasks() {
		from, to := rows.Start[t], rows.Start[t+1]
		floats.AddConst(-x[p.size()+t], residual[from:to])
		for j, column := range rows.Columns {
			floats.AddScaled(residual[from:to], -x[j*p.tasks()+t], column[from:to])
		}
	}
	return residual
}

func (p *problem) squaredError(rows *features.Rows, x []float64) float64 {
	residual := p.residuals(rows, x)
	return floats.Dot(residual, residual)
}

func (p *problem) objective(x []float64, beta float64) float64 {
	value := p.squaredError(p.rows, x) / 2
	if p.loss != nil {
		value = 0
		for row, residual := range p.residuals(p.rows, x) {
			value += p.loss(p.rows.Target[row], p.rows.Target[row]-residual)
		}
	}
	for group := range slices.Chunk(x[:p.size()], p.groupSize*p.tasks()) {
		value += beta * p.unit * floats.Norm(group, 2)
	}
	return value
}

// quality scores solutions; lower is better.
type quality struct {
	label string
	of    func(solutions [][]float64) float64
}

// excess is the worst relative distance above the optimum, which a solve to a gap of 1e-13 supplies.
func (p *problem) excess(betas ...float64) quality {
	return p.excessOver(p.fitAt(model.Options{MaxStages: 1, Tolerance: 1e-13}, betas...), betas)
}

func (p *problem) excessOver(fits []*model.Fit, betas []float64) quality {
	optima := p.solutions(fits)
	return quality{"objective excess", func(solutions [][]float64) (worst float64) {
		if len(solutions) != len(betas) {
			return math.NaN()
		}
		for i, x := range solutions {
			worst = max(worst, p.objective(x, betas[i])/p.objective(optima[i], betas[i])-1)
		}
		return worst
	}}
}

func (p *problem) bestTestMSE() quality {
	return quality{"least test MSE", func(solutions [][]float64) float64 {
		best := math.Inf(1)
		for _, x := range solutions {
			best = min(best, p.squaredError(p.test, x)/float64(len(p.test.Target)))
		}
		return best
	}}
}

func (p *problem) recovery() quality {
	oracle := must(eval.Truth{p.truth}.Oracle(context.Background(), eval.Problem{Train: p.sample(), Groups: p.groups}))
	distance := func(solutions [][]float64) float64 { return floats.Distance(solutions[0][:p.size()], p.truth, 2) }
	return quality{"error ÷ oracle's", func(solutions [][]float64) float64 {
		return distance(solutions) / distance(p.solutions([]*model.Fit{oracle}))
	}}
}
