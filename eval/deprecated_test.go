package eval

import (
	"context"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// drawnProblem has eight tasks of 200 rows, with two standard normal features.
func drawnProblem(t *testing.T, family string, target func(rng *rand.Rand, task int, x []float64) float64) Problem {
	const taskCount, rows = 8, 200
	schema := &data.Schema{Target: "y", Features: []data.Column{{Name: "a"}, {Name: "b"}}}
	batch, rng := data.EmptyBatch(schema), rand.New(rand.NewPCG(1, 2))
	for task := range taskCount {
		schema.Tasks, schema.Rows = append(schema.Tasks, string(rune('a'+task))), append(schema.Rows, rows)
		for row := range rows {
			x := []float64{rng.NormFloat64(), rng.NormFloat64()}
			batch.Append(&data.Batch{Task: []int32{int32(task)}, Rank: []int{row}, Target: []float64{target(rng, task, x)}, Features: [][]float64{x[:1], x[1:]}})
		}
	}
	division := &Division{Data: &Dataset{Source: data.FromBatch(schema, batch)}, Split: Whole(Rows, 1), Target: Target{Family: must(model.FamilyNamed(family))}}
	problem := must(division.Problem(t.Context(), 5))
	problem.Groups = features.ByFeature(features.NewEncoding(schema.Features))
	return problem
}

func curvedOfManySizes(rng *rand.Rand, task int, x []float64) float64 {
	return math.Exp2(float64(task)) * (x[0] + x[1]*x[1] + rng.NormFloat64())
}

func TestTheWrappersAreThePlan(t *testing.T) {
	problem, search := drawnProblem(t, "", curvedOfManySizes), Search{Criterion: CV}
	want := must(Plan{Fallback: search, Curves: true, Effects: true, TryCommonScale: true}.Tune(t.Context(), problem))
	got := must(Curved{Iterated{Auto{CommonScale{Tuner: Hierarchical{}}, CommonScale{Tuner: search}}, true}}.Tune(t.Context(), problem))
	if !reflect.DeepEqual(got.Coefficients, want.Coefficients) || len(got.Curves) != 1 || got.Division == nil || got.TargetScale == nil {
		t.Errorf("%+v", got.Tuning)
	}
}

func TestZeroValuesTune(t *testing.T) {
	problem := drawnProblem(t, "", curvedOfManySizes)
	for _, tuner := range []Tuner{Plan{}, Auto{}, Curved{}, Iterated{}, CommonScale{}, Hierarchical{}, Search{}} {
		if len(must(tuner.Tune(t.Context(), problem)).Active) == 0 {
			t.Errorf("%T chose no group", tuner)
		}
	}
	nothing := TunerFunc(func(context.Context, Problem) (*Tuned, error) { return nil, nil })
	for _, tuner := range []Tuner{Candidates{}, Curved{nothing}} {
		_, err := tuner.Tune(t.Context(), problem)
		if err == nil {
			t.Errorf("%T gave no error", tuner)
		}
	}
}

func TestEveryTunerFitsTheDivisionsFamily(t *testing.T) {
	problem := drawnProblem(t, model.BinomialName, func(rng *rand.Rand, _ int, x []float64) float64 {
		return math.Floor(rng.Float64() + 1/(1+math.Exp(-2*x[0])))
	})
	for i, tuner := range []Tuner{Hierarchical{}, Search{Criterion: CV}, TunerFunc(PooledRegression), TunerFunc(TaskRidge), TunerFunc(RandomIntercept)} {
		slope := must(tuner.Tune(t.Context(), problem)).MeanSlopes[0]
		if math.Abs(slope-2) > 0.3 {
			t.Errorf("tuner %d has the slope %v for log odds of 2", i, slope)
		}
	}
}

func TestFollowingAFitOfAnotherDesignIsAnError(t *testing.T) {
	problem := drawnProblem(t, "", func(rng *rand.Rand, _ int, x []float64) float64 { return x[0] + x[1] + rng.NormFloat64() })
	earlier := must(Hierarchical{}.Tune(t.Context(), problem)).Fit
	narrow := &features.Rows{Start: []int{0, 2, 4}, Columns: [][]float64{{0, 1, 2, 4}}, Target: []float64{1, 5, 3, 2}}
	for _, hold := range []bool{false, true} {
		h := must(model.NewHierarchical(must(features.NewDesign(narrow.Sample(nil), nil, true)), features.Groups{Names: []string{"a"}, Columns: [][]int{{0}}}, model.HierarchicalOptions{}))
		h.Follow(earlier, hold)
		_, err := h.Fit(t.Context(), model.Variances{Nu: 4})
		if err == nil {
			t.Error("it fitted")
		}
	}
}
