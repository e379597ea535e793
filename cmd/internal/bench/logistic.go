package main

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// logistic times paths of the group lasso on the log loss, with a free intercept for each task.
func (b *bench) logistic() {
	defer oneThread()()
	wide := gaussianProblem()
	rng, spread := rand.New(rand.NewPCG(1, 1)), stat.StdDev(wide.rows.Target, nil)
	for row, y := range wide.rows.Target {
		wide.rows.Target[row] = math.Floor(1/(1+math.Exp(-4*y/spread)) + rng.Float64())
	}
	contests := []contest{wide.logisticContest(b, "Gaussian design, logistic, 30 λ", 0.1, "2×")}
	if b.haveShared() {
		contests = append(contests, b.landmine().logisticContest(b, "landmine, logistic, 30 λ", 0.01, "8×"))
	}
	b.hold(contests)
}

func (b *bench) landmine() *problem {
	ctx := context.Background()
	table := must(tasks.Open(ctx, tasks.Options{Path: b.pathOf(realSet{Folder: suiteFolder, Name: "landmine"}), Task: "task", Target: "y"}))
	rows := must(features.Materialize(ctx, table))
	for _, column := range rows.Columns {
		mean, deviation := stat.MeanStdDev(column, nil)
		floats.AddConst(-mean, column)
		floats.Scale(1/deviation, column)
	}
	rows.Weight, rows.Numbers = nil, nil
	return (&problem{rows: rows, groupSize: 1}).prepared()
}

func (p *problem) logisticContest(b *bench, work string, minRatio float64, target string) contest {
	const count = 30
	path := func(tolerance float64) []*model.Fit {
		ctx := context.Background()
		division := &eval.Division{Data: &eval.Dataset{Source: p.source}, Split: eval.Whole(eval.Rows, 1), Target: eval.Target{Family: must(model.FamilyNamed(model.BinomialName))}}
		problem := must(division.Problem(ctx, 0))
		problem.Groups, problem.Options = p.groups, model.Options{MaxStages: 1, Tolerance: tolerance}
		return must(must(problem.Estimator(ctx)).Path(ctx, count, minRatio))
	}
	optima := path(1e-10)
	var betas []float64
	for _, fit := range optima {
		betas = append(betas, fit.Lambda*float64(len(p.rows.Target))/p.unit)
	}
	p.loss = func(y, eta float64) float64 { return max(eta, 0) - y*eta + math.Log1p(math.Exp(-math.Abs(eta))) }
	return contest{work, p, betas, func() []*model.Fit { return path(1e-3) }, p.excessOver(optima, betas), []peer{b.inR("adelie, tol 1e-9", "adelie", "adelie_logistic")}, target}
}
