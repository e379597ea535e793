package model_test

import (
	"context"
	"errors"
	"testing"

	"github.com/mscra/mscra/model"
)

// countdown is a context that cancels itself when it is asked for the limit-th time, which ties the moment to the work and not to a clock.
type countdown struct {
	context.Context
	cancel       context.CancelFunc
	asked, limit int
}

// newCountdown returns a countdown, which with a limit of zero only counts.
func newCountdown(t *testing.T, limit int) *countdown {
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	return &countdown{Context: ctx, cancel: cancel, limit: limit}
}

func (c *countdown) Err() error {
	c.asked++
	if c.asked == c.limit {
		c.cancel()
	}
	return c.Context.Err()
}

func TestCancellingMidSolveLeavesTheEstimatorUsable(t *testing.T) {
	t.Parallel()
	const seed = 3
	for _, c := range []struct {
		method  string
		solver  model.Solver
		problem problem
		ratio   float64
	}{
		{"newton", model.Auto, randomProblem(seed, 5, 30, 25), 0.01},
		{"sweeps", model.Auto, wideProblem(seed), 0.05},
		{"alm", model.ALM, randomProblem(seed, 5, 30, 10), 0.01},
	} {
		t.Run(c.method, func(t *testing.T) {
			p := c.problem
			p.options.Solver = c.solver
			sample := p.rows.Sample(nil)
			lambda := p.estimator(sample).LambdaAt(c.ratio)
			whole := newCountdown(t, 0)
			want := must(p.estimator(sample).Fit(whole, lambda))
			if want.Stages[0].Solver != c.method || len(want.Stages) < 2 {
				t.Fatalf("the problem must take several stages and start with %s: %+v", c.method, want.Stages)
			}
			p.options.MaxStages = 1
			firstStage := newCountdown(t, 0)
			must(p.estimator(sample).Fit(firstStage, lambda))
			p.options.MaxStages = 0
			// With so many iterations, asking between solves alone cannot keep up.
			iterations := want.Stages[0].Iterations
			if iterations < 6 || firstStage.asked < iterations {
				t.Fatalf("%d iterations asked the context %d times", iterations, firstStage.asked)
			}

			for limit := 1; limit <= whole.asked; limit++ {
				e := p.estimator(sample)
				ctx := newCountdown(t, limit)
				_, err := e.Fit(ctx, lambda)
				// A loop asks once more, for the error to return.
				if !errors.Is(err, context.Canceled) || ctx.asked > limit+1 {
					t.Fatalf("cancelled at %d of %d: got %v after %d", limit, whole.asked, err, ctx.asked)
				}
				requireSame(t, seed, want, must(e.Fit(t.Context(), lambda)), p, 1)
			}

			// Solve works on the warm start itself.
			penalties := make([]float64, len(p.groups.Names))
			for g := range penalties {
				penalties[g] = lambda * float64(len(p.rows.Target))
			}
			e := p.estimator(sample)
			_, _, err := e.Solve(newCountdown(t, 4), penalties)
			if !errors.Is(err, context.Canceled) {
				t.Fatalf("Solve: got %v", err)
			}
			requireSame(t, seed, want, must(e.Fit(t.Context(), lambda)), p, 1)
		})
	}
}
