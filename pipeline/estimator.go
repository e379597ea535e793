package pipeline

import (
	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/registry"
)

// NewEstimator makes the tuner of one split from the fit stage's options. Called
// once before any split too, it can refuse them with an [OptionError].
type NewEstimator func(options FitOptions, groups features.Groups) (eval.Tuner, error)

var estimators = registry.New[NewEstimator]("estimator")

// RegisterEstimator makes an estimator available as fit.estimator. It gets the pipeline's folds, families,
// terms, common scale, limit on groups, scoring, baselines and stability selection; [eval.Candidates]
// is the easy way to write its tuner. Like sql.Register, it panics if the name is taken.
func RegisterEstimator(name string, build NewEstimator) { estimators.Add(name, build) }

const autoEstimator = "auto"

func init() { RegisterEstimator(autoEstimator, newAuto) }

func newAuto(o FitOptions, groups features.Groups) (eval.Tuner, error) {
	hierarchical, err := newHierarchical(o, groups)
	if err != nil {
		return nil, err
	}
	leastSquares, err := newLeastSquares(o, groups)
	return eval.Plan{Estimator: hierarchical, Fallback: leastSquares}, err
}
