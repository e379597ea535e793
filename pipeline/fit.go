package pipeline

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/internal/version"
	"github.com/mscra/mscra/model"
)

// Fit runs the stages up to the fit on all rows, and returns the model.
func Fit(ctx context.Context, config *Config, options Options) (*model.Model, error) {
	if len(config.settings) > 1 {
		return nil, &ConfigError{errors.New("one model cannot be fitted from a sweep; choose its values with --set")}
	}
	isFit := func(b builtStage) bool { return b.phase == PhaseFit }
	last := slices.IndexFunc(config.settings[0].stages, isFit)
	if last < 0 {
		return nil, &ConfigError{errors.New("the config has no fit stage")}
	}
	in, err := config.open(ctx, options)
	if err != nil {
		return nil, err
	}
	defer in.close()
	s := in.settings[0]
	s.splits, s.stages = []eval.Split{s.whole}, s.stages[:last+1]
	if s.needs.leavesRowsOut && len(s.needs.Keys) == 0 {
		// The moments of folds are seldom asked for, and cost more than a second scan then does.
		s.needs.Folds = 0
	}
	state, err := unit{setting: s}.run(ctx, in, options.Log, &meter{Progress: Progress{Total: 1}, report: options.Progress, tell: options.Announce})
	if err != nil {
		return nil, err
	}
	if state.edited {
		return nil, errors.New("a stage changed the features, which a model file cannot record: it would predict from unchanged ones")
	}
	uncertainty, err := state.uncertainty(ctx)
	if err != nil {
		return nil, err
	}
	m, err := state.model(ctx, uncertainty)
	if err != nil {
		return nil, err
	}
	m.Ranges, err = trainingRanges(ctx, state, len(m.Features))
	if err != nil {
		return nil, err
	}
	if len(config.Data.Targets) > 0 || state.Schema.SharedRows {
		m.Targets = state.Schema.Tasks
	}
	var listed []string
	for _, name := range config.Data.Targets {
		if t := suggest.Index(strings.TrimSpace(name), m.Targets); t >= 0 {
			listed = append(listed, m.Targets[t])
		}
	}
	if len(listed) == len(m.Targets) && !slices.Equal(listed, m.Targets) {
		m.Settings.TargetOrder = listed
	}
	m.Settings.Config, err = config.identity()
	return m, err
}

// uncertainty returns that of the state's fit. One that another stage than the built-in one made is calibrated on its own rows, or not at all.
func (s *State) uncertainty(ctx context.Context) (*model.Uncertainty, error) {
	if s.tuned != nil && s.tunedFit == s.Fit {
		return s.tuned.Uncertainty(ctx, s.tunedOn)
	}
	problem, err := s.Problem(ctx)
	if err != nil {
		return nil, err
	}
	return (&eval.Tuned{Fit: s.Fit}).Uncertainty(ctx, problem)
}

// model returns the state's fit with all that it takes to predict from raw features.
func (s *State) model(ctx context.Context, uncertainty *model.Uncertainty) (*model.Model, error) {
	train, err := s.Data.Train(ctx)
	if err != nil {
		return nil, err
	}
	m, target := model.New(s.Schema, s.Groups, s.Fit), s.setting.target
	m.Features, m.Terms = m.Features[:len(m.Features)-s.terms.Width()], s.terms
	m.Fill, m.FillUnasked, m.Clips, m.Holds, m.Uncertainty = s.Fill, s.fillUnasked, s.clips, s.holds, uncertainty
	m.Outcomes, m.Exposure, m.Settings.Version = target.outcomes, target.Exposure, version.String()
	m.Settings.HeldAtZero = s.heldAtZero
	family := s.family()
	m.Parameter = family.Parameter
	if family.Name != model.GaussianName {
		m.Family = family.Name
	} else if family.LinkName == model.LogLink {
		m.Link = family.LinkName
	}
	if m.Fill == nil && s.mayFill {
		m.Fill, m.FillUnasked = meanFill(m.Features, train), true
	}
	if m.FillUnasked {
		m.TaskFills = s.allTaskFills(len(m.Features), train)
	}
	m.MeasureImportance(train)
	markTwins(m, train)
	markBetweenTasks(m, train)
	return m, nil
}

// trainingRanges returns each feature's least and greatest value, or nil without rows.
func trainingRanges(ctx context.Context, state *State, count int) ([][2]float64, error) {
	if !state.Data.Data.HasRows() {
		return nil, nil
	}
	dataset := state.Data.Data
	if state.clips != nil {
		// The extent is that before clipping.
		dataset = &eval.Dataset{Source: dataset.Source}
	}
	extent, err := dataset.Extent(ctx)
	if err != nil {
		return nil, err
	}
	ranges := make([][2]float64, count)
	for f := range ranges {
		if extent.Low[f] <= extent.High[f] {
			ranges[f] = [2]float64{extent.Low[f], extent.High[f]}
		}
	}
	return ranges, nil
}
