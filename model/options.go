// Package model computes the group zero-norm regularized least squares
// estimator by GEP-MSCRA (Bi and Pan), and stores and applies fitted models.
//
// Each stage of the method solves the convex problem
//
//	minimize ½‖Ax − b‖² + penalties + Σ ωᵢ‖xᵢ‖  subject to ‖x‖∞ ≤ R
//
// and then lowers the weights ωᵢ of the groups that came out large.
package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model/internal/convex"
)

// Schedule tells how λ moves from stage to stage.
type Schedule string

// The schedules.
const (
	// Fixed holds λ, which makes the result independent of the target's unit.
	Fixed Schedule = "fixed"
	// Rho multiplies λ by ρ, as the paper prints it.
	Rho Schedule = "rho"
)

// Solver names the method for the convex problems.
type Solver string

// The solvers.
const (
	// Auto picks by the design's shape, and turns to ALM when the box binds.
	Auto Solver = "auto"
	// ALM is the paper's augmented Lagrangian method on the dual.
	ALM Solver = "alm"
)

// Defaults for the zero values in Options.
const (
	DefaultTolerance = 1e-8
	DefaultMaxStages = 50
)

// Shrinkage holds the strengths of the quadratic penalties.
type Shrinkage struct {
	// Pooling is γ in (γ/2) Σₜ‖xₜ − x̄‖², and InterceptPooling the same for the intercepts.
	Pooling          float64 `json:"pooling"`
	InterceptPooling float64 `json:"intercept_pooling"`
	// Ridge is r in (r/2)‖x‖².
	Ridge float64 `json:"ridge"`
}

// Options configures an Estimator. The zero value is the paper's model with SCAD.
type Options struct {
	Shrinkage
	Phi      Phi
	Schedule Schedule
	Solver   Solver
	// MaxStages ends the method early; 1 gives the group lasso.
	MaxStages int
	// Bound is R, in the design's units; zero means no box.
	Bound float64
	// Tolerance is the relative duality gap at which a convex solve stops.
	Tolerance float64
	// Factors, if set, multiplies each group's penalty; a factor of zero always keeps the group.
	Factors []float64
	// InitialWeights, if set, is each group's w⁰, in [0, 1].
	InitialWeights []float64
	// Loss, if set, is minimized in place of the design's squared error.
	Loss *Loss
	// OnStage, if set, hears of each stage as it ends.
	OnStage func(Stage)
}

func (o Options) withDefaults() Options {
	if o.Phi == nil {
		o.Phi = SCAD{}
	}
	o.Schedule = cmp.Or(o.Schedule, Fixed)
	o.Solver = cmp.Or(o.Solver, Auto)
	o.Bound = cmp.Or(o.Bound, math.Inf(1))
	o.Tolerance = cmp.Or(o.Tolerance, DefaultTolerance)
	return o
}

func (o Options) settings() convex.Settings {
	return convex.Settings{Tolerance: o.Tolerance, Bound: o.Bound, AlwaysALM: o.Solver == ALM}
}

func (o Options) validate(groups features.Groups) error {
	negative := o.MaxStages < 0 || !(o.Bound > 0) || !(o.Tolerance > 0)
	switch {
	case o.Schedule != Fixed && o.Schedule != Rho:
		return fmt.Errorf("unknown schedule %q", o.Schedule)
	case o.Solver != Auto && o.Solver != ALM:
		return fmt.Errorf("unknown solver %q", o.Solver)
	case negative:
		return fmt.Errorf("MaxStages (%d), Bound (%v) and Tolerance (%v) must not be negative", o.MaxStages, o.Bound, o.Tolerance)
	}
	if err := checkShape(o.Phi); err != nil {
		return err
	}
	if err := checkPerGroup("Factors", o.Factors, groups, math.MaxFloat64); err != nil {
		return err
	}
	return checkPerGroup("InitialWeights", o.InitialWeights, groups, 1)
}

func (s Shrinkage) validate() error {
	for _, strength := range []float64{s.Pooling, s.InterceptPooling, s.Ridge} {
		if !(strength >= 0 && strength <= math.MaxFloat64) {
			return fmt.Errorf("pooling and ridge must be finite and not negative: %+v", s)
		}
	}
	return nil
}

func checkPerGroup(what string, values []float64, groups features.Groups, most float64) error {
	if values != nil && len(values) != len(groups.Names) {
		return fmt.Errorf("%s has %d values for %d groups", what, len(values), len(groups.Names))
	}
	for g, v := range values {
		if !(v >= 0 && v <= most) {
			return fmt.Errorf("%s of group %q is %v, outside [0, %g]", what, groups.Names[g], v, most)
		}
	}
	return nil
}

// Extended returns the options for groups of which the first count are those that they were made for.
// Each further group is penalized by the root of its size.
func (o Options) Extended(groups features.Groups, count int) Options {
	added := len(groups.Names) - count
	if o.InitialWeights != nil {
		o.InitialWeights = append(slices.Clip(o.InitialWeights), make([]float64, added)...)
	}
	if o.Factors != nil {
		o.Factors = append(slices.Clip(o.Factors), SizeFactors(groups)[count:]...)
	}
	return o
}

// SizeFactors returns the root of each group's number of columns, over that of the smallest. A useless group's
// correlation with the residual grows as that root, so with these factors a large one does not enter first.
func SizeFactors(groups features.Groups) []float64 {
	factors, smallest := slices.Repeat([]float64{1}, len(groups.Names)), math.MaxInt
	for _, columns := range groups.Columns {
		smallest = min(smallest, max(len(columns), 1))
	}
	for g, columns := range groups.Columns {
		factors[g] = math.Sqrt(float64(max(len(columns), 1)) / float64(smallest))
	}
	return factors
}
