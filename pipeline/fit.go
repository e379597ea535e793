package pipeline

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/version"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// Fit runs the stages up to the fit on all rows, and returns the model.
func Fit(ctx context.Context, config *Config, options Options) (*model.Model, error) {
	if len(config.settings) > 1 {
		return nil, &ConfigError{errors.New("one model cannot be fitted from a sweep; choose its values with --set")}
	}
	s := *config.settings[0]
	s.splits = []eval.Split{s.whole}
	if s.stages = s.stages[:1+slices.IndexFunc(s.stages, func(b builtStage) bool { return b.phase == PhaseFit })]; len(s.stages) == 0 {
		return nil, &ConfigError{errors.New("the config has no fit stage")}
	}
	in, err := config.open(ctx, options)
	if err != nil {
		return nil, err
	}
	defer in.close()
	state, err := unit{&s, 0}.run(ctx, in, options.Log, &meter{Progress: Progress{Total: 1}, report: options.Progress})
	if err != nil {
		return nil, err
	}
	if state.edited {
		return nil, errors.New("a stage changed the features, which a model file cannot record: it would predict from unchanged ones")
	}
	m := model.New(state.Schema, state.Groups, state.Fit)
	m.Fill, m.Settings.Version = state.Fill, version.String()
	if len(config.Data.Targets) > 0 {
		m.Targets = state.Schema.Tasks
	}
	m.Settings.Config, err = config.identity()
	return m, err
}

// Predict copies the table that in describes to outPath, with a column of the model's predictions added.
func Predict(ctx context.Context, m *model.Model, in tasks.Options, outPath string, options Options) error {
	wanted := tasks.Wanted{Task: m.Task, Targets: m.Targets, Features: m.Features, KeepMissing: m.Fill != nil}
	unseen := 0
	stats, err := tasks.Annotate(ctx, in, wanted, outPath, func(rows *tasks.Unlabelled, predictions []float64) error {
		count, err := m.Predict(predictions, rows.Task, rows.Features)
		unseen += count
		return err
	})
	if err != nil {
		return err
	}
	log := options.RunLog()
	if unseen > 0 {
		log.Warn().Int("n_rows", unseen).Msgf("%d rows belong to tasks that training did not see, and got the mean model", unseen)
	}
	for _, column := range slices.Sorted(maps.Keys(stats.UnseenLevels)) {
		rows := stats.UnseenLevels[column]
		log.Warn().Int("n_rows", rows).Msgf("%d rows have a level of %q that training did not see, and got no effect from it", rows, column)
	}
	if !m.Settings.Converged {
		log.Warn().Msg("the model's fit did not converge")
	}
	log.Info().Int("n_rows", stats.Rows).Str("path", outPath).Msg("predictions written")
	return nil
}
