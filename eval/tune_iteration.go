package eval

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

const (
	maxRounds = 50
	// A round has settled once it moves η by about this share of the noise's standard deviation.
	pilotChange, finalChange = 0.1, 1e-3
	holdingChange            = 0.02
	fewestFreeRounds         = 3
)

// iteration fits a model to some rows by rounds of weighted least squares, each of which takes one scan.
// It follows its progress on a sample of the rows.
type iteration struct {
	// problem is the one that was given, and now the linearization that the next round solves.
	problem Problem
	now     *linearization
	rows    *heldRows
	sample  *data.Batch
	// intercept is the η of the model without features.
	intercept float64
	// fixedScale and fixedEffects keep those of another fit, so that the two can be compared.
	fixedScale, fixedEffects bool
}

func (p Problem) newIteration(ctx context.Context) (*iteration, error) {
	family := p.target().family()
	if !p.hasRows() {
		return nil, fmt.Errorf("the family %s weighs the rows anew in each round: %w", family.Name, ErrNoRows)
	}
	count, weight := features.Total(p.Train)
	if count == 0 {
		_, err := p.Design()
		return nil, err
	}
	it := &iteration{problem: p}
	var err error
	it.sample, err = p.rows.Sampled(ctx)
	if err == nil {
		it.rows, err = p.rows.held(ctx, count)
	}
	if err != nil {
		return nil, err
	}
	start := linearization{target: p.target(), family: family, schema: p.rows.Schema(), scale: 1, rowWeight: weight / float64(count)}
	if p.Intercept {
		it.intercept = it.typicalEta(&start)
	}
	var unit lazy[float64]
	start.lambdaUnit = func(ctx context.Context) (float64, error) {
		return unit.get(func() (float64, error) { return it.lambdaUnit(ctx, start) })
	}
	it.now = it.rescaled(start.at(model.Constant(it.intercept)))
	return it, nil
}

// typicalEta is that of the mean target per unit of exposure or, for a robust family, of the median.
func (it *iteration) typicalEta(l *linearization) float64 {
	if l.family.Scale != nil && it.sample.Len() > 0 {
		return slices.Sorted(slices.Values(it.sample.Target))[it.sample.Len()/2]
	}
	_, target := it.problem.Train.Shape()
	mean, _ := features.Spread(it.problem.Train, target)
	if l.target.Exposure == "" || it.sample.Len() == 0 {
		return l.family.Link(mean)
	}
	exposures := make([]float64, it.sample.Len())
	l.target.addExposure(exposures, l.schema, it.sample)
	return l.family.Link(mean / stat.Mean(toMeans(l.family, exposures), it.sample.Weight))
}

func (it *iteration) lambdaUnit(ctx context.Context, start linearization) (float64, error) {
	p, err := it.linearized(ctx, it.rescaled(start.at(model.Constant(it.intercept))), false)
	if err != nil {
		return 0, err
	}
	_, estimator, err := p.estimator()
	if err != nil {
		return 0, err
	}
	return estimator.LambdaAt(1), nil
}

// rescaled measures the family's scale on the residuals of l, and returns l with it.
func (it *iteration) rescaled(l *linearization) *linearization {
	if l.family.Scale == nil || it.fixedScale {
		return l
	}
	var v rowValues
	var residuals []float64
	l.locate(&v, it.sample)
	for row, y := range it.sample.Target {
		if it.sample.WeightOf(row) > 0 {
			residuals = append(residuals, y-v.eta(row))
		}
	}
	// An exact fit would otherwise shrink the scale without end.
	l.scale = max(l.family.Scale(residuals), 1e-9*floats.Norm(v.linear, math.Inf(1)))
	return l
}

// resume starts from where a like problem was solved.
func (it *iteration) resume(nearby *linearization) {
	it.now = it.now.at(nearby.coefficients)
	it.now.scale, it.now.effects, it.fixedScale = nearby.scale, nearby.effects, true
}

// linearized returns the least squares problem of a linearization, without folds.
func (it *iteration) linearized(ctx context.Context, l *linearization, leaveOut bool) (p Problem, err error) {
	p = it.problem
	p.working, p.Folds = l, nil
	p.Train, err = it.rows.sample(ctx, l.working(it.rows.source, leaveOut, nil))
	return p, err
}

// forTuning returns the current problem with folds. Validation still goes by the family's own loss.
func (it *iteration) forTuning(ctx context.Context) (p Problem, err error) {
	p = it.problem
	p.working = it.now
	train, folds, err := it.rows.sampleAndFolds(ctx, it.now.working(it.rows.source, true, nil), p.foldCount)
	p.Train, p.samples = train, &taskSamples{of: train, folds: folds}
	p.Folds = sync.OnceValues(func() ([]Fold, error) { return folds(nil) })
	return p, err
}

// exactLoss lets the paper's estimator linearize for itself, at the current offsets and scale. It counts the calls.
func (it *iteration) exactLoss(calls *int) *model.Loss {
	now, rows := it.now, it.now.tamed(it.rows.source)
	// The rows are tamed already.
	family := *now.family
	family.Scale = nil
	return &model.Loss{Start: it.intercept, Linearize: func(ctx context.Context, c *model.Coefficients) (design *features.Design, loss float64, err error) {
		*calls++
		p := it.problem
		p.working = now.at(c)
		p.working.family = &family
		p.Train, err = it.rows.sample(ctx, p.working.working(rows, false, &loss))
		if err == nil {
			design, err = p.Design()
		}
		return design, loss / 2, err
	}}
}

// settle refits until a round changes little, and reports whether one did. The fit that it returns
// goes with the effects of it.now. first, if set, is a fit to the current linearization whose selection is kept.
func (it *iteration) settle(ctx context.Context, refit Refit, first *model.Fit, tolerance float64) (fit *model.Fit, settled bool, err error) {
	fit = first
	// Variances and weights can chase each other. So the variances are held once they matter
	// little, or the rounds stop gaining; what is left is convex, and half steps then calm it.
	previous, holding, calming := math.Inf(1), false, false
	for round := range maxRounds {
		calls, stale := 0, round == 0 && first != nil
		if !stale {
			fit, err = it.round(ctx, refit, following{fit, holding}, &calls)
			if err != nil {
				return nil, false, err
			}
		}
		next, change, err := it.advance(ctx, fit, calming)
		if err != nil {
			return nil, false, err
		}
		onlyTheLossMoves := next.family.Scale == nil && len(next.effects) == 0
		settled = !stale && (change <= tolerance || calls > 0 && onlyTheLossMoves)
		if settled || round == maxRounds-1 {
			it.now = it.now.at(&fit.Coefficients)
			break
		}
		stalled := round >= fewestFreeRounds && change > 0.8*previous
		calming = holding && change > 0.95*previous && !calming
		it.now, previous, holding = next, change, holding || stalled || !stale && change <= holdingChange
	}
	return fit, settled, nil
}

// following is an earlier fit whose selection is to be kept, and perhaps its variances too.
type following struct {
	fit  *model.Fit
	held bool
}

func (it *iteration) round(ctx context.Context, refit Refit, earlier following, calls *int) (*model.Fit, error) {
	p, err := it.linearized(ctx, it.now, false)
	if err != nil {
		return nil, err
	}
	p.followed = earlier
	if !it.now.family.Quadratic {
		p.Options.Loss = it.exactLoss(calls)
	}
	return refit(ctx, p)
}

// advance returns the linearization at a fit, or as far towards it as is safe,
// and how far that moves η, in standard deviations of the noise.
func (it *iteration) advance(ctx context.Context, fit *model.Fit, halfway bool) (next *linearization, change float64, err error) {
	const halvings = 20
	var before, after rowValues
	it.now.evaluate(&before, it.sample, false)
	deviance := it.now.deviance(&before, it.sample)
	next = it.now.at(&fit.Coefficients)
	if halfway {
		next = next.at(next.coefficients.Halfway(it.now.coefficients))
	}
	// A fit may shrink more than the last, and so lose a little. Newton's method overshoots by far more.
	for try := 0; it.now.coefficients != nil && !it.now.family.Quadratic && try < halvings; try++ {
		next.locate(&after, it.sample)
		after.targets = append(after.targets[:0], before.targets...)
		if next.deviance(&after, it.sample) <= 3*deviance {
			break
		}
		next = next.at(next.coefficients.Halfway(it.now.coefficients))
	}
	next = it.rescaled(next)
	if err := it.refitEffects(ctx, next); err != nil {
		return nil, 0, err
	}
	next.locate(&after, it.sample)
	var moved, weight, size float64
	for row, w := range before.weights {
		step := after.eta(row) - before.eta(row)
		moved, weight, size = moved+w*step*step, weight+it.sample.WeightOf(row), size+w*after.eta(row)*after.eta(row)
	}
	if halfway {
		moved *= 4
	}
	noise := max(deviance, next.knownNoise()*weight, 1e-12*size)
	if next.family.Saturation > 0 {
		// The deviance of a mean that tends to its bound vanishes as fast as the steps do.
		noise = max(noise, 1e-3*weight)
	}
	return next, math.Sqrt(moved / max(noise, math.SmallestNonzeroFloat64)), nil
}

// refitEffects updates, in turn, the effects of a linearization that is not in use yet.
func (it *iteration) refitEffects(ctx context.Context, l *linearization) (err error) {
	l.effects = slices.Clone(l.effects)
	for i := 0; err == nil && !it.fixedEffects && i < len(l.effects); i++ {
		l.effects[i], err = l.effects[i].refitted(ctx, l, it.rows.source)
	}
	return err
}
