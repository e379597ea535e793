package pipeline

import (
	"cmp"
	"context"

	"github.com/mscra/mscra/eval"
)

type splitOptions struct {
	TrainFraction float64 `yaml:"train_fraction,omitempty" above:"0" below:"1" replaces:"folds column"`
	Folds         int     `yaml:"folds,omitempty" min:"2" max:"1000" replaces:"train_fraction repeats column"`
	Repeats       int     `yaml:"repeats,omitempty" min:"1" max:"10000"`
	By            string  `yaml:"by,omitempty" oneof:"row task" replaces:"column time"`
	Column        string  `yaml:"column,omitempty" replaces:"train_fraction folds repeats by time"`
	Time          string  `yaml:"time,omitempty" replaces:"repeats by column"`
	Seed          uint64  `yaml:"seed"`
}

type splitStage struct {
	splits []eval.Split
	whole  eval.Split
	keys   []string
}

func init() { Register("split", PhaseSplit, splitOptions{Seed: 1}, newSplitStage) }

func newSplitStage(o *splitOptions) (Stage, error) {
	unit := eval.Rows
	if o.By == "task" {
		unit = eval.Tasks
	}
	s := splitStage{whole: eval.Whole(unit, o.Seed)}
	switch {
	case o.Column != "":
		if *o != (splitOptions{Column: o.Column, Seed: o.Seed}) {
			return nil, &OptionError{"column", "the column fixes the split, so only seed can go with it"}
		}
		s.splits, s.keys = []eval.Split{eval.ByColumn(o.Column, o.Seed)}, []string{o.Column}
	case o.Folds > 0 && o.TrainFraction > 0:
		return nil, &OptionError{"folds", "give either folds or train_fraction"}
	case o.Time != "":
		if o.Repeats > 0 || o.By != "" {
			return nil, &OptionError{"time", "a split by time is not random, so repeats and by cannot go with it"}
		}
		var shares []float64
		for fold := range o.Folds {
			shares = append(shares, float64(fold+1)/float64(o.Folds+1))
		}
		if shares == nil {
			o.TrainFraction = cmp.Or(o.TrainFraction, 0.75)
			shares = []float64{o.TrainFraction}
		}
		s.splits, s.keys = eval.Forward(o.Time, shares, o.Seed), []string{o.Time}
	case o.Folds > 0:
		if o.Repeats = cmp.Or(o.Repeats, 1); o.Repeats*o.Folds*o.Folds > 1<<26 {
			return nil, &OptionError{"folds", "too many folds and repeats"}
		}
		s.splits = eval.KFold(unit, o.Folds, o.Repeats, o.Seed)
	default:
		o.TrainFraction, o.Repeats = cmp.Or(o.TrainFraction, 0.75), cmp.Or(o.Repeats, 10)
		s.splits = eval.Holdout(unit, o.TrainFraction, o.Repeats, o.Seed)
	}
	return s, nil
}

func (s splitStage) Splits() []eval.Split { return s.splits }

func (s splitStage) Whole() eval.Split { return s.whole }

func (s splitStage) Needs() Needs { return Needs{Keys: s.keys} }

// Run has nothing left to do: the state already holds the division that Splits chose.
func (splitStage) Run(context.Context, *State) error { return nil }
