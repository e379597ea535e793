package eval

import (
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/model"
)

// Candidates tunes an estimator that has a short list of settings. It fits them
// to the folds, and takes the first unless a later one wins clearly.
type Candidates struct {
	// Names lists the settings, the simplest first.
	Names []string
	// Prepare returns a function that fits a setting, by its index, to the problem's
	// training rows. What the settings have in common need be computed only once.
	Prepare func(problem Problem) (func(ctx context.Context, setting int) (*model.Fit, error), error)
}

// fewestRaceFolds is the number of folds after which a setting that cannot win any more is left out.
const fewestRaceFolds = 2

// Tune implements Tuner. With too few rows to validate on, it warns and takes the first setting.
func (c Candidates) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	if len(c.Names) == 0 || c.Prepare == nil {
		return nil, errors.New("an estimator needs at least one setting, and a way to fit it")
	}
	tuned, chosen := &Tuned{}, 0
	if len(c.Names) > 1 {
		var err error
		chosen, err = c.choose(ctx, problem, tuned)
		if errors.Is(err, ErrTooFewRows) {
			tuned.warn("%v, so the simplest setting (%s) was taken", err, c.Names[0])
		} else if err != nil {
			return nil, err
		}
	}
	tuned.Refit = c.refit(chosen)
	var err error
	tuned.Fit, err = tuned.Refit(ctx, problem)
	return tuned, err
}

func (c Candidates) refit(setting int) Refit {
	return func(ctx context.Context, problem Problem) (*model.Fit, error) {
		fit, err := c.Prepare(problem)
		if err != nil {
			return nil, err
		}
		return fit(ctx, setting)
	}
}

func (c Candidates) choose(ctx context.Context, problem Problem, tuned *Tuned) (chosen int, err error) {
	problem, _ = problem.sampled()
	v, err := problem.validator(ctx)
	if err != nil {
		return 0, err
	}
	fits, verdicts := make([][]*model.Fit, len(c.Names)), make([]verdict, len(c.Names))
	racing := upTo(len(c.Names))
	for k, fold := range v.folds {
		fitSetting, err := c.Prepare(problem.on(fold))
		if err != nil {
			return 0, err
		}
		// The folds of a split in time differ too much for the first ones to speak for the rest.
		if k >= fewestRaceFolds && !problem.Forward && problem.Metric == nil {
			racing = slices.DeleteFunc(racing, func(setting int) bool { return setting > 0 && verdicts[setting].hopelessAgainst(verdicts[0]) })
		}
		for _, setting := range racing {
			fit, err := fitSetting(ctx, setting)
			if err != nil {
				return 0, err
			}
			fits[setting] = append(fits[setting], fit)
			v.add(&verdicts[setting], k, &fit.Coefficients)
		}
		problem.tick()
	}
	record := &Tuning{Criterion: CV, Metric: problem.metricName()}
	for _, name := range c.Names {
		record.Candidates = append(record.Candidates, Candidate{Name: name, Score: Undefined()})
	}
	var finishers []verdict
	for _, setting := range racing {
		record.Candidates[setting].Score, finishers = Number(verdicts[setting].cost()), append(finishers, verdicts[setting])
	}
	chosen = racing[simplestOfTheBest(finishers)]
	record.Chosen, record.Candidates[chosen].Chosen, record.Estimate = chosen, true, Known(verdicts[chosen].loss())
	tuned.Tuning, tuned.foldFits = record, fits[chosen]
	if slices.ContainsFunc(fits[chosen], func(fit *model.Fit) bool { return !fit.Converged }) {
		tuned.warn("some fits of the chosen setting (%s) to the tuning folds did not converge", c.Names[chosen])
	}
	return chosen, nil
}

// simplestOfTheBest returns the first verdict that the best does not clearly beat.
func simplestOfTheBest(verdicts []verdict) int {
	best := leastCost(verdicts)
	for i, v := range verdicts[:best] {
		if !verdicts[best].clearlyBeats(v) {
			return i
		}
	}
	return best
}

func (p Problem) metricName() string {
	if p.Metric == nil {
		return ""
	}
	return p.Metric.Name
}
