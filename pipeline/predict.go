package pipeline

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rs/zerolog"

	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// Predict copies the table that in describes to outPath, with a column of the model's predictions added.
func Predict(ctx context.Context, m *model.Model, in tasks.Options, outPath string, options Options) error {
	wanted := tasks.Wanted{Task: m.Task, Targets: m.Targets, Features: m.Features, KeepMissing: m.Fill != nil}
	unseen, far := 0, model.FarRows{}
	stats, err := tasks.Annotate(ctx, in, wanted, outPath, func(rows *tasks.Unlabelled, predictions []float64) error {
		count, err := m.Predict(predictions, rows.Task, rows.Features)
		unseen += count
		if len(m.Targets) == 0 || rows.Task[0] == m.Targets[0] {
			m.CountFarRows(&far, rows.Features)
		}
		return err
	})
	if err != nil {
		return err
	}
	log := options.RunLog()
	warnOfPredictions(log, m, stats, unseen, far)
	log.Info().Int("n_rows", stats.Rows).Str("path", outPath).Msg("predictions written")
	return nil
}

func warnOfPredictions(log *zerolog.Logger, m *model.Model, stats tasks.AnnotateStats, unseen int, far model.FarRows) {
	warn := func(rows int, format string, arguments ...any) {
		if rows > 0 {
			log.Warn().Int("n_rows", rows).Msgf("%d rows %s", rows, fmt.Sprintf(format, arguments...))
		}
	}
	for _, note := range stats.Notes {
		log.Warn().Msg(note)
	}
	warn(stats.Incomplete, "lack a feature or their task, and were left without a prediction")
	warn(unseen, "belong to tasks that training did not see, and got the mean model")
	effect := "the training rows' mean over the levels"
	if m.Coefficients.Shares == nil {
		effect = "no effect from it"
	}
	for _, column := range slices.Sorted(maps.Keys(stats.UnseenLevels)) {
		warn(stats.UnseenLevels[column], "have a level of %q that training did not see, and got %s", column, effect)
	}
	warn(far.Rows, "are far outside the training range, in %s", strings.Trim(fmt.Sprintf("%q", far.Features), "[]"))
	if !m.Settings.Converged {
		log.Warn().Msg("the model's fit did not converge")
	}
}
