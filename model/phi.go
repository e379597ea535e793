package model

import (
	"cmp"
	"fmt"
	"math"

	"github.com/mscra/mscra/internal/suggest"
)

// Phi is a member φ of the paper's family of convex functions with φ(1) = 1.
// It decides how fast a growing group is relieved of its penalty.
type Phi interface {
	// Weight returns the w in [0, 1] that minimizes φ(w) − sw.
	Weight(s float64) float64
}

// SCAD is φ(t) ∝ (A−1)t²/2 + t, with A > 1.
type SCAD struct{ A float64 }

// MCP is φ(t) ∝ A²t²/4 − A²t/2 + At + (A−2)₊²/4, with A > 0.
type MCP struct{ A float64 }

// CappedL1 is φ(t) = t.
type CappedL1 struct{}

// Lq is φ(t) ∝ −t − k(1 − t + ε)^(1/k) + ε + k, where k = (Q−1)/Q, 0 < Q < 1 and 0 < ε < 0.1.
type Lq struct{ Q, Epsilon float64 }

// Weight implements Phi.
func (p SCAD) Weight(s float64) float64 { return clipUnit(((p.A+1)*s/2 - 1) / (p.A - 1)) }

// Weight implements Phi.
func (p MCP) Weight(s float64) float64 {
	excess := max(p.A-2, 0)
	atOne := p.A - p.A*p.A/4 + excess*excess/4
	return clipUnit((2*atOne*s + p.A*p.A - 2*p.A) / (p.A * p.A))
}

// Weight implements Phi.
func (CappedL1) Weight(s float64) float64 {
	if s > 1 {
		return 1
	}
	return 0
}

// Weight implements Phi.
func (p Lq) Weight(s float64) float64 {
	k := (p.Q - 1) / p.Q
	atOne := -1 - k*math.Pow(p.Epsilon, 1/k) + p.Epsilon + k
	return clipUnit(1 + p.Epsilon - math.Pow(1+atOne*s, p.Q-1))
}

func clipUnit(w float64) float64 { return min(1, max(0, w)) }

// PhiNames lists the names that NewPhi knows, in the paper's order.
func PhiNames() []string { return []string{"scad", "mcp", "capped-l1", "lq"} }

// NewPhi returns the named φ. shape is its a or q; zero picks the paper's value.
func NewPhi(name string, shape float64) (Phi, error) {
	var phi Phi
	var valid bool
	var rule string
	switch name {
	case "scad":
		phi, valid, rule = SCAD{cmp.Or(shape, 3.7)}, shape > 1, "above 1"
	case "mcp":
		phi, valid, rule = MCP{cmp.Or(shape, 3)}, shape > 0, "above 0"
	case "capped-l1":
		phi, rule = CappedL1{}, "left out"
	case "lq":
		phi, valid, rule = Lq{cmp.Or(shape, 0.5), 0.01}, shape > 0 && shape < 1, "between 0 and 1"
	default:
		return nil, fmt.Errorf("unknown phi %q%s", name, suggest.Hint(name, PhiNames()))
	}
	if shape != 0 && !valid {
		return nil, fmt.Errorf("the shape of %s must be %s, not %v", name, rule, shape)
	}
	return phi, nil
}
