package model

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
)

// solver solves the weighted convex problems of one quadratic.
type solver struct {
	*quadratic
	*workspace
}

// workspace holds nothing that must outlast a fit.
type workspace struct {
	system system
	arena  linalg.Arena
	// current is the solution of the last stage.
	current iterate
}

const (
	maxRounds = 100
	// newtonColumns is the working set size up to which a Newton step costs about as much as a few sweeps.
	newtonColumns = 72
	// roughTolerance is enough for a working set that is probably still incomplete.
	roughTolerance = 0.03
)

// solve moves it to the minimizer for the weights omega. An infinite weight holds its group at zero.
func (s *solver) solve(ctx context.Context, it *iterate, omega []float64, options Options) (Certificate, error) {
	if options.Solver == Auto {
		certificate, err := s.solveUnboxed(ctx, it, omega, options.Tolerance)
		if err != nil || maxAbs(it.x) <= options.Bound {
			return certificate, err
		}
	}
	return s.solveALM(ctx, it, omega, options.Bound, options.Tolerance)
}

// solveUnboxed solves on a working set of groups, and grows it until all the others are optimal at zero.
func (s *solver) solveUnboxed(ctx context.Context, it *iterate, omega []float64, tolerance float64) (Certificate, error) {
	method, iterations, inner := "newton", 0, tolerance/4
	// Until a solve has run, the unpenalized part may be neither exact nor of least norm.
	exact := !slices.Contains(omega, 0)
	rows, _ := s.design.Within.(*features.RowBlocks)
	for round := 0; ; round++ {
		if err := ctx.Err(); err != nil {
			return Certificate{}, err
		}
		certificate := s.certify(it, omega)
		certificate.Method, certificate.Iterations = method, iterations
		certificate.Converged = exact && certificate.Gap <= tolerance
		if certificate.Converged || round == maxRounds || math.IsNaN(certificate.Gap) {
			return certificate, nil
		}
		chosen, entering := s.workingSet(it, omega)
		columns, target := s.columnsOf(func(g int) bool { return chosen[g] }), inner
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
		if rows != nil && !s.byTask() && len(columns) > newtonColumns {
			var stalled bool
			method = "sweeps"
			steps, stalled, err = s.sweep(ctx, rows, it, omega, columns, target)
			if exact = !slices.Contains(omega, 0); err == nil && !exact && (target < roughTolerance || s.onlyFree(it.x, omega)) {
				exact, err = true, s.solveFree(it, omega)
			}
			if stalled && s.systemValues(len(columns)) <= features.MaxValues/16 {
				rows = nil
			}
		} else {
			method, exact = "newton", true
			steps, err = s.newton(ctx, it, omega, columns, target)
		}
		if err != nil {
			return Certificate{}, err
		}
		iterations += steps
		s.refresh(it)
	}
}

// workingSet marks the groups that are nonzero or unpenalized, and the worst
// violators among the rest, and returns the largest relative violation.
func (s *solver) workingSet(it *iterate, omega []float64) (chosen []bool, violation float64) {
	xNorms, uNorms := s.norms(it.x), s.norms(it.u)
	chosen, count := make([]bool, s.groups), 0
	var candidates []int
	for g, w := range omega {
		if xNorms[g] > 0 || w == 0 {
			chosen[g], count = true, count+1
		} else if uNorms[g] > w {
			candidates, violation = append(candidates, g), max(violation, uNorms[g]/w-1)
		}
	}
	slices.SortStableFunc(candidates, func(g, h int) int { return cmp.Compare(uNorms[h]/omega[h], uNorms[g]/omega[g]) })
	for _, g := range candidates[:min(len(candidates), max(32, count))] {
		chosen[g] = true
	}
	return chosen, violation
}

// onlyFree reports whether every penalized group of x is zero.
func (s *solver) onlyFree(x, omega []float64) bool {
	for g, norm := range s.norms(x) {
		if norm > 0 && omega[g] > 0 {
			return false
		}
	}
	return true
}

// solveFree minimizes exactly over the unpenalized groups, and leaves it.u stale.
func (s *solver) solveFree(it *iterate, omega []float64) error {
	sys := &s.system
	columns, support := s.columnsOf(func(g int) bool { return omega[g] == 0 }), s.support(it.x, omega)
	if 4*len(support) <= 5*len(columns) {
		// The next stage will probably free the few others, and can then keep the Gram matrices.
		columns = support
	}
	if err := sys.restrict(s.quadratic, columns); err != nil {
		return err
	}
	weights := pick(omega, sys.groupIDs)
	free := make([]float64, sys.groups)
	for g, w := range weights {
		if w == 0 {
			free[g] = 1
		}
	}
	sys.findDependencies(weights)
	sys.factor(sys.freeShifts(weights))
	x, u, step := make([]float64, sys.size()), make([]float64, sys.size()), make([]float64, sys.size())
	s.gather(x, it.x, sys.indices)
	// The second pass removes the rounding error of the first.
	for range 2 {
		s.correlate(it.u, it.x, 1, support)
		clear(step)
		sys.solveAdd(step, s.gather(u, it.u, sys.indices))
		sys.scale(step, step, free)
		for i, v := range step {
			x[i] += v
		}
		sys.leastNorm(x)
		s.scatter(it.x, x, sys.indices)
	}
	return nil
}

// support returns the columns of the groups that are nonzero in x or unpenalized.
func (s *solver) support(x, omega []float64) []int {
	norms := s.norms(x)
	return s.columnsOf(func(g int) bool { return norms[g] > 0 || omega[g] == 0 })
}
