package pipeline

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/tasks"
)

// SplitOptions are the keys of the split stage. The zero value gives ten random splits of 75% to 25%
// or, if the data has exactly one date, up to three rolling origins.
type SplitOptions struct {
	TrainFraction float64 `yaml:"train_fraction,omitempty" above:"0" below:"1" replaces:"folds column horizon"`
	Folds         int     `yaml:"folds,omitempty" min:"2" max:"1000" replaces:"train_fraction repeats column"`
	Repeats       int     `yaml:"repeats,omitempty" min:"1" max:"10000"`
	// By is "row", "task", or "time" for the data's only date, which stays a feature.
	By string `yaml:"by,omitempty" oneof:"row task time" replaces:"column time group"`
	// Group, Column and Time name columns: of what stays together, of a given split, and of the time.
	Group  string  `yaml:"group,omitempty" replaces:"by time"`
	Column string  `yaml:"column,omitempty" replaces:"train_fraction folds repeats by time"`
	Time   string  `yaml:"time,omitempty" replaces:"repeats by column group"`
	Seed   *uint64 `yaml:"seed,omitempty"`
	// Horizon is the number of periods ahead that forecasts are for. With it, Folds counts the origins.
	Horizon int `yaml:"horizon,omitempty" min:"1" max:"1000000" replaces:"train_fraction repeats group"`
}

const byTime = "time"

type splitStage struct {
	options SplitOptions
	// event, if set, is the value of the target that random splits are stratified by.
	event *float64
}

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
	case o.By == byTime && o.Repeats > 0:
		return nil, &OptionError{"repeats", "a split by time is not random, so it cannot be repeated"}
	case o.Horizon > 0 && (o.TrainFraction > 0 || o.Repeats > 0 || o.Group != "" || o.By != "" && o.By != byTime):
		return nil, &OptionError{"horizon", "the horizon makes the split one in time, so train_fraction, repeats, group and another by cannot go with it"}
	case max(1, o.Repeats)*o.Folds*o.Folds > 1<<26:
		return nil, &OptionError{"folds", "too many folds and repeats"}
	}
	// How much a split in time holds out depends on the data's period.
	inTime := o.Time != "" || o.By == byTime || o.Horizon > 0
	if !inTime && (sized || o.By != "" || o.Group != "") {
		*o = o.withSizes()
	}
	return splitStage{options: *o}, nil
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
	if o.Time == "" && o.By != byTime && o.Horizon == 0 {
		o.Repeats = cmp.Or(o.Repeats, repeats)
	}
	return o
}

func (s splitStage) random() eval.Random {
	o := s.options
	if o.By == "task" {
		return eval.Random{Unit: eval.Tasks, Seed: *o.Seed}
	}
	return eval.Random{Group: o.Group, Seed: *o.Seed, Event: s.event}
}

func (o SplitOptions) given() eval.Given {
	return eval.Given{Column: o.Column, Time: o.Time, Group: o.Group, Seed: *o.Seed}
}

func (s splitStage) Splits() []eval.Split {
	o := s.options.withSizes()
	o.Repeats = max(o.Repeats, 1)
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
		return s.random().KFold(o.Folds, o.Repeats)
	}
	return s.random().Holdout(o.TrainFraction, o.Repeats)
}

func (s splitStage) Whole() eval.Split {
	o := s.options
	switch {
	case o.Time != "":
		return eval.WholeForward(o.Time, *o.Seed)
	case o.Column != "":
		return o.given().Whole()
	}
	return s.random().Whole()
}

// bind implements dataSplitter.
func (s splitStage) bind(ctx context.Context, in *input, bound *setting) error {
	forward, err := s.followsDate(ctx, in)
	if err != nil {
		return err
	}
	if forward {
		s.options.Time, s.options.By = in.date, ""
	}
	o := s.options
	if in.aggregated && o.Time == "" && o.Group == "" && o.By != "task" {
		s.options.Group = cellKey
	}
	s.event = bound.target.event
	bound.splits, bound.whole, bound.time, bound.aggregated = s.Splits(), s.Whole(), s.options.Time, s.options.Group == cellKey
	if s.options.Column != "" {
		bound.splits, err = s.options.given().Splits(ctx, in.dataset.Source)
	}
	if err != nil {
		return err
	}
	return s.roll(ctx, in, bound)
}

// followsDate reports whether validation goes forward in the data's only date.
func (s splitStage) followsDate(ctx context.Context, in *input) (forward bool, err error) {
	o := s.options
	switch {
	case o.By == byTime && in.date == "":
		return false, &ConfigError{errors.New("split.by=time needs exactly one feature of dates, and the encode stage; otherwise name the column under split.time")}
	case o.By == byTime, o.Horizon > 0 && o.Time == "" && in.date != "":
		return true, nil
	case in.date == "" || o != (SplitOptions{Column: o.Column, Seed: o.Seed}):
		return false, nil
	case o.Column != "":
		forward, err = o.given().GoesForward(ctx, in.dataset.Source, in.date)
		if forward {
			in.note("the test rows come after the training rows in %q, so tuning goes forward in time too", in.date)
		}
		return forward, err
	}
	extent, err := in.dataset.Extent(ctx)
	if err != nil {
		return false, err
	}
	const day = 86400
	f := slices.IndexFunc(in.schema().Features, func(c tasks.Column) bool { return c.Time })
	timeOfDay := extent.Low[f] >= 0 && extent.High[f] <= day
	if timeOfDay || !(extent.Low[f] < extent.High[f]) {
		return false, nil
	}
	sample, err := (&eval.Division{Data: in.dataset, Split: eval.Whole(eval.Rows, 1)}).TrainRows().Sampled(ctx)
	if err != nil {
		return false, err
	}
	if isAttribute(in.schema(), sample, f) {
		in.note("the dates of %q span decades in no order, as birth dates do, so the split is at random; split.by=time goes forward in them", in.date)
		return false, nil
	}
	in.note("%q is the only date, so validation goes forward in time, from earlier rows to later ones; split.by=row splits at random", in.date)
	return true, nil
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
	if s.options.Time != "" {
		needs.times = []string{s.options.Time}
	}
	needs.forecasts = s.options.Horizon > 0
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
	if o.Group != "" || state.setting.aggregated || state.setting.time != "" || o.By == "task" || !dataset.HasRows() {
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
