package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

const autoFamily = "auto"

// target is how a setting takes the data's target.
type target struct {
	eval.Target
	// outcomes names the two values of a yes/no target, of which the second is the event. event is that one's number in the data.
	outcomes []string
	event    *float64
	// shares tells that it holds the share of events among trials, which the weights count.
	shares bool
	// thirdValue tells that it was left open, and that the target would be a yes/no one but for some rows.
	thirdValue bool
}

// fitOptions returns those of the built-in fit stage, and that stage, if the setting has it.
func (s *setting) fitOptions() (*FitOptions, builtStage) {
	for _, stage := range s.stages {
		fit, ok := stage.Stage.(fitStage)
		if ok {
			return &fit.options, stage
		}
	}
	return nil, builtStage{}
}

// chooseTarget settles the setting's family, and checks every target against it.
func (c *Config) chooseTarget(ctx context.Context, in *input, s *setting) error {
	options, stage := s.fitOptions()
	s.target = target{Target: eval.Target{Family: model.Gaussian(), Exposure: in.exposure}}
	if options == nil {
		return in.checkFamily(&s.target)
	}
	name, err := in.familyName(ctx, options, &s.target)
	if err != nil {
		return err
	}
	s.target.Family, err = options.family(name)
	if err != nil {
		return c.locate(stage.blame(err))
	}
	if options.Event != "" && !s.target.Family.TwoValued {
		return c.locate(stage.blame(&OptionError{"event", fmt.Sprintf("the family %s has no event; the target must have two values, and the family be binomial", name)}))
	}
	err = in.checkFamily(&s.target)
	if err == nil {
		s.target.shares, err = in.holdsShares(ctx, s.target)
	}
	if err == nil && s.target.Family.TwoValued && !s.target.shares {
		err = in.chooseEvent(ctx, options.Event, &s.target)
	}
	_, misnamed := errors.AsType[*OptionError](err)
	if misnamed {
		return c.locate(stage.blame(err))
	}
	if err == nil && !s.target.Family.Quadratic {
		err = in.checkTargets(ctx, s.target)
	}
	if err != nil {
		return err
	}
	return in.checkInRange(ctx, s.target, options.targetRange())
}

// fewestRows is the number from which two values of the target are no chance.
const fewestRows = 10

func (in *input) familyName(ctx context.Context, options *FitOptions, t *target) (string, error) {
	switch {
	case options.Family != autoFamily:
		return options.Family, nil
	case in.exposure != "":
		return model.PoissonName, nil
	case options.Link == model.LogLink, options.YesNo != nil && !*options.YesNo:
		return model.GaussianName, nil
	case !in.dataset.HasRows() || in.reducing:
		return model.GaussianName, nil
	}
	found, err := in.dataset.Targets(ctx)
	schema := in.schema()
	zeroAndOne := found.Counts && len(found.Values) == 2 && found.Values[0].Value+found.Values[1].Value == 1
	if zeroAndOne || len(found.Values) == 2 && schema.TotalRows() >= fewestRows {
		return model.BinomialName, err
	}
	t.thirdValue = len(found.Values) > 2 && found.Values[0].Rows+found.Values[1].Rows+found.Values[2].Rows >= fewestRows
	return model.GaussianName, err
}

// checkTrainingTargets refuses a family that test rows alone have decided: one of numbers, where a split trains on two values.
func (in *input) checkTrainingTargets(ctx context.Context, s *setting) error {
	manyValues := errors.New("more than two values")
	for i := 0; s.target.thirdValue && i < len(s.splits); i++ {
		division := &eval.Division{Data: in.dataset, Split: s.splits[i]}
		var values []float64
		rows := 0
		err := division.TrainRows().Scan(ctx, func(b *tasks.Batch) error {
			for row, y := range b.Target {
				if b.WeightOf(row) > 0 && !slices.Contains(values, y) {
					values = append(values, y)
				}
				if len(values) > 2 {
					return manyValues
				}
			}
			rows += b.Len()
			return nil
		})
		if err == nil && len(values) == 2 && rows >= fewestRows {
			err = in.refuseThirdValue(ctx, values)
		}
		if err != nil && !errors.Is(err, manyValues) {
			return err
		}
	}
	return nil
}

func (in *input) refuseThirdValue(ctx context.Context, outcomes []float64) error {
	found, err := in.dataset.Targets(ctx)
	if err != nil {
		return err
	}
	third := found.Values[slices.IndexFunc(found.Values, func(v eval.TargetValue) bool { return !slices.Contains(outcomes, v.Value) })]
	return in.errorf("data row %d: the target %q is %v in this test row, but the training rows hold only %v and %v; correct it, or set fit.family=gaussian if these are numbers",
		third.First+1, in.schema().Target, third.Value, slices.Min(outcomes), slices.Max(outcomes))
}

// checkFamily refuses a family that the data as a whole does not suit.
func (in *input) checkFamily(t *target) error {
	schema := in.schema()
	switch {
	case t.Exposure != "" && !t.Family.Exposure:
		return &ConfigError{fmt.Errorf("data.exposure needs a family of counts, such as fit.family=poisson, not %s", t.Family.Name)}
	case !t.Family.Quadratic && (in.reducing || !in.dataset.HasRows()):
		return &ConfigError{fmt.Errorf("the family %s weighs the rows anew in each round, so it cannot run from moments; run it on the rows", t.Family.Name)}
	case schema.TargetLevels != nil && !t.Family.TwoValued:
		return in.errorf("the target %q holds the words %q and %q, which need fit.family=binomial, not %s", schema.Target, schema.TargetLevels[0], schema.TargetLevels[1], t.Family.Name)
	}
	return nil
}

// holdsShares reports whether the target of a yes/no family is the share of events among trials, which the weights count. It checks every row if so.
func (in *input) holdsShares(ctx context.Context, t target) (bool, error) {
	if !t.Family.TwoValued || in.schema().Weight == "" {
		return false, nil
	}
	found, err := in.dataset.Targets(ctx)
	between := slices.ContainsFunc(found.Values, func(v eval.TargetValue) bool { return v.Value > 0 && v.Value < 1 })
	if err != nil || !between {
		return false, err
	}
	if in.relativeWeights == nil {
		in.relativeWeights = new(false)
	}
	in.note("the target %q holds shares, so %q is taken to count the trials behind each", in.schema().Target, in.schema().Weight)
	t.Family = new(*t.Family)
	t.Family.Check = func(y float64) error {
		if y < 0 || y > 1 {
			return errors.New("a share must lie between 0 and 1")
		}
		return nil
	}
	return true, in.checkTargets(ctx, t)
}

// affirmative holds words that name the event wherever they sort.
var affirmative = strings.Fields("yes y true t ja j oui si sí sì sim positive pos success")

// chooseEvent takes the named value for the event, or else an affirmative word, or else the later of the two.
func (in *input) chooseEvent(ctx context.Context, named string, t *target) error {
	found, err := in.dataset.Targets(ctx)
	if err != nil {
		return err
	}
	schema, values := in.schema(), []float64{0, 1}
	beyond := slices.ContainsFunc(found.Values, func(v eval.TargetValue) bool { return v.Value != 0 && v.Value != 1 })
	switch {
	case len(found.Values) > 2 || len(found.Values) == 1 && beyond:
		rarest := slices.MinFunc(found.Values, func(a, b eval.TargetValue) int {
			return cmp.Or(cmp.Compare(a.Rows, b.Rows), cmp.Compare(b.First, a.First))
		})
		return in.errorf("data row %d: the target %q is %v, but the family %s needs exactly two values, or shares with their trials as data.weight", rarest.First+1, schema.Target, rarest.Value, t.Family.Name)
	case beyond:
		values = []float64{min(found.Values[0].Value, found.Values[1].Value), max(found.Values[0].Value, found.Values[1].Value)}
	}
	names := slices.Clone(schema.TargetLevels)
	for i := 0; schema.TargetLevels == nil && i < len(values); i++ {
		names = append(names, strconv.FormatFloat(values[i], 'g', -1, 64))
	}
	event := 1
	if slices.Contains(affirmative, strings.ToLower(names[0])) {
		event = 0
	}
	if named != "" {
		event = outcomeNamed(named, names, values, schema.TargetLevels == nil)
	}
	if event < 0 {
		return &OptionError{"event", fmt.Sprintf("the target %q holds %q and %q, not %q", schema.Target, names[0], names[1], named)}
	}
	t.outcomes, t.event = []string{names[1-event], names[event]}, &values[event]
	in.note("the target %q has two values, so the family is %s, and predictions are the probability of %q; fit.event and fit.family overrule that", schema.Target, t.Family.Name, names[event])
	return nil
}

// outcomeNamed returns the index of an outcome, or −1. A number may be spelled in any way, and 0 and 1 as truths.
func outcomeNamed(named string, names []string, values []float64, numeric bool) int {
	if !numeric {
		return suggest.Index(named, names)
	}
	number, err := strconv.ParseFloat(named, 64)
	if err != nil {
		number = float64(slices.Index([]string{"false", "true"}, strings.ToLower(named)))
	}
	if err != nil && number < 0 {
		return -1
	}
	return slices.Index(values, number)
}

// checkTargets names the first row whose target or exposure the family cannot have.
func (in *input) checkTargets(ctx context.Context, t target) error {
	if t.Family.Check == nil && t.Exposure == "" {
		return nil
	}
	schema := in.schema()
	exposure := slices.IndexFunc(schema.Features, func(c tasks.Column) bool { return c.Name == t.Exposure })
	return data.Numbered(t.recoded(in.dataset.Source)).Scan(ctx, func(b *tasks.Batch) error {
		for row, y := range b.Target {
			if t.Exposure != "" && !(b.Features[exposure][row] > 0) && (b.Features[exposure][row] != 0 || y != 0) {
				return in.errorf("%w", &model.ExposureError{Column: t.Exposure, Row: b.Row[row], Value: b.Features[exposure][row]})
			}
			if t.Family.Check == nil {
				continue
			}
			if err := t.Family.Check(y); err != nil {
				return in.errorf("data row %d: the target %q is %v, which does not suit the family %s: %w", b.Row[row]+1, schema.Target, y, t.Family.Name, err)
			}
		}
		return nil
	})
}

func (t target) needsRecoding() bool {
	return t.event != nil && !slices.Equal(t.outcomes, []string{"0", "1"})
}

// recoded returns the rows with 1 for the event and 0 for the other outcome.
func (t target) recoded(source tasks.Source) tasks.Source {
	if !t.needsRecoding() {
		return source
	}
	return data.Mapped(source, source.Schema(), func() func(*tasks.Batch) {
		var targets []float64
		return func(b *tasks.Batch) {
			targets = linalg.Zeros(targets, b.Len())
			for row, y := range b.Target {
				if y == *t.event {
					targets[row] = 1
				}
			}
			b.Target = targets
		}
	})
}

// exposed takes the weight from the rows without exposure, which say nothing.
func exposed(source tasks.Source, exposure int) tasks.Source {
	return data.Mapped(source, source.Schema(), func() func(*tasks.Batch) {
		var weights []float64
		return func(b *tasks.Batch) {
			weights = linalg.Zeros(weights, b.Len())
			for row, value := range b.Features[exposure] {
				if value != 0 {
					weights[row] = b.WeightOf(row)
				}
			}
			b.Weight = weights
		}
	})
}
