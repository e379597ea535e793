package policy

// The search for the paper's λ, pooling and ridge.
const (
	// SearchTolerance is accurate enough to rank settings; the chosen one is refitted at the user's tolerance.
	// Beyond WideColumns the folds' own noise is far larger, each digit costs many sweeps, and each fit is worth sparing.
	SearchTolerance, WideTolerance, WideColumns = 1e-6, 1e-2, 100
	// Scores closer than these differ by the solves' own error: a share of a CV error, and an information criterion.
	EqualError, EqualInformation = 1e-5, 1e-2
	// A path goes on for Patience eighths of a decade past its best. On wide data fewer do if nothing
	// is left in the residual, and fewest with a criterion, which is less noisy than folds.
	Patience, WidePatience, CriterionPatience = 6, 3, 1
	// A path ends after OverLimit fits in a row with too many groups, since the count need not rise steadily. Bisections then look between two λ.
	OverLimit, Bisections = 3, 6
	// LambdaStep moves λ where a refit has another number of groups than the search found. MaxLambdaSteps of them span two decades.
	LambdaStep, MaxLambdaSteps = 1.1, 50
	// MaxClimbs bounds the turns between λ and the strengths, and a gain below ClimbGain is not worth another walk of the path.
	MaxClimbs, ClimbGain = 3, 1e-4
	// ClimbErrors is RaceErrors for a step along a strength. Giving up the wrong neighbour on a smooth curve costs next to nothing.
	ClimbErrors = 0
	// RetuneWithin is how far behind the best a path may be for new strengths to make up the difference.
	RetuneWithin = 0.02
	// A fit with SaturatedFreedom of the rows is so near interpolation that the likelihood outruns any penalty.
	SaturatedFreedom = 0.9
	// With DenseColumns for each distinct row a smaller λ only acts as a ridge. With CrowdedColumns, freed groups could fit any noise.
	DenseColumns, CrowdedColumns = 3, 0.5
	// A fit whose slopes are SlopeGrowth times those of any fold's is another model than the one that the folds scored.
	SlopeGrowth = 3
	// A group that is constant within tasks is freed at odds of twenty to one, which is TaskLevelBIC, given TaskLevelTasks to regress on.
	TaskLevelBIC, TaskLevelTasks = 6, 8
	// KeptSlopes is the size up to which a trial keeps its fits to the folds.
	KeptSlopes = 1 << 14
)
