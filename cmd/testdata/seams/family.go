package main

import (
	"errors"
	"math"

	"github.com/mscra/mscra/model"
)

// The family "gamma" is for positive amounts whose spread grows with their size.
func init() {
	model.RegisterFamily(model.Family{
		Name: "gamma", LossName: "gamma deviance", Link: math.Log, Mean: math.Exp, Start: math.Log,
		Deviance: func(y, eta, _ float64) float64 { return 2 * (y*math.Exp(-eta) - 1 + eta - math.Log(y)) },
		Working:  func(y, eta, _ float64) (score, weight float64) { return y*math.Exp(-eta) - 1, 1 },
		Check: func(y float64) error {
			if y <= 0 {
				return errors.New("an amount must be above zero")
			}
			return nil
		},
	})
}
