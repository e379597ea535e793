package pipeline

import (
	"cmp"
	"context"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
)

// trackPoints is as many as a small chart can show.
const trackPoints = 340

// recordOutlook adds what only a split in time has: MASE, the errors by periods ahead and, with diagnostics, a few tasks' tracks. u may be nil.
func recordOutlook(ctx context.Context, state *State, u *model.Uncertainty) error {
	result, c := state.Result, &state.Fit.Coefficients
	if state.indicatorsEdited() {
		return nil
	}
	outlook, err := state.Data.Outlook(ctx, c, u, reportedLevel)
	if err != nil || outlook == nil {
		return err
	}
	result.Outlook, result.MASE = outlook, eval.Known(float64(outlook.MASE))
	for t, mase := range outlook.TaskMASE {
		result.Tasks[t].MASE = eval.Known(float64(mase))
	}
	for i, baseline := range state.Baselines {
		theirs, err := state.forBaselines().Outlook(ctx, &baseline.Fit.Coefficients, nil, reportedLevel)
		if err != nil {
			return err
		}
		result.Baselines[i].MASE = eval.Known(float64(theirs.MASE))
	}
	if result.Diagnostics == nil {
		return nil
	}
	for _, shown := range tasksToShow(result.Tasks) {
		track, err := state.Data.Track(ctx, shown.task, c, u, reportedLevel, trackPoints)
		if err != nil {
			return err
		}
		result.Diagnostics.Tracks = append(result.Diagnostics.Tracks, results.Track{Task: state.Schema.Tasks[shown.task], Why: shown.why, Track: track})
	}
	return nil
}

type shownTask struct {
	task int
	why  string
}

func tasksToShow(tasks []results.Task) (shown []shownTask) {
	ranked := func(score func(results.Task) eval.Number) (order []int) {
		for t, task := range tasks {
			if task.NTest > 0 && score(task).Defined() {
				order = append(order, t)
			}
		}
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(score(tasks[a]), score(tasks[b])) })
		return order
	}
	add := func(order []int, share float64, why string) {
		if order == nil {
			return
		}
		task := order[int(share*float64(len(order)-1))]
		if !slices.ContainsFunc(shown, func(s shownTask) bool { return s.task == task }) {
			shown = append(shown, shownTask{task, why})
		}
	}
	byMASE := ranked(func(task results.Task) eval.Number { return task.MASE.Value() })
	add(byMASE, 0.5, "a typical task, with the median MASE")
	add(ranked(func(task results.Task) eval.Number { return task.MSE }), 1, "the worst task by MSE")
	add(byMASE, 1, "the worst task by MASE")
	add(byMASE, 0, "the best task by MASE")
	return shown
}
