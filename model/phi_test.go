package model_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

var paperPhis = []string{"scad", "mcp", "capped-l1", "lq"}

// constantPhi gives every group the same weight.
type constantPhi float64

func (p constantPhi) Weight(float64) float64 { return float64(p) }

var errNegativeShape = errors.New("negative shape")

func init() {
	model.RegisterPhi("constant", func(shape float64) (model.Phi, error) {
		if shape < 0 {
			return nil, errNegativeShape
		}
		return constantPhi(shape), nil
	})
}

func TestWeightMinimizesPhi(t *testing.T) {
	scad := func(a float64) func(float64) float64 { return func(w float64) float64 { return (a-1)/2*w*w + w } }
	mcp := func(a float64) func(float64) float64 {
		return func(w float64) float64 { return a*a/4*w*w - a*a/2*w + a*w + math.Pow(max(a-2, 0), 2)/4 }
	}
	lq := func(q float64) func(float64) float64 {
		return func(w float64) float64 { return -w - (q-1)/q*math.Pow(1.01-w, q/(q-1)) + 0.01 + (q-1)/q }
	}
	for _, c := range []struct {
		name  string
		shape float64
		phi   func(float64) float64
	}{
		{"scad", 0, scad(3.7)}, {"scad", 1.5, scad(1.5)}, {"mcp", 0, mcp(3)}, {"mcp", 1, mcp(1)},
		{"capped-l1", 0, func(w float64) float64 { return w }}, {"lq", 0, lq(0.5)}, {"lq", 0.3, lq(0.3)},
	} {
		phi := must(model.NewPhi(c.name, c.shape))
		for s := 0.003; s < 300; s *= 1.3 {
			best, least := 0.0, math.Inf(1)
			for step := range 5001 {
				w := float64(step) / 5000
				value := c.phi(w)/c.phi(1) - s*w
				if value < least {
					best, least = w, value
				}
			}
			got := phi.Weight(s)
			if math.Abs(got-best) > 2e-4 {
				t.Errorf("%s(%v) at s = %v: got %v, brute force %v", c.name, c.shape, s, got, best)
			}
		}
	}
}

func TestZeroShapesAreThePapers(t *testing.T) {
	for zero, paper := range map[model.Phi]model.Phi{
		model.SCAD{}:     model.SCAD{A: 3.7},
		model.MCP{}:      model.MCP{A: 3},
		model.Lq{}:       model.Lq{Q: 0.5, Epsilon: 0.01},
		model.Lq{Q: 0.3}: model.Lq{Q: 0.3, Epsilon: 0.01},
	} {
		for s := 0.003; s < 300; s *= 1.3 {
			if zero.Weight(s) != paper.Weight(s) {
				t.Errorf("%#v at s = %v: got %v, want %v", zero, s, zero.Weight(s), paper.Weight(s))
			}
		}
	}
}

func TestShapesOutOfRangeAreRefused(t *testing.T) {
	p := randomProblem(1, 5, 30, 10)
	design := must(features.NewDesign(p.rows.Sample(nil), nil, true))
	for _, c := range []struct {
		phi  model.Phi
		want string
	}{
		{model.SCAD{A: 1}, "the shape of scad must be above 1"},
		{&model.SCAD{A: math.Inf(1)}, "the shape of scad must be above 1 and finite"},
		{model.MCP{A: -1}, "the shape of mcp must be above 0"},
		{model.MCP{A: math.NaN()}, "the shape of mcp must be above 0"},
		{model.Lq{Q: 1}, "the shape of lq must be between 0 and 1"},
		{model.Lq{Epsilon: 0.1}, "the epsilon of lq must be between 0 and 0.1"},
	} {
		_, err := model.NewEstimator(design, p.groups, model.Options{Phi: c.phi})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%#v: got %v, want %q", c.phi, err, c.want)
		}
	}
	for _, name := range paperPhis {
		_, err := model.NewPhi(name, -1)
		if err == nil {
			t.Errorf("%s takes a shape of -1", name)
		}
	}
}

func TestARegisteredPhiIsFoundByName(t *testing.T) {
	names := model.PhiNames()
	if !slices.Equal(names[:4], paperPhis) || !slices.Contains(names, "constant") {
		t.Errorf("names %v", names)
	}
	phi := must(model.NewPhi("constant", 0.25))
	if phi != constantPhi(0.25) {
		t.Errorf("got %#v", phi)
	}
	_, err := model.NewPhi("constant", -1)
	if !errors.Is(err, errNegativeShape) {
		t.Errorf("got %v, want the factory's error", err)
	}
	_, err = model.NewPhi("constnt", 0)
	if err == nil || !strings.Contains(err.Error(), `did you mean "constant"`) {
		t.Errorf("got %v", err)
	}
}

func TestRegisterPhiPanicsOnMisuse(t *testing.T) {
	valid := func(float64) (model.Phi, error) { return model.CappedL1{}, nil }
	for name, factory := range map[string]func(float64) (model.Phi, error){"scad": valid, "": valid, "no-factory": nil} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			model.RegisterPhi(name, factory)
		})
	}
}

func TestAWeightOutOfRangeFailsTheFit(t *testing.T) {
	p := randomProblem(5, 6, 60, 8)
	for weight, valid := range map[float64]bool{0: true, 1: true, -0.1: false, 1.1: false, math.NaN(): false} {
		p.options.Phi = constantPhi(weight)
		e := p.estimator(p.rows.Sample(nil))
		_, err := e.Fit(t.Context(), e.LambdaAt(0.1))
		refused := err != nil && strings.Contains(err.Error(), "weights must lie in [0, 1]")
		if refused == valid {
			t.Errorf("weight %v: got %v", weight, err)
		}
	}
}
