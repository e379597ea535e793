package eval

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/synth"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func syntheticProblem(t *testing.T, m synth.MultiTask) (Problem, Truth) {
	data := must(m.Generate())
	division := &Division{Data: &Dataset{Source: data}, Split: Whole(Rows, 1), TuningFolds: 5}
	train := must(division.Train(t.Context()))
	return Problem{
		Train: train, Folds: func() ([]Fold, error) { return division.Folds(t.Context(), 5) },
		Scaling: features.Standardize(train, false), Intercept: true, Groups: features.ByFeature(features.NewEncoding(data.Schema().Features)),
	}, data.Truth
}

func TestSparseRulesFindTheRelevantFeatures(t *testing.T) {
	searches := map[string]Search{
		"one standard error": {Criterion: CV, OneStandardError: true, Pooling: true, InterceptPooling: true},
		"EBIC":               {Criterion: EBIC, Pooling: true, InterceptPooling: true},
		"group lasso":        {Criterion: CV},
	}
	exact, errors := map[string]int{}, map[string]Number{}
	for seed := range uint64(10) {
		problem, truth := syntheticProblem(t, synth.MultiTask{Tasks: 30, Rows: 40, Features: 200, Relevant: 8, Spread: 0.5, Noise: 1, Seed: seed + 1})
		for name, search := range searches {
			problem.Options.MaxStages = 0
			if name == "group lasso" {
				problem.Options.MaxStages = 1
			}
			tuned := must(Tune(t.Context(), problem, search))
			if errors[name] += truth.RelativeError(&tuned.Coefficients) / 10; slices.Equal(tuned.Active, truth.Support(problem.Groups)) {
				exact[name]++
			}
		}
	}
	t.Logf("exact support in 10 seeds: %v; mean relative error: %v", exact, errors)
	for _, name := range []string{"one standard error", "EBIC"} {
		if exact[name] < 9 || errors[name] >= errors["group lasso"] {
			t.Errorf("%s falls short", name)
		}
	}
}

// The search must not stall far from the best pooling, whether tasks are alike or unlike.
func TestSearchComesCloseToAFullGrid(t *testing.T) {
	for _, spread := range []float64{0, 0.1, 0.5, 3} {
		problem, _ := syntheticProblem(t, synth.MultiTask{Tasks: 20, Rows: 30, Features: 12, Relevant: 4, Spread: spread, Noise: 1, Seed: 2})
		score := func(search Search) float64 {
			tuning := must(Tune(t.Context(), problem, search)).Tuning
			return float64(tuning.Path[tuning.Chosen].Score)
		}
		found, best := score(Search{Criterion: CV, Pooling: true, InterceptPooling: true}), math.Inf(1)
		for _, pooling := range floats.LogSpan(make([]float64, 13), 0.03, 30_000) {
			for _, interceptPooling := range floats.LogSpan(make([]float64, 7), 0.03, 30_000) {
				problem.Options.Shrinkage = model.Shrinkage{Pooling: pooling, InterceptPooling: interceptPooling}
				best = min(best, score(Search{Criterion: CV}))
			}
		}
		if found > 1.01*best {
			t.Errorf("spread %v: CV error %v, but the grid has %v", spread, found, best)
		}
	}
}

func TestMaxGroupsIsReachedAndKept(t *testing.T) {
	problem, _ := syntheticProblem(t, synth.DefaultMultiTask())
	for limit := 1; limit <= 4; limit++ {
		tuned := must(Tune(t.Context(), problem, Search{Criterion: CV, MaxGroups: limit}))
		if len(tuned.Active) != limit {
			t.Errorf("limit %d: groups %v", limit, tuned.Active)
		}
	}
}

func TestChoicesAtTheGridsEdgeWarn(t *testing.T) {
	noise := synth.DefaultMultiTask()
	noise.Relevant = 0
	for want, c := range map[string]struct {
		data   synth.MultiTask
		search Search
	}{
		"largest lambda":  {noise, Search{Criterion: BIC}},
		"smallest lambda": {synth.DefaultMultiTask(), Search{Criterion: CV, PathLength: 2, MinRatio: 0.85}},
	} {
		problem, _ := syntheticProblem(t, c.data)
		problem.Options.MaxStages = 1
		got := must(Tune(t.Context(), problem, c.search)).Warnings
		if len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("want a warning of the %s, got %q", want, got)
		}
	}
}

func TestScoresFollowTheirDefinitions(t *testing.T) {
	rows := &features.Rows{Start: []int{0, 2, 3}, Columns: [][]float64{{0, 1, 2}}, Target: []float64{1, 5, 3}, Weight: []float64{1, 1, 2}}
	c := &model.Coefficients{Columns: []int{0}, Centre: []float64{0}, Tasks: []int{0}, Levels: []float64{1}, Slopes: []float64{2}, MeanSlopes: []float64{1}}
	overall, perTask := Evaluate(c, rows.Sample(nil))
	want := (Score{1.5, Number(math.Sqrt(1.5)), 0.75, 0.25})
	if overall != want || perTask[0].MSE != 2 || perTask[1].MSE != 1 || perTask[1].NMSE.Defined() {
		t.Errorf("got %+v and %+v", overall, perTask)
	}
}

// A fold may hold a group at the λ that empties the fit to all rows.
func TestTheEmptyModelIsScoredAsEmpty(t *testing.T) {
	for seed := range uint64(20) {
		problem, _ := syntheticProblem(t, synth.MultiTask{Tasks: 6, Rows: 10, Features: 1, Relevant: 1, Noise: 0.1, Seed: seed})
		empty := must(Tune(t.Context(), problem, Search{Criterion: CV})).Tuning.Path[0]
		want := must(Tune(t.Context(), problem, Search{Lambda: 1e9, Pooling: true})).Tuning.Pooling[0].Score
		if len(empty.Groups) > 0 || math.Abs(float64(empty.Score/want)-1) > 1e-9 {
			t.Errorf("seed %d: groups %v scored %v, and intercepts alone %v", seed, empty.Groups, empty.Score, want)
		}
	}
}

func TestTuningOnSomeTasksIsAsGoodAsOnAll(t *testing.T) {
	for _, rows := range []int{12, 40} {
		problem, truth := syntheticProblem(t, synth.MultiTask{Tasks: 1000, Rows: rows, Features: 10, Relevant: 3, Spread: 0.3, Noise: 2, Seed: 3})
		problem.Scaling = features.Standardize(problem.Train, rows == 40)
		search := Search{Criterion: CV, Pooling: true, InterceptPooling: true}
		all := must(Tune(t.Context(), problem, search))
		problem.TuningTasks = 100
		some := must(Tune(t.Context(), problem, search))
		got, want := truth.RelativeError(&some.Coefficients), truth.RelativeError(&all.Coefficients)
		if len(some.Tasks) != 1000 || got > 1.1*want || !strings.Contains(strings.Join(some.Warnings, ""), "a random 100 of the tasks") {
			t.Errorf("%d rows: %d tasks fitted with error %v, against %v; warnings %q", rows, len(some.Tasks), got, want, some.Warnings)
		}
		search.MaxGroups = 2
		active := must(Tune(t.Context(), problem, search)).Active
		if len(active) > 2 || len(active) == 0 {
			t.Errorf("%d rows: a limit of 2 gave groups %v", rows, active)
		}
	}
}

func TestInformationCriteriaFollowTheirDefinitions(t *testing.T) {
	const taskCount, rows, columns = 3, 50, 8
	problem, _ := syntheticProblem(t, synth.MultiTask{Tasks: taskCount, Rows: rows, Features: columns, Relevant: 2, Noise: 1, Seed: 1})
	// With two of eight groups there are 28 models of that size.
	for criterion, choices := range map[Criterion]float64{BIC: 1, EBIC: 28} {
		tuned := must(Tune(t.Context(), problem, Search{Criterion: criterion}))
		score, _ := Evaluate(&tuned.Coefficients, problem.Train)
		const n, coefficients = taskCount * rows, taskCount * (2 + 1)
		want := n*math.Log(float64(score.MSE)) + coefficients*math.Log(n) + 2*math.Log(choices)
		got := float64(tuned.Tuning.Path[tuned.Tuning.Chosen].Score)
		if len(tuned.Active) != 2 || math.Abs(got-want) > 1e-3 {
			t.Errorf("%s with the groups %v is %v, not %v", criterion, tuned.Active, got, want)
		}
	}
}

func TestManyTasksOfManySizesAreTunedOnSomeOfThem(t *testing.T) {
	problem, _ := syntheticProblem(t, synth.MultiTask{Tasks: 60, Rows: 30, Features: 4, Relevant: 2, Spread: 3, Noise: 1, Seed: 1})
	problem.TuningTasks = 20
	for _, tuner := range []Tuner{Hierarchical{}, Search{Criterion: CV, Pooling: true}} {
		tuned := must(CommonScale{Tuner: tuner}.Tune(t.Context(), problem))
		score, _ := Evaluate(&tuned.Coefficients, problem.Train)
		compared := slices.ContainsFunc(tuned.Tuning.Candidates, func(c Candidate) bool { return c.Name == "targets on a common scale" })
		if !compared || len(tuned.Tasks) != 60 || !(score.MSE < 1.1) {
			t.Errorf("%T: %v, %+v", tuner, score.MSE, tuned.Tuning.Candidates)
		}
	}
}

func TestTheAUCOfManyPredictionsStaysClose(t *testing.T) {
	// Predictions that are the true, uniform probabilities have an AUC of 5/6.
	tally, count := AUC().New(), 3*mostRanks
	for i := range count {
		probability := (float64(i) + 0.5) / float64(count)
		tally.Add(1, probability, probability)
		tally.Add(0, probability, 1-probability)
	}
	if math.Abs(tally.Value()-5.0/6) > 1e-7 || len(tally.(*aucTally).weights) > mostRanks {
		t.Error(tally.Value())
	}
}
