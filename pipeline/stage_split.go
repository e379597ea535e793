package pipeline

import (
	"cmp"
	"context"

	"github.com/mscra/mscra/eval"
)

// SplitOptions are the keys of the split stage. The zero value gives ten random splits of 75% to 25%.
type SplitOptions struct {
	TrainFraction float64 `yaml:"train_fraction,omitempty" above:"0" below:"1" replaces:"folds column"`
	Folds         int     `yaml:"folds,omitempty" min:"2" max:"1000" replaces:"train_fraction repeats column"`
	Repeats       int     `yaml:"repeats,omitempty" min:"1" max:"10000"`
	// By is "row" or "task".
	By string `yaml:"by,omitempty" oneof:"row task" replaces:"column time group"`
	// Group, Column and Time name columns: of what stays together, of a given split, and of the time.
	Group  string  `yaml:"group,omitempty" replaces:"by time"`
	Column string  `yaml:"column,omitempty" replaces:"train_fraction folds repeats by time"`
	Time   string  `yaml:"time,omitempty" replaces:"repeats by column group"`
	Seed   *uint64 `yaml:"seed,omitempty"`
}

type splitStage struct{ options SplitOptions }

func init() { Register("split", PhaseSplit, SplitOptions{}, newSplitStage) }

func newSplitStage(o *SplitOptions) (Stage, error) {
	o.Seed = cmp.Or(o.Seed, new(uint64(1)))
	sized := o.TrainFraction > 0 || o.Folds > 0 || o.Repeats > 0
	switch {
	case o.Group != "" && (o.Time != "" || o.By != ""):
		return nil, &OptionError{"group", "give only one of group, time and by"}
	case o.Column != "" && (sized || o.By != ""):
		return nil, &OptionError{"column", "the column fixes the split, so only seed, and time or group for tuning, can go with it"}
	case o.Folds > 0 && o.TrainFraction > 0:
		return nil, &OptionError{"folds", "give either folds or train_fraction"}
	case o.Time != "" && (o.Repeats > 0 || o.By != ""):
		return nil, &OptionError{"time", "a split by time is not random, so repeats and by cannot go with it"}
	case max(1, o.Repeats)*o.Folds*o.Folds > 1<<26:
		return nil, &OptionError{"folds", "too many folds and repeats"}
	}
	if sized || o.Time != "" || o.By != "" || o.Group != "" {
		*o = o.withSizes()
	}
	return splitStage{*o}, nil
}

// withSizes fills in the sizes that were left out.
func (o SplitOptions) withSizes() SplitOptions {
	if o.Column != "" {
		return o
	}
	repeats := 1
	if o.Folds == 0 {
		o.TrainFraction, repeats = cmp.Or(o.TrainFraction, 0.75), 10
	}
	if o.Time == "" {
		o.Repeats = cmp.Or(o.Repeats, repeats)
	}
	return o
}

func (o SplitOptions) random() eval.Random {
	if o.By == "task" {
		return eval.Random{Unit: eval.Tasks, Seed: *o.Seed}
	}
	return eval.Random{Group: o.Group, Seed: *o.Seed}
}

func (o SplitOptions) given() eval.Given {
	return eval.Given{Column: o.Column, Time: o.Time, Group: o.Group, Seed: *o.Seed}
}

func (s splitStage) Splits() []eval.Split {
	o := s.options.withSizes()
	switch {
	case o.Column != "":
		// How many splits a column holds is known once the data is open.
		return []eval.Split{eval.ByColumn(o.Column, *o.Seed)}
	case o.Time != "" && o.Folds == 0:
		return eval.Forward(o.Time, []float64{o.TrainFraction}, *o.Seed)
	case o.Time != "":
		shares := make([]float64, o.Folds)
		for fold := range shares {
			shares[fold] = float64(fold+1) / float64(o.Folds+1)
		}
		return eval.Forward(o.Time, shares, *o.Seed)
	case o.Folds > 0:
		return o.random().KFold(o.Folds, o.Repeats)
	}
	return o.random().Holdout(o.TrainFraction, o.Repeats)
}

func (s splitStage) Whole() eval.Split {
	o := s.options
	switch {
	case o.Time != "":
		return eval.WholeForward(o.Time, *o.Seed)
	case o.Column != "":
		return o.given().Whole()
	}
	return o.random().Whole()
}

// splitsOf implements dataSplitter.
func (s splitStage) splitsOf(ctx context.Context, in *input) (splits []eval.Split, whole eval.Split, err error) {
	if s.options.Column == "" {
		return s.Splits(), s.Whole(), nil
	}
	splits, err = s.options.given().Splits(ctx, in.dataset.Source)
	return splits, s.Whole(), err
}

func (s splitStage) Needs() (needs Needs) {
	for _, key := range []string{s.options.Column, s.options.Time, s.options.Group} {
		if key != "" {
			needs.Keys = append(needs.Keys, key)
		}
	}
	if s.options.Column != "" {
		needs.Labels = []string{s.options.Column}
	}
	if s.options.Group != "" {
		needs.Groups = []string{s.options.Group}
	}
	return needs
}

// manyRepeats is the share of repeated rows from which a random split is in doubt.
const manyRepeats = 0.3

// Run only checks the split: the state already holds the division that Splits chose.
func (s splitStage) Run(ctx context.Context, state *State) error {
	o, dataset := s.options, state.Data.Data
	if o.Group != "" || o.Time != "" || o.By == "task" || !dataset.HasRows() {
		return nil
	}
	repeats, err := dataset.Repeats(ctx)
	if err != nil || repeats < manyRepeats {
		return err
	}
	shared, err := dataset.SharesRows(ctx)
	if !shared && err == nil {
		state.Warn("%.0f%% of the rows repeat the features of another row. If rows belong together, as those of one subject do, "+
			"scores are too good unless split.group names their column", 100*repeats)
	}
	return err
}
