package pipeline_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/pipeline"
)

func TestGroupOptions(t *testing.T) {
	cells := randomTable(1, 80)
	for options, want := range map[string]string{
		"fit.phi=scad":                 "a b colour",
		"fit.keep=d":                   "a b d colour",
		"fit.penalty_factors={b: 1e9}": "a colour",
		"fit.groups={bc: [c, b]}":      "a bc colour",
		"fit.group_size=2":             "w..a b..c d..colour",
		"fit.max_groups=1":             "a",
		"fit.solver=alm;fit.phi=lq":    "a b colour",
		"fit.group_w0={c: 1};fit.max_stages=1;fit.lambda=1e6": "c",
		"standardize=off;fit.ridge=1;fit.w0=0.2":              "a b colour",
	} {
		assignments := strings.Split("split.repeats=1;baselines=off;fit.lambda=ebic;fit.pooling=0;"+options, ";")
		got := cells.run(t, assignments...).Units[0].ActiveGroups
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", options, got, want)
		}
	}
}

func TestTasksLeftOutGetTheMeanModel(t *testing.T) {
	cells := randomTable(1, 80)
	run := cells.run(t, "split.by=task", "split.folds=3", "data.features=a")
	for _, unit := range run.Units {
		var intercept, slope, squares float64
		for _, task := range unit.Coefficients.Tasks {
			f, _ := unit.Coefficients.Of(task)
			intercept, slope = intercept+f.Intercept()/8, slope+f.Slopes[0]/8
		}
		for _, row := range cells[1:] {
			_, seen := unit.Coefficients.Of(slices.Index(run.Schema.Tasks, row[taskColumn]))
			if !seen {
				squares += math.Pow(number(row[targetColumn])-intercept-slope*number(row[firstFeature]), 2)
			}
		}
		want := squares / float64(unit.NTest)
		if len(unit.Coefficients.Tasks) != 8 || math.Abs(float64(unit.MSE)-want) > 1e-10*want {
			t.Errorf("trained on %v; MSE %v, want %v", unit.Coefficients.Tasks, unit.MSE, want)
		}
		for _, task := range unit.Tasks {
			if (task.NTrain == 0) == (task.NTest == 0) {
				t.Errorf("a task is on both sides or neither: %+v", task)
			}
		}
	}
}

func TestForwardSplitsByADateColumn(t *testing.T) {
	cells := randomTable(1, 80).changed(func(row []string) { row[weightColumn] = "2024-0" + row[weightColumn] + "-15" })
	run := cells.run(t, "split.time=w", "split.folds=2")
	first, second := run.Units[0], run.Units[1]
	if second.NTrain != first.NTrain+first.NTest || second.NTrain+second.NTest != len(cells)-1 || features.NewEncoding(run.Schema.Features).Width() != 7 {
		t.Errorf("%+v\n%+v", first.Split, second.Split)
	}
}

func TestStabilitySelection(t *testing.T) {
	unit := randomTable(1, 200).run(t, "split.repeats=1", "baselines=off", "fit.lambda=bic", "stability.subsamples=10").Units[0]
	if !slices.Equal(unit.StableGroups, []string{"a", "b", "colour"}) || unit.Stability[0].Share != 1 {
		t.Errorf("%v, %v", unit.StableGroups, unit.Stability)
	}
}

func TestDegenerateDataStillRuns(t *testing.T) {
	for name, change := range map[string]func([]string){
		"constant target":   func(row []string) { row[targetColumn] = "0.1" },
		"constant features": func(row []string) { copy(row[weightColumn:], []string{"1", "2", "3", "4", "5", "x"}) },
		"duplicate columns": func(row []string) { row[firstFeature+2] = row[firstFeature] },
		"exact fit":         func(row []string) { row[targetColumn] = row[firstFeature] },
		"one task":          func(row []string) { row[taskColumn] = "only" },
		"one-row tasks":     func(row []string) { row[taskColumn] = "t" + row[targetColumn] },
	} {
		forBothShapes(t, func(t *testing.T, cells table) {
			for _, unit := range cells.changed(change).run(t, "split.folds=2").Units {
				if !unit.Converged || !unit.MSE.Defined() || strings.Contains(fmt.Sprint(unit.Warnings), "converge") ||
					(name == "constant target" || name == "exact fit") && unit.MSE > 1e-3 {
					t.Errorf("%s: MSE %v, %v, %+v", name, unit.MSE, unit.Warnings, unit.Stages)
				}
			}
		})
	}
}

func TestOverflowNamesTheColumn(t *testing.T) {
	forBothShapes(t, func(t *testing.T, cells table) {
		for _, option := range []string{"standardize=on", "standardize=off"} {
			config := cells.changed(func(row []string) { row[firstFeature+1] += "e200" }).config(t, option)
			_, err := pipeline.Run(t.Context(), config, pipeline.Options{})
			if !strings.Contains(fmt.Sprint(err), `column "b"`) {
				t.Errorf("%s: %v", option, err)
			}
		}
	})
}

type editOptions struct {
	Does string `yaml:"does" oneof:"drop scale panic"`
}

func init() {
	pipeline.Register("edit", pipeline.PhaseClean, editOptions{}, func(o *editOptions) (pipeline.Stage, error) {
		return pipeline.StageFunc(func(ctx context.Context, state *pipeline.State) error {
			return state.EditRows(ctx, func(rows *features.Rows, train []bool) error {
				switch o.Does {
				case "drop":
					rows.Weight[slices.Index(train, true)] = 0
				case "scale":
					rows.Columns[0][0] *= 2
				default:
					panic("on purpose")
				}
				return nil
			})
		}), nil
	})
}

func TestStagesThatEditRows(t *testing.T) {
	cells := randomTable(1, 60)
	plain, edited := cells.run(t, "split.repeats=1").Units[0], cells.run(t, "split.repeats=1", "edit.does=drop").Units[0]
	if edited.NTrain != plain.NTrain-1 || edited.NTest != plain.NTest {
		t.Errorf("%d/%d rows became %d/%d", plain.NTrain, plain.NTest, edited.NTrain, edited.NTest)
	}
	for does, want := range map[string]string{"drop": "<nil>", "scale": "cannot record", "panic": "stage edit: the stage panicked: on purpose"} {
		_, err := pipeline.Fit(t.Context(), cells.config(t, "edit.does="+does), pipeline.Options{})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: %v", does, err)
		}
	}
}
