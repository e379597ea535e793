package pipeline_test

import (
	"math"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// fault reads a table of ../shared/faults/model, with its column t under the name task.
func fault(t *testing.T, name string) table {
	cells := readTable(sharedtest.Path(t, "faults/model/"+name+".csv"))
	if cells[0][0] == "t" {
		cells[0][0] = "task"
	}
	return cells
}

func TestTheFaultsOfSeveralTargets(t *testing.T) {
	t.Parallel()
	noise := fault(t, "noise_targets")
	long := table{append([]string{"task", "y"}, noise[0][:20]...)}
	for _, row := range noise[1:] {
		for k, y := range row[20:] {
			long = append(long, append([]string{noise[0][20+k], y}, row[:20]...))
		}
	}
	for _, run := range []*results.Run{noise.run(t, "data.task=", "data.target=", "data.targets=[a, b, c, d, e]", "baselines=off"), long.run(t, "baselines=off")} {
		requireWithin(t, "R² on noise", run.Summarize().Mean.R2, -0.3, 0)
		requireWithin(t, "its groups", run.Summarize().Mean.Groups, 0, 1)
	}
	out, _ := fault(t, "units_new").predicted(t, fault(t, "units").fit(t, "data.task=", "data.target=", "data.targets=[revenue, rating, margin]"), pipeline.PredictOptions{})
	for _, name := range []string{"rating", "margin"} {
		requireWithin(t, name, r2(out.column("prediction_"+name), out.column(name)), 0.9, 1)
	}
}

func TestTheFaultsOfOneTarget(t *testing.T) {
	fresh := fault(t, "clean_new").changed(func([]string) {})
	stacked := fault(t, "stacked").fit(t, "split.group=subject")
	requireNames(t, activeIn(stacked), "x1", "x2", "x3")
	requireWithin(t, "stacked", fresh.mse(t, stacked), 1, 1.35)
	requireText(t, "repeat", fault(t, "stacked").run(t, "split.repeats=1", "data.ignore=[subject]").Units[0].Warnings...)

	requireWithin(t, "sentinel", fresh.mse(t, fault(t, "sentinel").fit(t)), 1, 1.2)
	requireText(t, "9999", fault(t, "sentinel").run(t, "split.repeats=1").Units[0].Warnings...)
	requireWithin(t, "float32", fault(t, "float32_new").mse(t, fault(t, "float32").fit(t)), 1, 1.05)
	for _, key := range []string{"standardize.per_task=false", "standardize.per_task=true"} {
		m := fault(t, "tasklevel").fit(t, "fit.rule=1se", key)
		requireWithin(t, "the slope of size", must(m.Coefficient("", "size")), 2.6, 2.76)
		requireWithin(t, "tasklevel", fault(t, "tasklevel_new").mse(t, m), 1, 1.67)
	}
	levels := fault(t, "levels_new").predictions(t, fault(t, "levels").fit(t))
	requireWithin(t, "the unseen level", levels[len(levels)-1], 2.3, 2.4)
	requireText(t, "relative_weights", fault(t, "survey").run(t, "data.weight=w", "fit.lambda=ebic", "split.repeats=1").Units[0].Warnings...)
	requireNames(t, activeIn(fault(t, "survey").fit(t, "data.weight=w", "fit.lambda=ebic", "data.relative_weights=true")), "x1", "x2", "x3")
}

func TestEveryStoreIsPredictedAndCovered(t *testing.T) {
	m, fresh := fault(t, "stores").fit(t), fault(t, "stores_new")
	for _, store := range m.Tasks {
		own := fresh.where(func(row []string) bool { return row[0] == store })
		requireWithin(t, "R² of "+store, r2(own.predictions(t, m), own.column("y")), 0.2, 1)
		share, _ := own.covered(t, m, 0.9)
		requireWithin(t, "the coverage of "+store, share, 0.8, 1)
	}
}

func TestSalesRunAsTheyStand(t *testing.T) {
	sales := fault(t, "sales")
	m := sales.fit(t, "data.task=store", "data.target=revenue")
	if slices.Contains(activeIn(m), "product_id") || slices.Contains(activeIn(m), "order_id") {
		t.Error(activeIn(m))
	}
	// 364 days later every date has its weekday again.
	later := sales.changed(func(row []string) {
		row[0] = must(time.Parse(time.DateOnly, row[0])).AddDate(0, 0, 364).Format(time.DateOnly)
	})
	requireWithin(t, "R² on later dates", r2(later.predictions(t, m), later.column("revenue")), 0.85, 1)
}

func TestTheFaultsThatWereSilent(t *testing.T) {
	t.Parallel()
	const poisson = "fit.family=poisson"
	for _, c := range []struct {
		name, key string
		// error bounds the root mean squared distance from the truth, in logarithms for counts.
		error, coverage float64
		warning         string
	}{
		{"season_gap", "", 24, 0.85, "training did not see"}, {"season_only", "", 24, 0.85, "training did not see"},
		{"unseen_hours", "", 60, 0.85, "training did not see"}, {"quarterly", "", 12, 0.85, "training did not see"},
		{"near_pair", "", 0.3, 0.85, ""}, {"two_dates", "", 0.3, 0.85, ""}, {"birth", "", 1, 0.85, ""},
		{"count_sizes", poisson, 0.06, 0.85, ""}, {"huge_counts", poisson, 0.06, 0.85, ""},
		{"aggregated", "data.weight=n", 0.009, 0, ""}, {"gap_predict", "", 7, 0.85, "filled in"}, {"exposure_zero", "data.exposure=e", 0.25, 0.85, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			keys := slices.DeleteFunc([]string{"data.task=store", c.key}, func(key string) bool { return key == "" })
			m := must(pipeline.Fit(t.Context(), configFor(sharedtest.Path(t, "faults/raw/"+c.name+".csv.gz"), keys...), pipeline.Options{}))
			next, _ := predictFile(t, m, sharedtest.Path(t, "faults/raw/"+c.name+"_next.csv.gz"))
			predictions, truths := next.column("prediction"), next.column("truth")
			for row := 0; c.key == poisson && row < len(truths); row++ {
				predictions[row], truths[row] = math.Log(predictions[row]), math.Log(truths[row])
			}
			requireWithin(t, "the error", math.Sqrt(meanSquare(predictions, truths)), 0, c.error)
			for i, row := range next {
				next[i] = row[:len(row)-1]
			}
			share, _ := next.covered(t, m, 0.9)
			requireWithin(t, "the coverage", share, c.coverage, 1)
			_, log := next.predicted(t, m, pipeline.PredictOptions{})
			requireText(t, c.warning, log)
		})
	}
}

// rawFault fits a table of ../shared/faults/raw, and predicts the one that follows it.
func rawFault(t *testing.T, name string, keys ...string) (out table, rootError float64) {
	path := filepath.Join(sharedtest.Path(t, "faults/raw"), name)
	m := must(pipeline.Fit(t.Context(), configFor(path+".csv.gz", append(keys, "data.task=store")...), pipeline.Options{}))
	out = predictWithIntervals(t, m, path+"_next.csv.gz")
	return out, math.Sqrt(meanSquare(out.column("prediction"), out.column("truth")))
}

func predictWithIntervals(t *testing.T, m *model.Model, path string) table {
	out := filepath.Join(t.TempDir(), "next.csv")
	return readTable(must(out, pipeline.PredictTable(t.Context(), m, tasks.Options{Path: path}, out, pipeline.PredictOptions{Interval: 0.9}, pipeline.Options{})))
}

// coverage is that of a table with its intervals.
func (cells table) coverage() (share float64) {
	lower, upper := cells.column("prediction_lower"), cells.column("prediction_upper")
	for row, y := range cells.column("y") {
		if lower[row] <= y && y <= upper[row] {
			share += 1 / float64(len(lower))
		}
	}
	return share
}

func TestTheFaultsOfForecasts(t *testing.T) {
	for name, most := range map[string]float64{"level_shift": 1.2, "eleven_months": 25, "monthly_12": 1.2} {
		_, got := rawFault(t, name)
		requireWithin(t, name, got, 0, most)
	}
	opened, _ := rawFault(t, "new_short")
	for _, store := range []string{"s00", "s01"} {
		requireWithin(t, "the coverage of "+store, opened.where(func(row []string) bool { return row[0] == store }).coverage(), 0.85, 0.98)
	}
	decayed, got := rawFault(t, "negative")
	requireWithin(t, "negative", got, 0, 1.5)
	requireWithin(t, "the least bound", slices.Min(decayed.column("prediction_lower")), 0, 100)
}
