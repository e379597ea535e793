package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/chart"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

// The paper's ratios β for GEP-MSCRA and for the group lasso.
const gepRatio, lassoRatio = 0.1, 0.13

var (
	designNames = []string{"I", "II", "III"}
	rowsAxis    = chart.Axis{Label: "rows n"}
	groupLasso  = gep("group lasso", lassoRatio, model.Options{MaxStages: 1})
	gepMSCRA    = gep("GEP-MSCRA", gepRatio, model.Options{})
)

// instance is one drawn problem.
type instance struct {
	eval.Problem
	truth  eval.Truth
	signal int
}

func (in instance) measure(ctx context.Context, panel string, x float64, methods ...method) ([]measurement, error) {
	return measure(ctx, in.Problem, in.truth.RelativeError, panel, x, methods...)
}

func (in instance) oracle() method { return method{"oracle", in.truth.Oracle} }

// problems returns a job for each signal type and repeat of a design with Features/divisor rows.
func (s Size) problems(design string, divisor float64, relevant int, noise float64, run func(context.Context, instance, float64) ([]measurement, error)) (jobs []job) {
	for signal, name := range synth.Signals() {
		for repeat := range s.Repeats {
			paper := synth.Paper{
				Design: design, Rows: int(float64(s.Features) / divisor), Features: s.Features, Groups: s.Groups, Relevant: relevant,
				Signal: name, CoefficientNoise: 0.1, Noise: noise, Seed: uint64(1000*signal + repeat + 1),
			}
			jobs = append(jobs, func(ctx context.Context) ([]measurement, error) {
				columns, target, truth, err := paper.Draw()
				if err != nil {
					return nil, err
				}
				rows := &features.Rows{Start: []int{0, paper.Rows}, Columns: columns, Target: target}
				problem := eval.Problem{
					Train:   rows.Sample(nil),
					Groups:  features.BySize(features.NewEncoding(make([]tasks.Column, paper.Features)), paper.GroupSize()),
					Options: model.Options{Bound: 1000 * floats.Norm(truth, math.Inf(1))},
				}
				// The column means are shared by the methods, so the first must not be charged for them.
				problem.Train.Mean(0, 0, 0)
				return run(ctx, instance{problem, eval.Truth{truth}, signal}, float64(paper.Rows))
			})
		}
	}
	return jobs
}

// phis is Figure 1: the four φ against the sample size.
func phis(s Size) experiment {
	e := experiment{serves: []int{1}, figures: []figure{{name: "figure1", x: rowsAxis, metrics: []metric{relativeError, seconds}}}}
	methods := []method{
		gep("scad", gepRatio, model.Options{Phi: model.SCAD{}}),
		gep("mcp", gepRatio, model.Options{Phi: model.MCP{}}),
		gep("capped-l1", gepRatio, model.Options{Phi: model.CappedL1{}}),
		gep("lq", gepRatio, model.Options{Phi: model.Lq{}}),
	}
	for _, divisor := range s.thin(5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17) {
		e.jobs = append(e.jobs, s.problems("I", divisor, s.Relevant*2/3, 0.1, func(ctx context.Context, in instance, rows float64) ([]measurement, error) {
			return in.measure(ctx, "", rows, methods...)
		})...)
	}
	return e
}

// solvers is Figure 2: the group lasso by three solvers, against λ.
func solvers(s Size) experiment {
	e := experiment{serves: []int{2}, figures: []figure{{name: "figure2", x: chart.Axis{Label: "λ ratio β"}, metrics: []metric{relativeError, seconds}}}}
	e.jobs = s.problems("I", 10, s.Relevant, 0.1, func(ctx context.Context, in instance, _ float64) (all []measurement, err error) {
		for _, ratio := range s.thin(0.03, 0.06, 0.09, 0.12, 0.15, 0.18, 0.21, 0.24, 0.27, 0.3) {
			measured, err := in.measure(ctx, "", ratio,
				gep("ALM", ratio, model.Options{MaxStages: 1, Solver: model.ALM, Tolerance: 1e-5}), proximalGradient(ratio, nil),
				gep("auto", ratio, model.Options{MaxStages: 1, Tolerance: 1e-5}))
			if err != nil {
				return nil, err
			}
			all = append(all, measured...)
		}
		return all, nil
	})
	return e
}

// designs is Figures 3 and 4: GEP-MSCRA against the group lasso on the three designs.
func designs(s Size) experiment {
	e := experiment{serves: []int{3, 4}, figures: []figure{
		{name: "figure3", x: rowsAxis, metrics: []metric{relativeError, seconds}}, {name: "figure4", x: rowsAxis, metrics: []metric{groupCount}},
	}}
	for _, design := range designNames {
		for _, divisor := range s.thin(3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15) {
			e.jobs = append(e.jobs, s.problems(design, divisor, s.Relevant, 0.3, func(ctx context.Context, in instance, rows float64) ([]measurement, error) {
				return in.measure(ctx, "design "+design, rows, gepMSCRA, groupLasso, in.oracle())
			})...)
		}
	}
	return e
}

// signals breaks n = p/8 down by signal type, and adds the printed λ schedule and a λ path.
func signals(s Size) experiment {
	axis := chart.Axis{Label: "signal type", Whole: true}
	e := experiment{serves: []int{3}, figures: []figure{{name: "signals", x: axis, metrics: []metric{relativeError}, unordered: true}}}
	for _, design := range designNames {
		e.jobs = append(e.jobs, s.problems(design, 8, s.Relevant, 0.3, func(ctx context.Context, in instance, _ float64) ([]measurement, error) {
			return in.measure(ctx, "design "+design, float64(in.signal+1), gepMSCRA, groupLasso, in.oracle(),
				tuned("GEP-MSCRA, λ by EBIC", eval.Search{Criterion: eval.EBIC}, model.Options{}),
				gep("GEP-MSCRA, schedule rho", gepRatio, model.Options{Schedule: model.Rho, Tolerance: 1e-5}))
		})...)
	}
	return e
}

// stages follows the error from stage to stage at n = p/8.
func stages(s Size) experiment {
	e := experiment{serves: []int{3}, figures: []figure{{name: "stages", x: chart.Axis{Label: "stage limit", Whole: true}, metrics: []metric{relativeError}}}}
	for _, design := range designNames {
		e.jobs = append(e.jobs, s.problems(design, 8, s.Relevant, 0.3, func(ctx context.Context, in instance, _ float64) (all []measurement, err error) {
			for limit := 1; limit <= 6; limit++ {
				measured, err := in.measure(ctx, fmt.Sprint("design ", design), float64(limit), gep(gepMSCRA.name, gepRatio, model.Options{MaxStages: limit}), in.oracle())
				if err != nil {
					return nil, err
				}
				all = slices.Concat(all, measured)
			}
			return all, nil
		})...)
	}
	return e
}
