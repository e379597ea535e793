package convex

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
)

const (
	maxRounds = 100
	// newtonColumns is the working set size up to which a Newton step costs about as much as a few sweeps.
	newtonColumns = 72
	// sharedNewtonColumns is that size where one factorization serves all tasks.
	sharedNewtonColumns = 600
	// roughTolerance is enough for a working set that is probably still incomplete.
	roughTolerance = 0.03
)

// Settings tells how to solve.
type Settings struct {
	// Tolerance is the relative duality gap at which a solve stops.
	Tolerance float64
	// Bound is R; infinity means no box.
	Bound float64
	// AlwaysALM uses the paper's method even where the box does not bind.
	AlwaysALM bool
	// OneWorkingSet lets a solve on wide rows end without a look at the other columns, and leave the point to be refreshed.
	// It is for a caller that looks at them all anyway, in the next design.
	OneWorkingSet bool
}

// Solve moves point to the minimizer for the weights ω. An infinite weight holds its group
// at zero, where it must start. After an error the point is of no further use.
func (p *Problem) Solve(ctx context.Context, point *Point, penalties []float64, settings Settings) (Certificate, error) {
	if !settings.AlwaysALM {
		certificate, err := p.solveUnboxed(ctx, point, penalties, settings)
		if err != nil || maxAbs(point.x) <= settings.Bound {
			return certificate, err
		}
	}
	return p.solveALM(ctx, point, penalties, settings.Bound, settings.Tolerance)
}

// solveUnboxed solves on a working set of groups, and grows it until all the others are optimal at zero.
func (p *Problem) solveUnboxed(ctx context.Context, point *Point, penalties []float64, settings Settings) (Certificate, error) {
	tolerance, method := settings.Tolerance, "newton"
	iterations := 0
	inner := tolerance / 4
	// Until a solve has run, the unpenalized part may be neither exact nor of least norm.
	exact := !slices.Contains(penalties, 0)
	rows, _ := p.design.Within.(*features.RowBlocks)
	for round := 0; ; round++ {
		if err := ctx.Err(); err != nil {
			return Certificate{}, err
		}
		certificate := p.certify(point, penalties)
		certificate.Method = method
		certificate.Iterations = iterations
		certificate.Converged = exact && certificate.Gap <= tolerance
		hopeless := round == maxRounds || math.IsNaN(certificate.Gap)
		if certificate.Converged || hopeless {
			return certificate, nil
		}
		chosen, entering := p.workingSet(point, penalties)
		columns := p.columnsOf(func(g int) bool { return chosen[g] })
		target := inner
		if entering > roughTolerance && round < maxRounds/2 {
			target = roughTolerance
		} else if entering == 0 {
			if inner < 1e-18 {
				return certificate, nil
			}
			inner /= 30
		}
		var steps int
		var err error
		wide := !p.byTask() && len(columns) > p.newtonLimit()
		if rows != nil && wide {
			var stalled bool
			method = "sweeps"
			steps, stalled, err = p.sweep(ctx, rows, point, penalties, columns, target)
			exact = !slices.Contains(penalties, 0)
			if err == nil && !exact {
				// A rough pass is not worth a direct solve, unless that is all there is left to do.
				exact = target < roughTolerance || p.onlyFree(point.x, penalties)
				if exact {
					err = p.solveFree(point, penalties)
				}
			}
			if stalled && p.systemValues(len(columns)) <= features.MaxValues/16 {
				rows = nil
			}
		} else {
			method = "newton"
			exact = true
			steps, err = p.newton(ctx, point, penalties, columns, target)
		}
		if err != nil {
			return Certificate{}, err
		}
		iterations += steps
		if settings.OneWorkingSet && rows != nil && wide && exact && maxAbs(point.x) <= settings.Bound {
			return Certificate{Method: method, Iterations: iterations}, nil
		}
		p.Refresh(point)
	}
}

func (p *Problem) newtonLimit() int {
	if p.design.Alike {
		return sharedNewtonColumns
	}
	return newtonColumns
}

// workingSet marks the groups that are nonzero or unpenalized, and the worst
// violators among the rest, and returns the largest relative violation.
func (p *Problem) workingSet(point *Point, penalties []float64) (chosen []bool, violation float64) {
	norms, descentNorms := p.norms(point.x), p.norms(point.descent)
	chosen = make([]bool, p.groups)
	count := 0
	var candidates []int
	for g, penalty := range penalties {
		if norms[g] > 0 || penalty == 0 {
			chosen[g] = true
			count++
		} else if descentNorms[g] > penalty {
			candidates = append(candidates, g)
			violation = max(violation, descentNorms[g]/penalty-1)
		}
	}
	slices.SortStableFunc(candidates, func(g, h int) int { return cmp.Compare(descentNorms[h]/penalties[h], descentNorms[g]/penalties[g]) })
	for _, g := range candidates[:min(len(candidates), max(32, count))] {
		chosen[g] = true
	}
	return chosen, violation
}

// onlyFree reports whether every penalized group of x is zero.
func (p *Problem) onlyFree(x, penalties []float64) bool {
	for g, norm := range p.norms(x) {
		if norm > 0 && penalties[g] > 0 {
			return false
		}
	}
	return true
}

// solveFree minimizes exactly over the unpenalized groups, and leaves its descent stale.
func (p *Problem) solveFree(point *Point, penalties []float64) error {
	sys := &p.system
	columns := p.columnsOf(func(g int) bool { return penalties[g] == 0 })
	support := p.support(point.x, penalties)
	if 4*len(support) <= 5*len(columns) {
		// The next stage will probably free the few others, and can then keep the Gram matrices.
		columns = support
	}
	if err := sys.restrict(p.quadratic, columns); err != nil {
		return err
	}
	systemPenalties := pick(penalties, sys.groupIDs)
	free := make([]float64, sys.groups)
	for g, penalty := range systemPenalties {
		if penalty == 0 {
			free[g] = 1
		}
	}
	sys.findDependencies(systemPenalties)
	sys.factor(sys.freeShifts(systemPenalties))
	x := make([]float64, sys.size())
	descent := make([]float64, sys.size())
	step := make([]float64, sys.size())
	p.gather(x, point.x, sys.indices)
	// The second pass removes the rounding error of the first.
	for range 2 {
		p.correlate(point.descent, point.x, 1, support)
		clear(step)
		sys.solveAdd(step, p.gather(descent, point.descent, sys.indices))
		sys.scale(step, step, free)
		for i, v := range step {
			x[i] += v
		}
		sys.leastNorm(x)
		p.scatter(point.x, x, sys.indices)
	}
	return nil
}

// support returns the columns of the groups that are nonzero in x or unpenalized.
func (p *Problem) support(x, penalties []float64) []int {
	norms := p.norms(x)
	return p.columnsOf(func(g int) bool { return norms[g] > 0 || penalties[g] == 0 })
}
