package model

import (
	"slices"

	"github.com/mscra/mscra/features"
)

// Stage records one convex solve. Loss is ‖Ax − b‖²/2n, or half the mean deviance, and Objective is divided by n too.
type Stage struct {
	Lambda     float64 `json:"lambda"`
	Loss       float64 `json:"loss"`
	Objective  float64 `json:"objective"`
	Groups     int     `json:"groups"`
	Gap        float64 `json:"gap"`
	Converged  bool    `json:"converged"`
	Solver     string  `json:"solver"`
	Iterations int     `json:"iterations"`
}

// The names of the built-in estimators.
const (
	LeastSquaresName = "least_squares"
	HierarchicalName = "hierarchical"
)

// Kind tells what part a group plays in a fit.
type Kind string

// The kinds.
const (
	KindAbsent  Kind = "absent"
	KindShared  Kind = "shared"
	KindVarying Kind = "varying"
)

// Fit is a fitted model: for the paper's estimator, the result of GEP-MSCRA at one λ.
type Fit struct {
	// Estimator names the estimator; empty stands for the paper's. Lambda and Shrinkage belong to that one alone.
	Estimator string
	Coefficients
	Lambda    float64
	Shrinkage Shrinkage
	// Active lists the nonzero groups.
	Active []int
	// Varying lists those of them whose effect differs between tasks. It is nil unless the fit is hierarchical.
	Varying []int
	Stages  []Stage
	// Converged tells that every stage met its tolerance, and that the stages did not run into DefaultMaxStages.
	Converged bool

	// variances and damped are the parts of a hierarchical fit: as they were found, and as they were used.
	variances, damped []part
	dependence        float64
	// priors holds, for its columns that vary, the variance of a task's slope in the data's units; −1 is the intercept.
	priors map[int]float64
	// hasPosterior tells that the fit is of a design with intercepts and this scaling.
	hasPosterior bool
	scaling      *features.Scaling
	// screenedOut lists the groups that had no room to vary, which a fit that follows need not find again.
	screenedOut []int
}

// VaryingGroups lists the active groups that differ between tasks. Unless the fit tells, all do if there are several tasks.
func (f *Fit) VaryingGroups() []int {
	if f.Varying != nil || len(f.Tasks) < 2 {
		return f.Varying
	}
	return f.Active
}

// Kinds returns the kind of each of count groups.
func (f *Fit) Kinds(count int) []Kind {
	kinds := slices.Repeat([]Kind{KindAbsent}, count)
	for _, g := range f.Active {
		kinds[g] = KindShared
	}
	for _, g := range f.VaryingGroups() {
		kinds[g] = KindVarying
	}
	return kinds
}

// HasPenalties reports whether λ, the pooling and the ridge mean anything for the named estimator.
func HasPenalties(estimator string) bool { return estimator == "" || estimator == LeastSquaresName }

// NoPenalties, embedded in a struct above those four figures, makes them null in JSON.
type NoPenalties struct {
	Lambda           *float64 `json:"lambda"`
	Pooling          *float64 `json:"pooling"`
	InterceptPooling *float64 `json:"intercept_pooling"`
	Ridge            *float64 `json:"ridge"`
}
