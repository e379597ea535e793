package pipeline

import (
	"context"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
)

func init() {
	Register("evaluate", PhaseEvaluate, struct{}{}, func(*struct{}) (Stage, error) { return StageFunc(evaluate), nil })
}

func evaluate(ctx context.Context, state *State) error {
	problem, err := state.Problem(ctx)
	if err != nil {
		return err
	}
	test, err := state.Data.Test(ctx)
	if err != nil {
		return err
	}
	if rows, _ := features.Total(test); rows == 0 {
		state.Warn("there are no test rows to score; if every task has a single row, use split.by=task")
	}
	result := state.Result
	var perTask []eval.Score
	result.Score, perTask = eval.Evaluate(&state.Fit.Coefficients, test)
	result.Tasks = make([]results.Task, len(perTask))
	for t, score := range perTask {
		task := &result.Tasks[t]
		task.Score = score
		task.NTrain, _ = problem.Train.Count(t)
		task.NTest, _ = test.Count(t)
	}
	for _, baseline := range state.Baselines {
		scored := results.Baseline{Name: baseline.Name, Converged: baseline.Fit.Converged, Groups: eval.Undefined(), RelativeError: eval.Undefined()}
		scored.Score, perTask = eval.Evaluate(&baseline.Fit.Coefficients, test)
		for t, score := range perTask {
			result.Tasks[t].BaselineMSE = append(result.Tasks[t].BaselineMSE, score.MSE)
		}
		if baseline.Fit.Active != nil {
			scored.Groups = eval.Number(len(baseline.Fit.Active))
		}
		if state.Truth != nil {
			scored.RelativeError = state.Truth.RelativeError(&baseline.Fit.Coefficients)
		}
		if !scored.Converged {
			state.Warn("the baseline %s did not converge", baseline.Name)
		}
		result.Baselines = append(result.Baselines, scored)
	}
	if state.Truth != nil {
		result.Recovery, err = state.Truth.Recover(ctx, problem, state.Fit, test)
	}
	return err
}
