package eval

import (
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Score is the weighted prediction error on some test rows. NMSE divides MSE by
// the variance of their targets, and R2 is 1 − NMSE.
type Score struct {
	MSE  Number `json:"test_mse"`
	RMSE Number `json:"test_rmse"`
	NMSE Number `json:"test_nmse"`
	R2   Number `json:"test_r2"`
}

// NoScore returns the score of no rows.
func NoScore() Score { return newScore(0, 0, 0) }

func newScore(squaredError, weight, variance float64) Score {
	mse, nmse := squaredError/weight, math.NaN()
	if variance > 0 {
		nmse = mse / variance
	}
	return Score{Number(mse), Number(math.Sqrt(mse)), Number(nmse), Number(1 - nmse)}
}

// Evaluate scores coefficients on a sample, over all its rows and for each task.
func Evaluate(c *model.Coefficients, sample features.Sample) (overall Score, perTask []Score) {
	return scoreErrors(sample, func(t int) float64 {
		f, _ := c.Of(t)
		return sample.SquaredError(t, f)
	})
}

func scoreErrors(sample features.Sample, squaredErrorOf func(task int) float64) (overall Score, perTask []Score) {
	taskCount, target := sample.Shape()
	var sum, total float64
	for t := range taskCount {
		squaredError := squaredErrorOf(t)
		_, weight := sample.Count(t)
		perTask = append(perTask, newScore(squaredError, weight, sample.Scatter(t, target)/weight))
		sum, total = sum+squaredError, total+weight
	}
	_, variance := features.Spread(sample, target)
	return newScore(sum, total, variance), perTask
}
