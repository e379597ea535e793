package report

import (
	"cmp"
	"slices"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/tasks"
)

const mostTasks = 5

// taskComparison lists the tasks at both ends, against a baseline or, without one, by their own error.
type taskComparison struct {
	Baseline      string
	Better, Total int
	Sides         []taskSide
}

type taskSide struct {
	Title string
	Rows  []taskRow
}

type taskRow struct {
	Name                      string
	TestRows                  int
	MSE, Baseline, Difference float64
}

func compareTasks(schema *tasks.Schema, units []*results.Unit) *taskComparison {
	c := &taskComparison{}
	for _, baseline := range units[0].Baselines {
		// Each task on its own is the comparison that shows what sharing did.
		if c.Baseline == "" || baseline.Name == "task_ridge" {
			c.Baseline = baseline.Name
		}
	}
	rows := make([]taskRow, len(schema.Tasks))
	for _, unit := range units {
		at := slices.IndexFunc(unit.Baselines, func(b results.Baseline) bool { return b.Name == c.Baseline })
		for t, task := range unit.Tasks {
			if task.NTest == 0 || at < 0 && c.Baseline != "" {
				continue
			}
			row := &rows[t]
			row.Name, row.TestRows = schema.Tasks[t], row.TestRows+task.NTest
			share := float64(task.NTest) / float64(row.TestRows)
			row.MSE += share * (float64(task.MSE) - row.MSE)
			if at >= 0 {
				row.Baseline += share * (float64(task.BaselineMSE[at]) - row.Baseline)
			}
			row.Difference = row.MSE - row.Baseline
		}
	}
	rows = slices.DeleteFunc(rows, func(row taskRow) bool { return row.TestRows == 0 })
	c.Total = len(rows)
	if c.Total < 2 {
		return nil
	}
	slices.SortStableFunc(rows, func(a, b taskRow) int { return cmp.Compare(a.Difference, b.Difference) })
	titles := [2]string{"Least error", "Most error"}
	c.Better = c.Total / 2
	if c.Baseline != "" {
		titles = [2]string{"Helped most", "Hurt most"}
		c.Better, _ = slices.BinarySearchFunc(rows, 0.0, func(row taskRow, zero float64) int { return cmp.Compare(row.Difference, zero) })
	}
	slices.Reverse(rows[c.Better:])
	for i, side := range [][]taskRow{rows[:c.Better], rows[c.Better:]} {
		if len(side) > 0 {
			c.Sides = append(c.Sides, taskSide{titles[i], side[:min(len(side), mostTasks)]})
		}
	}
	return c
}
