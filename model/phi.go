package model

import (
	"cmp"
	"fmt"
	"math"
)

// Phi is a member φ of the paper's family of convex functions with φ(1) = 1.
// It decides how fast a growing group is relieved of its penalty.
type Phi interface {
	// Weight returns the w in [0, 1] that minimizes φ(w) − sw. Any other value fails the fit.
	Weight(s float64) float64
}

// The paper's shapes.
const (
	defaultSCADShape = 3.7
	defaultMCPShape  = 3
	defaultLqShape   = 0.5
	defaultLqEpsilon = 0.01
)

// SCAD is φ(t) ∝ (A−1)t²/2 + t, with A > 1. Zero means 3.7.
type SCAD struct{ A float64 }

// MCP is φ(t) ∝ A²t²/4 − A²t/2 + At + (A−2)₊²/4, with A > 0. Zero means 3.
type MCP struct{ A float64 }

// CappedL1 is φ(t) = t.
type CappedL1 struct{}

// Lq is φ(t) ∝ −t − k(1 − t + ε)^(1/k) + ε + k, where k = (Q−1)/Q, 0 < Q < 1 and 0 < ε < 0.1.
// A Q of zero means 0.5, and an Epsilon of zero 0.01.
type Lq struct{ Q, Epsilon float64 }

// Weight implements Phi.
func (p SCAD) Weight(s float64) float64 {
	a := cmp.Or(p.A, defaultSCADShape)
	return clipUnit(((a+1)*s/2 - 1) / (a - 1))
}

// Weight implements Phi.
func (p MCP) Weight(s float64) float64 {
	a := cmp.Or(p.A, defaultMCPShape)
	excess := max(a-2, 0)
	atOne := a - a*a/4 + excess*excess/4
	return clipUnit((2*atOne*s + a*a - 2*a) / (a * a))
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
	q := cmp.Or(p.Q, defaultLqShape)
	epsilon := cmp.Or(p.Epsilon, defaultLqEpsilon)
	k := (q - 1) / q
	atOne := -1 - k*math.Pow(epsilon, 1/k) + epsilon + k
	return clipUnit(1 + epsilon - math.Pow(1+atOne*s, q-1))
}

func clipUnit(w float64) float64 { return min(1, max(0, w)) }

// checkShape refuses a built-in φ whose shape is out of range.
func checkShape(phi Phi) error {
	shaped, ok := phi.(interface{ checkShape() error })
	if !ok {
		return nil
	}
	return shaped.checkShape()
}

func (p SCAD) checkShape() error { return checkRange("the shape of scad", p.A, 1, math.Inf(1)) }

func (p MCP) checkShape() error { return checkRange("the shape of mcp", p.A, 0, math.Inf(1)) }

func (p Lq) checkShape() error {
	if err := checkRange("the shape of lq", p.Q, 0, 1); err != nil {
		return err
	}
	return checkRange("the epsilon of lq", p.Epsilon, 0, 0.1)
}

// checkRange accepts a value strictly between low and high, and zero, which stands for the default.
func checkRange(what string, value, low, high float64) error {
	inside := low < value && value < high
	switch {
	case inside || value == 0:
		return nil
	case math.IsInf(high, 1):
		return fmt.Errorf("%s must be above %v and finite, not %v", what, low, value)
	}
	return fmt.Errorf("%s must be between %v and %v, not %v", what, low, high, value)
}
