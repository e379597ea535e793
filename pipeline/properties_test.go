package pipeline_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

func TestWhatMustNotChangeATunedRun(t *testing.T) {
	forBothShapes(t, func(t *testing.T, cells table) {
		const splits = "split.repeats=2"
		want := cells.run(t, splits, "workers=1")
		if untimed(cells.run(t, splits, "workers=4")) != untimed(want) {
			t.Error("the number of workers changed the result")
		}
		floats := cells.changed(func(row []string) { row[firstFeature] += ".0" })
		if untimed(floats.run(t, splits)) != untimed(want) {
			t.Error("writing whole numbers as floats changed the result")
		}
		reordered := cells.changed(func([]string) {})
		slices.SortStableFunc(reordered[1:], func(a, b []string) int { return strings.Compare(b[taskColumn], a[taskColumn]) })
		for _, row := range reordered {
			slices.Reverse(row)
		}
		requireClose(t, want, reordered.run(t, splits), 1e-7)
		rescaled := cells.changed(func(row []string) { row[targetColumn] = fmt.Sprint(number(row[targetColumn]) * 1e6) })
		requireClose(t, want, rescaled.run(t, splits), 1e-7)
		tiny := cells.changed(func(row []string) { row[firstFeature] += "e-20" })
		requireClose(t, want, tiny.run(t, splits), 1e-7)
	})
}

func TestTestRowsCannotInfluenceAFit(t *testing.T) {
	t.Parallel()
	forBothShapes(t, func(t *testing.T, cells table) {
		cells[3][firstFeature+1] = ""
		spoiled := cells.changed(func(row []string) {
			if row[splitColumn] == "test" {
				row[targetColumn], row[weightColumn], row[firstFeature], row[firstFeature+1] = "1e12", "50", "-1e9", "7777"
			}
		})
		for _, standardize := range []string{"standardize.per_task=false", "standardize.per_task=true"} {
			options := []string{"split.column=split", "data.weight=w", "impute=on", "stability.subsamples=4", standardize}
			a, b := cells.run(t, options...).Units[0], spoiled.run(t, options...).Units[0]
			// As JSON, since a candidate that was given up scores NaN.
			learned := func(u *results.Unit) string {
				return string(must(json.Marshal([]any{u.Coefficients, u.Tuning, u.Stability})))
			}
			if learned(a) != learned(b) || a.MSE == b.MSE {
				t.Errorf("%s: %s\n%s", standardize, learned(a), learned(b))
			}
		}
	})
}

func TestIntegerWeightsEqualRepeatedRows(t *testing.T) {
	forBothShapes(t, func(t *testing.T, cells table) {
		repeated := table{cells[0]}
		for _, row := range cells[1:] {
			repeated = append(repeated, slices.Repeat(table{row}, int(number(row[weightColumn])))...)
		}
		for _, lambda := range []string{"fit.lambda_ratio=0.2", "fit.lambda=ebic"} {
			for _, equal := range []string{"data.equal_task_weights=false", "data.equal_task_weights=true"} {
				options := []string{"split.column=split", "baselines.methods=one_regression", "fit.pooling=5", "fit.intercept_pooling=1", lambda, equal}
				requireClose(t, cells.run(t, append(options, "data.weight=w")...), repeated.run(t, append(options, "data.ignore=w")...), 1e-7)
			}
		}
	})
}

// predict fits on the table and predicts it, through files.
func (cells table) predict(t *testing.T, assignments ...string) (predictions []float64) {
	config, out := cells.config(t, assignments...), filepath.Join(t.TempDir(), "out.csv")
	m := must(pipeline.Fit(t.Context(), config, pipeline.Options{}))
	if err := pipeline.Predict(t.Context(), m, tasks.Options{Path: config.Data.Path}, out, pipeline.Options{}); err != nil {
		t.Fatal(err)
	}
	squares := 0.0
	for i, row := range must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(out))))).ReadAll())[1:] {
		predictions = append(predictions, number(row[len(row)-1]))
		squares += math.Pow(predictions[i]-number(cells[i+1][targetColumn]), 2)
	}
	// This ties the coefficients in original units to the loss that the solver saw.
	loss := m.Settings.Stages[len(m.Settings.Stages)-1].Loss
	if math.Abs(squares/float64(2*len(predictions))-loss) > 1e-6*loss {
		t.Errorf("%v: the predictions' loss is %v, the fit's %v", assignments, squares/float64(2*len(predictions)), loss)
	}
	return predictions
}

func TestAHugeOffsetLeavesPredictionsUnchanged(t *testing.T) {
	t.Parallel()
	forBothShapes(t, func(t *testing.T, cells table) {
		shifted := cells.changed(func(row []string) { row[firstFeature] = fmt.Sprintf("%.0f", number(row[firstFeature])+1e9) })
		for _, option := range []string{"fit.pooling=cv", "fit.pooling=0", "standardize.per_task=true", "fit.groups=task"} {
			a, b := cells.predict(t, option), shifted.predict(t, option)
			if !slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) <= 1e-6 }) {
				t.Errorf("%s:\n%v\n%v", option, a[:5], b[:5])
			}
		}
	})
}

func TestCoefficientsAreInOriginalUnitsWithoutAnIntercept(t *testing.T) {
	forBothShapes(t, func(t *testing.T, cells table) {
		cells[5][firstFeature] = ""
		cells.predict(t, "impute=on", "fit.intercept=false", "standardize.per_task=true")
		cells.predict(t, "impute.value=0", "fit.intercept=false", "standardize=off")
	})
}

func TestShardedMomentsEqualOneScan(t *testing.T) {
	cells, data, moments := randomTable(9, 120), t.TempDir(), t.TempDir()
	for part := range 5 {
		// Every file holds rows of most tasks.
		file := table{cells[0]}
		for i := 1 + part; i < len(cells); i += 5 {
			file = append(file, cells[i])
		}
		file.writeTo(filepath.Join(data, fmt.Sprintf("part-%d.csv", part)))
	}
	options := []string{"split.folds=3", "data.weight=w"}
	for shard := range 3 {
		_, err := pipeline.Run(t.Context(), configFor(moments, options...), pipeline.Options{})
		if shard > 0 && !strings.Contains(fmt.Sprint(err), "lacks the moments of shards") {
			t.Errorf("with %d shards: %v", shard, err)
		}
		must(pipeline.Reduce(t.Context(), configFor(data, options...), pipeline.Options{Out: moments, Shard: pipeline.Shard{Index: shard, Count: 3}}))
	}
	run := func(path string) *results.Run {
		return must(pipeline.Run(t.Context(), configFor(path, options...), pipeline.Options{}))
	}
	requireClose(t, run(data), run(moments), 1e-9)
	m := must(pipeline.Fit(t.Context(), configFor(moments, options...), pipeline.Options{}))
	if len(m.Coefficients.Tasks) != 12 {
		t.Errorf("a model of %d tasks", len(m.Coefficients.Tasks))
	}
	_, err := pipeline.Run(t.Context(), configFor(moments, "split.folds=4"), pipeline.Options{})
	if !strings.Contains(fmt.Sprint(err), "do not cover the split") {
		t.Errorf("another split: %v", err)
	}
}
