package marginal

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/linalg"
)

// Progress tells how a minimization ended.
type Progress struct {
	// Gradient is the largest derivative that could still lower the objective, per standard error of its variance.
	Gradient  float64
	Steps     int
	Converged bool
	// Derivatives are those at the end.
	Derivatives *Derivatives
}

// Settings tells when to stop minimizing.
type Settings struct {
	Tolerance float64
	// MinSteps is for a change in the penalties that has to be acted on, however small.
	MinSteps, MaxSteps int
	// Gains asks for the components' gains at the end.
	Gains bool
	// Escape tries, at the end, whether shared parts that are shrunk to nothing do far better unshrunk.
	Escape bool
}

// largestInformation bounds a variance times its columns' sum of squares, beyond which factorizations lose all digits.
// The intercept, which depends on no other column, can go further.
func largestInformation(c Component) float64 {
	if c.Columns[0] == 0 {
		return 1e15
	}
	return 1e8
}

// Minimize moves the variances to a minimum of the objective by damped Newton steps
// on the average information. It leaves the likelihood evaluated there.
func (l *Likelihood) Minimize(ctx context.Context, settings Settings) (Progress, error) {
	l.Evaluate()
	var progress Progress
	for damping := minDamping; ; progress.Steps++ {
		if err := ctx.Err(); err != nil {
			return progress, err
		}
		progress.Derivatives = l.Derive(settings.Gains)
		model := l.localModel(progress.Derivatives)
		progress.Gradient = model.largestGradient()
		progress.Converged = progress.Gradient <= settings.Tolerance
		if progress.Converged && settings.Escape && progress.Steps < settings.MaxSteps {
			settings.Escape = false
			if l.escape() {
				continue
			}
		}
		if progress.Converged && progress.Steps >= settings.MinSteps || progress.Steps == settings.MaxSteps {
			return progress, nil
		}
		if !l.step(model, &damping) {
			progress.Converged = progress.Converged || progress.Gradient*progress.Gradient <= 100*l.roundingError()
			return progress, nil
		}
	}
}

const minDamping = 1e-6

// roundingError bounds that of the deviance, which comes from the residual's being a difference of large sums.
func (l *Likelihood) roundingError() float64 {
	last := l.grams.order - 1
	// An inverse loses as many digits as the variances outweigh the data.
	condition := 1e4
	for _, c := range l.Components {
		if c.Varying && c.Columns[0] > 0 {
			condition = max(condition, c.Variance*l.grams.Information(c.Columns)/float64(l.grams.Tasks))
		}
	}
	return (1e-14*l.grams.total.Row(last)[last]+1e-16*condition*l.grams.within[last])/l.Noise + 1e-14*math.Abs(l.Deviance)
}

// step reports whether it found a lower objective. If not, it leaves the variances as they were.
func (l *Likelihood) step(model *localModel, damping *float64) bool {
	before := l.Objective()
	move := func(step []float64) {
		for i, a := range model.moving {
			l.Components[a].Variance = max(0, model.start[i]+step[i]*model.unit[i])
			if step[i] <= model.lower[i] && l.Components[a].Anchor == 0 {
				l.Components[a].Variance = 0
			}
		}
		l.Evaluate()
	}
	for ; *damping < 1e6; *damping = max(*damping*8, 0.1) {
		step := model.minimizer(*damping)
		slope := kernel.Dot(model.gradient, step)
		if !(slope < 0) {
			continue
		}
		move(step)
		gain := before - l.Objective()
		if gain > -0.75*slope && gain > 100*l.roundingError() {
			// The curvature was overrated. The parabola through both points tells by how much.
			gain = l.stretch(move, model, step, min(4, slope/(2*min(gain+slope, 0.1*slope))), before, gain)
		}
		if gain >= -1e-4*slope {
			// A step of the right length gains half of what its slope promises.
			if gain > -0.3*slope {
				*damping = max(*damping/10, minDamping)
			} else {
				*damping = max(*damping*2, 0.1)
			}
			return true
		}
		if -slope < l.roundingError() {
			break
		}
	}
	for i, a := range model.moving {
		l.Components[a].Variance = model.start[i]
	}
	l.Evaluate()
	return false
}

// stretch tries a step at factor times its length, keeps the better of the two, and returns its gain.
func (l *Likelihood) stretch(move func([]float64), model *localModel, step []float64, factor, before, gain float64) float64 {
	longer := make([]float64, len(step))
	for i, length := range step {
		longer[i] = min(max(factor*length, model.lower[i]), model.upper[i])
	}
	if floats.Distance(longer, step, 2) < floats.Norm(step, 2)/2 {
		return gain
	}
	move(longer)
	if before-l.Objective() < gain {
		move(step)
	}
	return before - l.Objective()
}

// localModel is a quadratic model of the objective in the variances that can move, each in units of its standard error.
type localModel struct {
	moving                 []int
	start, unit            []float64
	gradient, lower, upper []float64
	curvature              *linalg.Square
	factor                 *linalg.Cholesky
}

func (l *Likelihood) localModel(d *Derivatives) *localModel {
	count := len(l.Components)
	m := &localModel{moving: make([]int, 0, count), curvature: &l.scratch.curvature, factor: &l.scratch.factor}
	var stretches []float64
	room := make([]float64, 6*count)
	for i, list := range []*[]float64{&m.start, &m.unit, &m.gradient, &m.lower, &m.upper, &stretches} {
		*list = room[i*count:][:0:count]
	}
	for a, c := range l.Components {
		information := l.grams.Information(c.Columns)
		if c.Varying {
			information /= float64(l.grams.Tasks)
		}
		// Rounding alone is left of a column that the others, unshrunk, account for.
		uninformed := !(d.Expected[a] > 1e-13*information) && c.Anchor == 0 && c.Variance == 0
		if c.flat() || information == 0 || uninformed {
			continue
		}
		// Rescaled by expected over seen, the average information becomes Fisher's, whose step
		// is exact for an orthogonal design however far the variance is from its optimum.
		expected := max(d.Expected[a], 1e-16*information)
		stretch := math.Sqrt(expected / max(d.Seen[a], 1e-12*expected))
		coefficients := float64(len(c.Columns))
		if c.Varying {
			coefficients *= float64(l.grams.Tasks)
		}
		curvature := max(d.information.Row(a)[a]*stretch*stretch, 1e-2*expected*expected/coefficients)
		gradient, lowest := d.Expected[a]-d.Seen[a]+c.Pressure, 0.0
		if c.Anchor > 0 {
			gradient += (1 - c.Anchor/c.Variance) / c.Variance
			curvature += max(1, 2*c.Anchor/c.Variance-1) / (c.Variance * c.Variance)
			lowest = c.Variance / 20
		}
		unit := 1 / math.Sqrt(curvature)
		m.moving, m.start, m.unit = append(m.moving, a), append(m.start, c.Variance), append(m.unit, unit)
		m.gradient, stretches = append(m.gradient, gradient*unit), append(stretches, stretch*unit)
		m.lower, m.upper = append(m.lower, (lowest-c.Variance)/unit), append(m.upper, max(0, largestInformation(c)/information-c.Variance)/unit)
	}
	m.curvature.Reset(len(m.moving))
	for i, a := range m.moving {
		row := m.curvature.Row(i)
		row[i] = 1
		for k := i + 1; k < len(row); k++ {
			row[k] = min(1, max(-1, d.information.Row(a)[m.moving[k]]*stretches[i]*stretches[k]))
		}
	}
	return m
}

// largestGradient is that of the gradient projected on the bounds.
func (m *localModel) largestGradient() (largest float64) {
	for i, gradient := range m.gradient {
		largest = max(largest, math.Abs(min(max(-gradient, m.lower[i]), m.upper[i])))
	}
	return largest
}

// minimizer returns the damped model's minimizer within the bounds, by an active set method.
func (m *localModel) minimizer(damping float64) []float64 {
	count := len(m.moving)
	step, held := make([]float64, count), make([]bool, count)
	for i, gradient := range m.gradient {
		held[i] = m.lower[i] == 0 && gradient >= 0 || m.upper[i] == 0 && gradient <= 0
	}
	factor, change := m.factor, make([]float64, count)
	for range count + 1 {
		copy(change, m.gradient)
		m.curvature.MulAdd(change, step)
		kernel.Axpy(change, damping, step)
		factor.CopyFrom(m.curvature)
		for i := range count {
			factor.Row(i)[i] += damping
			if held[i] {
				// Factor leaves out a column whose diagonal entry is zero.
				factor.Row(i)[i] = 0
			}
		}
		factor.Factor(nil)
		factor.Solve(change)
		blocked := false
		for i, by := range change {
			wanted := step[i] - by
			step[i] = min(max(wanted, m.lower[i]), m.upper[i])
			if step[i] != wanted {
				held[i], blocked = true, true
			}
		}
		if !blocked {
			break
		}
	}
	return step
}
