package model_test

import (
	"slices"
	"testing"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

type schoolEntry struct {
	LambdaRatio   float64 `json:"lambda_ratio"`
	Phi, Schedule string
	Objective     float64
	StageLoss     []float64 `json:"stage_loss"`
	StageGroups   []int     `json:"stage_groups"`
	Active        []string
	TestMSE       float64 `json:"test_mse"`
}

func TestSchoolReference(t *testing.T) {
	t.Parallel()
	var reference struct {
		NTrain     float64       `json:"n_train"`
		MaxAbsAtb  float64       `json:"max_abs_Atb"`
		GroupLasso []schoolEntry `json:"group_lasso"`
		GEP        []schoolEntry `json:"gep_mscra"`
	}
	readReference(t, "school_split.json", &reference)
	if len(reference.GroupLasso) != 3 || len(reference.GEP) != 9 {
		t.Fatalf("the reference has %d and %d entries", len(reference.GroupLasso), len(reference.GEP))
	}
	path := sharedtest.Path(t, "reference/school_split.csv")
	table := must(tasks.Open(t.Context(), tasks.Options{Path: path, Task: "school", Target: "score", Keys: []string{"split"}}))
	division := &eval.Division{Data: &eval.Dataset{Source: table}, Split: eval.ByColumn("split", 1)}
	p := problem{groups: features.ByFeature(features.NewEncoding(table.Schema().Features))}
	for _, solver := range solvers {
		for _, want := range slices.Concat(reference.GroupLasso, reference.GEP) {
			p.options = (model.Options{Solver: solver, Bound: 2000, MaxStages: 1})
			if want.Phi != "" {
				p.options.MaxStages = 0
				p.options.Phi = must(model.NewPhi(want.Phi, 0))
				p.options.Schedule = model.Schedule(want.Schedule)
			}
			e := p.estimator(must(division.Train(t.Context())))
			fit := must(e.Fit(t.Context(), e.LambdaAt(want.LambdaRatio)))
			score, _ := eval.Evaluate(&fit.Coefficients, must(division.Test(t.Context())))
			ok := fit.Converged && relative(e.LambdaAt(1)*reference.NTrain, reference.MaxAbsAtb) < 1e-12
			if want.Phi == "" {
				ok = ok && relative(fit.Stages[0].Objective, want.Objective) <= 1e-6
			}
			ok = ok && len(fit.Stages) == max(1, len(want.StageLoss))
			for k := 0; ok && k < len(want.StageLoss); k++ {
				ok = relative(fit.Stages[k].Loss, want.StageLoss[k]) <= 1e-6 && fit.Stages[k].Groups == want.StageGroups[k]
			}
			if want.Active != nil {
				ok = ok && slices.Equal(p.groups.NamesOf(fit.Active), want.Active) && relative(float64(score.MSE), want.TestMSE) <= 0.005
			}
			if !ok {
				t.Errorf("%s: want %+v\ngot MSE %v, %v, %+v", solver, want, score.MSE, p.groups.NamesOf(fit.Active), fit.Stages)
			}
		}
	}
}
