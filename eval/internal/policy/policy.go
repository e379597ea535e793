// Package policy names every threshold of fitting and choosing, each with its reason.
package policy

// Comparing models.
const (
	// A more complex model has to save ClearGain of the cost, and ClearErrors standard errors of the
	// paired differences. Less is not worth the harder reading, and is mostly luck.
	ClearGain, ClearErrors = 0.005, 1
	// A model whose effects are truer may cost AsGoodShare more.
	AsGoodShare = 0.02
	// A fit without selection has to save UnselectedGain over one with it. It tells nothing of which effects matter,
	// and the folds flatter it: with fewer rows, selection misses weak effects that it finds in all of them.
	UnselectedGain = 0.01
	// A model that costs BlowUp times another, and more in every fold if there are folds, has lost however uneven its errors are.
	BlowUp = 2
	// FarAbove is the share by which a cost, in every fold too, is plainly past the least of a path.
	FarAbove = 0.05
	// After RaceFolds folds, the fewest that show a spread, a setting of a search is given up if it would not win even with RaceErrors standard errors of luck.
	RaceFolds, RaceErrors = 2, 2
	// RaceNoise, over the root of the validation rows, is the least relative noise of that difference: two folds can agree by luck.
	RaceNoise = 0.1
)

// Leaving rows out in closed form.
const (
	// A task's size follows a row's target about half as much as a free coefficient would. A table
	// was the best of some thousand, and the best of so many gains by luck what TableFreedom coefficients do.
	SizeFreedom, TableFreedom = 0.5, 8
	// LeastResidualShare is the least that a leverage can be told from 1 by.
	LeastResidualShare = 1e-9
	// An error under ExactShare of the target's variance is what the floor of the likelihood's noise leaves.
	ExactShare = 1e-12
	// Where a row's absence makes over MostRowShare of its error's variance, intervals are calibrated on folds: CalibrationFolds of a copy of the rows.
	MostRowShare, CalibrationFolds = 0.05, 5
	// Beyond ThinnedSamples times the table's sample, models are compared on that sample, from which their terms were proposed anyway.
	ThinnedSamples = 4
)

// Iteratively reweighted least squares (IRLS) and backfitting. A change is that of η, in standard deviations of the noise.
const (
	// MaxIterations is several times what a Newton method needs on separated data.
	MaxIterations = 50
	// FirstChange suits a start from which Newton's method converges fast.
	FirstChange = 0.3
	// PilotChange suits a fit that only places a linearization, whose error is of second order.
	PilotChange = 0.1
	// BackfitChange suits a pilot with offsets, whose error is of first order.
	BackfitChange = 0.03
	// FinalChange leaves a millionth of the loss.
	FinalChange = 1e-3
	// Variances, scales and weights can chase each other. Below HoldingChange the first two are held, and what is left is convex.
	HoldingChange = 0.02
	// A step after which FlatteningShare of the curvature is left, or less, was no Newton step near the optimum. Saturating rows leave 1/e.
	FlatteningShare = 0.6
	// After FreeIterations the variances are held too once a change is above StalledShare of the last.
	FreeIterations, StalledShare = 3, 0.8
	// A step is halved, up to MaxHalvings times, until the loss exceeds its tangent by no more than StepCurvature
	// of the quadratic model's second-order term. That is 1 for an exact model, and any value below 2 ensures descent.
	MaxHalvings, StepCurvature = 30, 1.5
	// Backfitting goes on from a blend of up to BlendedTurns, and forgets them once a squared move is RestartGrowth times the last.
	BlendedTurns, RestartGrowth = 8, 2
	// LongestStep bounds the move of a level's effect in one turn under a link, where Newton's step can overshoot without end.
	LongestStep = 1
	// RangeMargin is the share of the targets' range by which a prediction without a link may leave it.
	RangeMargin = 0.25
	// Widening multiplies the variances of a yes/no model in the one candidate that doubts them: its effects may be twice as large.
	Widening = 4
	// WinsorLimit is the residual, in robust scales, at which a target is held. A robust loss is
	// straight long before that, so the fit is the same, and the sums keep their digits.
	WinsorLimit = 10
	// LimitMargin lets a mean count, or an odds, reach twice the largest and half the least that training had.
	LimitMargin = 0.69
	// MedianEfficiency is the share of its rows that a median absolute residual makes use of, under normal noise.
	MedianEfficiency = 0.37
)

// The gradients, per standard error of a variance, at which the hierarchical estimator stops short of its own tolerance.
const (
	// PilotGradient and FoldGradient change the deviance by far less than other rows would.
	PilotGradient, FoldGradient = 1, 0.4
	// IterationGradient suits a loss that is itself only linearized.
	IterationGradient = 0.05
)

// Which estimator suits the data's shape.
const (
	// The hierarchical estimator's shared solve grows as the cube of the columns.
	MostColumns = 1200
	// Beyond OwnVarianceColumns, a variance for every group costs many times what all other settings do.
	OwnVarianceColumns = 400
	// Its likelihood needs LeastRowsPerColumn for each group to see the noise. Beyond CheapColumns groups
	// it is worth its time only with WideRowsPerColumn distinct rows for each, and so is a curve or a table.
	LeastRowsPerColumn, CheapColumns, WideRowsPerColumn = 2, 64, 5
	// With AmpleRowsPerColumn, a regression's usual rule, there is room for more curves than one.
	AmpleRowsPerColumn = 10
	// SizeSpread is the standard deviation of the logarithms of the tasks' sizes from which a common scale
	// is worth trying: tasks one deviation apart differ by half.
	SizeSpread = 0.405
)

// ScoringChange takes the place of FinalChange while Fisher scoring still closes in. It leaves five decimals of a coefficient right.
const ScoringChange = 3e-6

// Curves, links and effects by value.
const (
	// Effects that multiply skew a target. Below LinkSkew they are too small for the link to differ much from the identity.
	LinkSkew = 0.3
	// CurveEvidence, in standard deviations, lets about one straight feature in a thousand through.
	// Validation cannot be left to catch them, since its rows helped to pick them.
	CurveEvidence = 5
	// LeastScoreVariance is the share of the family's own variance below which that of the scores is no mere chance.
	LeastScoreVariance = 0.25
	// ScreenedRows is enough to see any nonlinearity that could gain ClearGain, and KnotRows to place ten knots.
	ScreenedRows, KnotRows = 1 << 15, 1024
	// MostCurveColumns and MostMomentValues bound the work that curves add. One curve is always affordable.
	MostCurveColumns, LeastCurveColumns, MostMomentValues = 48, 9, 1 << 25
	// A number is offered an effect for each value if they gain ValueGain, which chance gives about one in a thousand, and
	// if its distinct values are at most MostValueShare of the rows. Each of the MostValueFeatures that gain most costs a scan in every turn.
	ValueGain, MostValueShare, MostValueFeatures = 10, 0.75, 4
	// A task's mean of a feature is offered from ConfoundingEvidence, a χ² a little below that at which it would pay for its variance.
	// A slope that is off by under SlightBias standard errors is as good as right.
	ConfoundingEvidence, SlightBias = 5, 0.25
	// VaryingCurveColumns is the number of a curve's broadest functions that may differ between tasks, as few have the rows for more.
	VaryingCurveColumns = 3
)

// Signs and shares.
const (
	// A projection takes at most ConeSweeps, and ends when one moves it by ConeTolerance of its squared size. A coefficient with under ConeZero of that is zero.
	ConeSweeps, ConeTolerance, ConeZero = 500, 1e-12, 1e-8
	// LeastVariance stands in for that of a constant column.
	LeastVariance = 1e-300
	// Shares get a dispersion if it lies DispersionEvidence standard errors above none. They are fitted again, at most
	// DispersionRounds times, until their weights are right within the factor DispersionChange.
	DispersionEvidence, DispersionRounds, DispersionChange = 3.0, 3, 1.5
	// MostCorrelation leaves a row of many trials a little more weight than one of a single trial.
	MostCorrelation = 0.99
)

// Totals and unseen tasks.
const (
	// BalanceSteps bring a sum of probabilities to its targets'. A shift under LeastShift changes no total that anyone would notice.
	BalanceSteps, LeastShift = 8, 0.01
	// A shift that a sample shows has to be ShiftErrors standard errors.
	ShiftErrors = 3
	// The regression for unseen tasks is chosen on UnseenFolds of whole tasks, in at most UnseenRounds of IRLS.
	UnseenFolds, UnseenRounds = 5, 8
	// It takes at most UnseenRows, since the tasks limit what it can learn sooner than the rows do.
	UnseenRows = 1 << 14
	// The UnseenNumbers most important numbers get bends there.
	UnseenNumbers = 8
	// Their variance is looked for within UnseenOctaves of that between the tasks' levels, on enough rows to place a 90% interval within a percent.
	UnseenOctaves, UnseenCalibrationRows = 12.0, 4096
)

// UnseenKnots are the quantiles at which a number's line may break.
var UnseenKnots = []float64{0.002, 0.1, 0.3, 0.5, 0.7, 0.9, 0.998}

// UnseenRidges, as shares of the rows' weight, go from the mean of the tasks' slopes to a free regression.
var UnseenRidges = []float64{1e6, 1, 0.1, 0.01, 1e-3, 1e-5}

// Calibrating intervals.
const (
	// With fewer than JointRowsPerColumn, shrinkage decides the errors, and a new row's leverage says little of them.
	JointRowsPerColumn = 5
	// CalibrationRows places a 99% interval to within a twentieth of its tail.
	CalibrationRows = 1 << 16
	// A noise curve needs NoiseCurveRows, some thirty for each knot, and NoiseCurveSteps of Fisher scoring.
	// Its prior, of no growth, counts for NoiseCurvePrior rows, and an error for at most WildSize mean errors.
	NoiseCurveRows, NoiseCurveSteps, NoiseCurvePrior, WildSize = 200, 8, 3, 6
	// It also needs predictions whose variance is NoiseCurveSpread of the noise's.
	NoiseCurveSpread = 0.01
	// The power of the periods ahead that a variance is multiplied by is at most MostGrowth, which is
	// a trend's. Rows of one period err together, so it takes GrowthRows to move it halfway from zero.
	MostGrowth, GrowthRows = 2, 100
)

// Noise in time.
const (
	// SeriesRows bounds the memory of one task. Rows before that many say nothing of its state.
	SeriesRows = 1 << 17
	// The ratios are fitted to each task's RecentRows, so that their cost does not grow with the history.
	RecentRows = 1000
	// The shared ratios are searched on about SearchedRows of FewestSeries tasks or more. Fewer serve where
	// rows times the square of the states would exceed SearchedWork, which takes a hundredth of a second.
	SearchedRows, FewestSeries, SearchedWork = 12000, 8, 24_000_000
	// PilotRows places the shared slopes well enough for that search, and after NoiseRounds of both neither moves the other much.
	PilotRows, NoiseRounds = 1 << 16, 2
	// LastCycleShare of a forecast is the last value in its slot. Averaging with so plain a forecast steadies the season and damps the trend.
	// It does so up to a trend of DoubtedTrend standard deviations in a cycle.
	LastCycleShare, DoubtedTrend = 0.15, 2
	// A row with under LeastWeightShare of its task's mean weight is left out. The likelihood would take its small error for a sign that there is no white noise.
	LeastWeightShare = 1e-3
	// LeastShareOfSize keeps a logarithm finite where a rare zero was not in the sample.
	LeastShareOfSize = 1e-4
	// Where over PersistentShare of the noise lasts from one period to the next, every row speaks against
	// independent noise, and a few folds cannot outweigh that.
	PersistentShare = 0.25
	// ScaleEvidence, in standard errors, is enough to try another scale than the root, since validation has the last word.
	ScaleEvidence = 2
	// PastStretches bounds what a model stores of each task's earlier levels.
	PastStretches = 16
)

// TableBins gives the bins of a number in a table of one, two and three axes. Finer ones are smoothed away, and cost time.
var TableBins = [3]int{128, 32, 16}

// Interactions.
const (
	// The commonest TableLevels of a category that have TableLevelRows get a bin each. No candidate has more than TableCells.
	TableLevels, TableLevelRows, TableCells = 128, 5, 20000
	// The k-th wave of a table has the size k^−TableSmoothness. At 1 that is a random walk over the bins, which is too stiff for a step.
	TableSmoothness = 0.75
	// The pairs of TableVariables take about as long to screen as a wide additive model does to fit.
	// So do the pairs of the first VariablesByTask, with the task for a third axis.
	TableVariables, VariablesByTask = 48, 12
	// A round adds up to TablesPerRound that gain TableEntry of their cost, and the GrowingPairs that gain most are offered a third axis.
	TableRounds, TablesPerRound, TableEntry, GrowingPairs = 6, 8, 0.5, 5
	// TableSweeps of backfitting get most of what more would, and so do TableScans of a table that is larger than its sample.
	TableSweeps, TableScans = 2, 2
	// A cell's variance is an upper bound, which would give a lone row the leverage 1. MostTableLeverage holds that.
	MostTableLeverage = 0.9
	// By MostTableStages the pressure has long removed every table that does not pay.
	MostTableStages = 20
	// TablePromise, in deviance for each row, is what a first screening must find for tables to have a chance of ClearGain.
	TablePromise = ClearGain / 2
	// A feature that has more than DriftCorrelation with the time, within the tasks, is taken to drift.
	DriftCorrelation = 0.3
)
