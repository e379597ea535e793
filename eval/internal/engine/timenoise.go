package engine

import (
	"context"
	"math"

	"github.com/mscra/mscra/eval/internal/kalman"
	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// InTime gives each task a level, a passing part and a season, and whitens its rows by a Kalman filter. Its Scale takes the place of a link.
type InTime struct {
	Scale  Scale
	shared *timeNoise
}

// Scale is what is taken of a target that is never negative.
type Scale uint8

// The scales.
const (
	Root Scale = iota
	AsItIs
	Logarithm
)

func (s Spec) inTime() bool {
	_, timed := s.Noise.(InTime)
	return timed
}

func (n InTime) learned(ctx context.Context, p Problem, warm Noise) (_ Noise, err error) {
	if n.shared == nil {
		earlier, _ := warm.(InTime)
		n.shared, err = fitTimeNoise(ctx, p, n.Scale, earlier.shared)
	}
	return n, err
}

func (n InTime) whiten(ctx context.Context, p Problem) (_ Problem, err error) {
	p.Rows, err = n.shared.whiten(ctx, p)
	return p, err
}

// timeNoise is what the tasks' noise in time has in common. It does not change once it is in use.
type timeNoise struct {
	*timeScale
	point kalman.Point
	// typical is the variance of the white noise in a typical task, or zero if the ratios are not fitted yet.
	typical float64
	// slopes holds a pilot's shared ones, in a task's own unit.
	slopes []float64
}

func (noise *timeNoise) likelihood() *kalman.Likelihood {
	return &kalman.Likelihood{Typical: noise.typical, RobustScale: noise.Family.Scale}
}

// fitTimeNoise takes turns between a pilot regression and the shared ratios, on some of the tasks. warm may be nil.
func fitTimeNoise(ctx context.Context, p Problem, wanted Scale, warm *timeNoise) (*timeNoise, error) {
	scale, err := newTimeScale(ctx, p, wanted)
	if err != nil {
		return nil, err
	}
	_, columns := p.Sample.Shape()
	noise, rounds := &timeNoise{timeScale: scale, point: kalman.Start, slopes: make([]float64, columns)}, policy.NoiseRounds
	if warm != nil {
		noise.point, rounds = warm.point, 1
	}
	if scale.Scale == "" && (p.Balanced || wanted == Root) {
		// A task's spread may be no more than its trend or its share of the year so far, so its errors tell its size.
		white, err := noise.whiten(ctx, p.On(p.Rows))
		if err != nil {
			return nil, err
		}
		scale.units = Rows{Sample: white.whitened.aboutLevels()}.unequalSizes()
	}
	pilotRows := p.ofTasks(someTasks(p.Sample, policy.PilotRows, policy.SeriesRows))
	order := kalman.FirstSeason + scale.Clock.Cycle
	searched := p.Table.OfTasks(someTasks(p.Sample, min(policy.SearchedRows, policy.SearchedWork/(order*order)), policy.RecentRows))
	for round := 0; err == nil && round < rounds; round++ {
		p.announce("finding how the tasks move in time, round %d", round+1)
		err = noise.fitPilot(ctx, p.On(pilotRows))
		if err == nil {
			err = noise.fitRatios(ctx, searched)
		}
	}
	return noise, err
}

// someTasks returns a mask of tasks, evenly spread, that have about so many rows if each counts for at most longest.
func someTasks(sample features.Sample, wanted, longest int) []float64 {
	taskCount, _ := sample.Shape()
	var present []int
	total := 0
	for t := range taskCount {
		rows, _ := sample.Count(t)
		if rows > 0 {
			present, total = append(present, t), total+min(rows, longest)
		}
	}
	mask, count := make([]float64, taskCount), min(max(len(present)*wanted/max(total, 1), policy.FewestSeries), len(present))
	for i := range count {
		mask[present[i*len(present)/count]] = 1
	}
	return mask
}

// fitPilot sets the slopes from rows that are whitened with the shared ratios alone.
func (noise *timeNoise) fitPilot(ctx context.Context, p Problem) (err error) {
	p.Rows, err = noise.whiten(ctx, p)
	if err != nil || p.Groups.Columns == nil || len(noise.slopes) > policy.MostColumns {
		return err
	}
	spec := Spec{Noise: Equal{}, Setting: pilot{SharedSlopes: true}}
	prepared, err := spec.prepare(ctx, p)
	if err != nil {
		return err
	}
	fit, err := spec.Setting.Solve(ctx, prepared)
	if err != nil {
		return err
	}
	clear(noise.slopes)
	f, _ := fit.Of(fit.Tasks[0])
	for i, j := range f.Columns {
		noise.slopes[j] = f.Slopes[i] / p.whitened.units[fit.Tasks[0]]
	}
	return nil
}

// fitRatios leaves what the tasks' own slopes do in their residuals. So the level has to follow a trend that may not last.
func (noise *timeNoise) fitRatios(ctx context.Context, table Table) error {
	likelihood := noise.likelihood()
	var all []kalman.Series
	err := noise.eachSeries(ctx, table, func(s *series, _ *data.Batch) {
		recent := s.less(noise.slopes).Last(policy.RecentRows).Clone()
		likelihood.AllowForOutliers(noise.point, recent)
		all = append(all, recent)
	})
	if err == nil {
		noise.point, err = likelihood.Shared(ctx, noise.point, all)
	}
	noise.typical = likelihood.Typical
	return err
}

// innovations returns the errors one row ahead of a fit with noise in time, for some of the tasks.
func (f *Fitted) innovations(ctx context.Context) (*residualRows, error) {
	white, table := f.prepared.whitened, f.Problem.Table
	r := &residualRows{rows: data.EmptyBatch(table.Schema())}
	var filter kalman.Filter
	slopes := make([]float64, len(white.slopes))
	err := white.eachSeries(ctx, table.OfTasks(someTasks(f.Problem.Sample, policy.ScreenedRows, policy.SeriesRows)), func(s *series, b *data.Batch) {
		if s.Len() < 2 {
			return
		}
		own, _ := f.Of(s.task)
		for i, j := range own.Columns {
			slopes[j] = own.Slopes[i] / s.unit
		}
		errs, variances := s.less(slopes).Values, make([]float64, s.Len())
		filter.Run(white.tasks[s.task].point.Ratios(s.Cycle), s.Schedule, errs, 1, variances)
		for i, variance := range variances {
			weight := white.weights[s.task] / variance
			r.sizes = append(r.sizes, s.logMean(s.row(i)[s.width-1]-s.unit*errs[i]))
			r.scores, r.weights, r.copies = append(r.scores, weight*errs[i]), append(r.weights, weight), append(r.copies, 1)
		}
		r.rows.AppendRows(b, s.rows)
		r.endTask(r.rows.Len())
	})
	return r, err
}

// OtherScale is the Step that proposes the target itself, or its logarithm, where the errors of its root shrink or grow with the forecast.
func OtherScale(ctx context.Context, current *Candidate) (*Proposal, error) {
	spec, noise := current.Spec, current.Fitted.prepared.whitened
	if noise == nil || noise.Scale != model.RootScale || noise.Log {
		return nil, nil
	}
	r, err := current.Fitted.residuals(ctx)
	if err != nil {
		return nil, err
	}
	// The variance of a root goes with the power −1 of the mean under even noise, and with the power 1 under relative noise.
	power, standardError := r.variancePower()
	switch {
	case !(math.Abs(power) > max(0.5, policy.ScaleEvidence*standardError)):
		return nil, nil
	case power < 0:
		spec.Noise = InTime{Scale: AsItIs}
		return &Proposal{Spec: spec, Estimator: current.Estimator, Name: "the target itself", Instead: "the target's root", Burden: Simpler}, nil
	case noise.positive:
		spec.Noise = InTime{Scale: Logarithm}
		return &Proposal{Spec: spec, Estimator: current.Estimator, Name: "the target's logarithm", Instead: "the target's root"}, nil
	}
	return nil, nil
}

// SuitsTimeNoise reports whether the target is a number or a count, whose root or itself can have normal noise.
func (t Target) SuitsTimeNoise() bool {
	return t.Family.Quadratic || t.Family.Exposure || t.Family.Name == model.HuberName
}

// Independent returns the Step that proposes a Spec without noise in time, with the terms that other steps have added to the first.
func Independent(plain Spec, estimator Estimator, firstTerms int) Step {
	return func(_ context.Context, current *Candidate) (*Proposal, error) {
		if current.Fitted.prepared.whitened.persistentShare() > policy.PersistentShare {
			return nil, nil
		}
		plain.Terms = append(features.Terms(nil), current.Spec.Terms[firstTerms:]...)
		return &Proposal{Spec: plain, Estimator: estimator, Afresh: true, Name: "independent noise", Instead: "noise in time", Burden: Simpler}, nil
	}
}

// persistentShare returns the share of the noise's variance within a task, beside its season, that lasts beyond a period.
func (w *whitened) persistentShare() float64 {
	ratios := w.point.Ratios(w.Clock.Cycle)
	var span, rows float64
	for _, task := range w.tasks {
		span, rows = span+float64(task.rows)*(w.Clock.Periods(task.End)-w.Clock.Periods(task.Start)), rows+float64(task.rows)
	}
	// A random walk varies about its own mean by a sixth of its whole move.
	walk := ratios.Level * span / rows / 6
	return (walk + ratios.Passing*ratios.Persistence) / (walk + ratios.Passing + 1)
}

// IfIndependent returns a Step that passes over a model with noise in time.
func IfIndependent(step Step) Step {
	return func(ctx context.Context, current *Candidate) (*Proposal, error) {
		if current.Spec.inTime() {
			return nil, nil
		}
		return step(ctx, current)
	}
}
