package main

import (
	"github.com/mscra/mscra/model"
)

// stubborn never relieves a group of its penalty, so that every stage is the group lasso.
type stubborn struct{}

func (stubborn) Weight(float64) float64 { return 0 }

func init() {
	model.RegisterPhi("stubborn", func(float64) (model.Phi, error) { return stubborn{}, nil })
}
