package eval

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// WithinTasks compares a model with the mean of each task's own training rows, which
// an overall R² flatters where tasks differ in level. An unseen task is given the mean of its test rows.
type WithinTasks struct {
	// R2 is 1 less the ratio of their squared errors.
	R2 Number
	// Worse counts the tasks in which the model has the larger error.
	Worse int
	// Worst is the task, of those with enough test rows to tell, in which the ratio is largest, or −1.
	Worst      int
	WorstRatio float64
	// EffectiveRows is the number of equal rows that would make the overall error as steady as it is.
	EffectiveRows float64
}

// CompareWithinTasks takes each task's score on the test rows.
func CompareWithinTasks(scores []Score, train, test features.Sample) WithinTasks {
	const enoughRows = 8
	_, target := test.Shape()
	result := WithinTasks{R2: Undefined(), Worst: -1}
	var ours, theirs, unevenness float64
	for t, score := range scores {
		rows, weight := test.Count(t)
		if rows == 0 {
			continue
		}
		own, squares := test.Scatter(t, target), float64(score.MSE)*weight
		trainRows, _ := train.Count(t)
		if trainRows > 0 {
			shift := test.Mean(t, target, train.Mean(t, target, 0))
			own += weight * shift * shift
		}
		ours, theirs = ours+squares, theirs+own
		unevenness += squares * squares / float64(rows)
		if squares > own*(1+1e-9) {
			result.Worse++
		}
		if trainRows > 0 && rows >= enoughRows && own > 0 && squares > result.WorstRatio*own {
			result.Worst, result.WorstRatio = t, squares/own
		}
	}
	result.EffectiveRows = ours * ours / unevenness
	if theirs > 0 {
		result.R2 = Number(1 - ours/theirs)
	}
	return result
}

// Unseen counts the test rows of tasks that have no training rows, and those with a level that no training row has.
func (v *Division) Unseen(ctx context.Context) (taskRows, levelRows int, err error) {
	train, trainErr := v.Train(ctx)
	test, testErr := v.Test(ctx)
	if err := errors.Join(trainErr, testErr); err != nil {
		return 0, 0, err
	}
	schema := v.Source().Schema()
	for t := range schema.Tasks {
		trainRows, _ := train.Count(t)
		if trainRows == 0 {
			rows, _ := test.Count(t)
			taskRows += rows
		}
	}
	unseen, share := unseenLevels(features.NewEncoding(schema.Features), train, test)
	if !v.Data.HasRows() || len(unseen) == 0 && len(engine.LevelEffects(schema)) == 0 {
		rows, _ := features.Total(test)
		return taskRows, int(math.Round(min(share, 1) * float64(rows))), nil
	}
	lacking, err := v.lackingLevels(ctx, unseen)
	if err != nil {
		return 0, 0, err
	}
	lacked := slices.Collect(maps.Keys(lacking))
	err = v.TestRows().Scan(ctx, func(b *data.Batch) error {
		for row := range b.Task {
			isUnseen := func(f int) bool { return b.Features[f][row] >= 0 && lacking[f][int(b.Features[f][row])] }
			if b.WeightOf(row) > 0 && slices.ContainsFunc(lacked, isUnseen) {
				levelRows++
			}
		}
		return nil
	})
	return taskRows, levelRows, err
}

type level struct{ feature, index int }

// lackingLevels marks, by feature, the listed levels and those of the features set aside that no training row has.
func (v *Division) lackingLevels(ctx context.Context, listed []level) (map[int][]bool, error) {
	schema, lacking := v.Source().Schema(), map[int][]bool{}
	for _, l := range listed {
		if lacking[l.feature] == nil {
			lacking[l.feature] = make([]bool, len(schema.Features[l.feature].Levels))
		}
		lacking[l.feature][l.index] = true
	}
	var aside []int
	for f, feature := range schema.Features {
		if feature.Aside && len(feature.Levels) > 0 {
			aside, lacking[f] = append(aside, f), slices.Repeat([]bool{true}, len(feature.Levels))
		}
	}
	if aside == nil {
		return lacking, nil
	}
	return lacking, v.TrainRows().Scan(ctx, func(b *data.Batch) error {
		for _, f := range aside {
			for row, index := range b.Features[f] {
				if index >= 0 && b.WeightOf(row) > 0 {
					lacking[f][int(index)] = false
				}
			}
		}
		return nil
	})
}

// unseenLevels lists the levels that only test rows have, and sums their shares of those rows.
func unseenLevels(encoding *features.Encoding, train, test features.Sample) (unseen []level, share float64) {
	for j := range encoding.Width() {
		f, index := encoding.Feature(j)
		if index < 0 || encoding.Features[f].Term != "" {
			continue
		}
		inTrain, _ := features.Spread(train, j)
		inTest, _ := features.Spread(test, j)
		if inTrain == 0 && inTest > 0 {
			unseen, share = append(unseen, level{f, index}), share+inTest
		}
	}
	return unseen, share
}

// FarAbove reports whether a loss on so many test rows exceeds its estimate by more than a factor of two and chance.
func FarAbove(loss, estimate Number, rows float64) bool {
	return float64(loss) > float64(estimate)*(2+3*math.Sqrt(2/rows)) && estimate > 0
}

// Predictions streams the selected rows with the model's prediction for each.
func (s *Selection) Predictions(ctx context.Context, c *model.Coefficients, visit func(b *data.Batch, predictions []float64) error) error {
	predict, family := s.linearPredictor(c), s.division.Target.family()
	return s.Scan(ctx, func(b *data.Batch) error { return visit(b, engine.ToMeans(family, predict(b))) })
}

// Measure returns the value of each metric on the selected rows.
func (s *Selection) Measure(ctx context.Context, c *model.Coefficients, metrics []Metric) ([]Number, error) {
	tallies := make([]Tally, len(metrics))
	for i, metric := range metrics {
		tallies[i] = metric.New()
	}
	err := s.Predictions(ctx, c, func(b *data.Batch, predictions []float64) error {
		for _, tally := range tallies {
			tallyRows(tally, b, predictions)
		}
		return nil
	})
	values := make([]Number, len(tallies))
	for i, tally := range tallies {
		values[i] = Number(tally.Value())
	}
	return values, err
}
