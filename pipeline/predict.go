package pipeline

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// PredictOptions tells what to predict beside the target's mean.
type PredictOptions struct {
	// Interval, if set, is the level of an interval to add, such as 0.9.
	Interval float64
	// Linear adds the linear predictor: log odds, or the logarithm of a mean count.
	Linear bool
	// Contributions adds each feature's and each table's part of the linear predictor; see [model.Model.ContributionNames].
	Contributions bool
	// Keep names the only columns that PredictTable copies. If it is nil, all are copied.
	Keep []string
}

// Predict copies the table that in describes to outPath, with a column of the model's predictions added.
func Predict(ctx context.Context, m *model.Model, in tasks.Options, outPath string, options Options) error {
	return PredictTable(ctx, m, in, outPath, PredictOptions{}, options)
}

// PredictTable is Predict with further columns: prediction_lower, prediction_upper, prediction_linear and contribution_NAME.
func PredictTable(ctx context.Context, m *model.Model, in tasks.Options, outPath string, want PredictOptions, options Options) error {
	p, err := newPredictor(m, want)
	if err != nil {
		return err
	}
	wanted := p.wanted(&in)
	in.Stdout = cmp.Or(in.Stdout, options.Stdout)
	stats, err := tasks.AnnotateColumns(ctx, in, wanted, outPath, func(rows *tasks.Unlabelled, outputs [][]float64) error {
		err := p.predict(rows, p.arrange(outputs))
		if err != nil {
			return fmt.Errorf("%s: %w", storage.Shown(in.Path), err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	p.report(options.RunLog(), stats, outPath)
	return nil
}

// report logs what is to be said of the rows that were written.
func (p *predictor) report(log *zerolog.Logger, stats tasks.AnnotateStats, outPath string) {
	for _, w := range p.warnings(stats) {
		event := log.Warn()
		if w.rows > 0 {
			event = event.Int("n_rows", w.rows)
		}
		event.Msg(w.text)
	}
	if p.far.Beyond > 0 {
		l := p.Coefficients.Timeline
		log.Info().Int("n_rows", p.far.Beyond).Msgf("%d rows lie more than %s ahead, which is as far as validation looked; split.horizon sets that", p.far.Beyond, l.Clock.Describe(l.Horizon))
	}
	log.Info().Int("n_rows", stats.Rows).Str("path", outPath).Msg("predictions written")
}

// Predictions holds one value for each row or, from a model of several targets, all rows' for one target after another.
type Predictions struct {
	model.Predictions
	// Warnings tells of unseen tasks and levels, filled gaps, and rows far from the training rows.
	Warnings []string
}

// PredictFrom predicts the rows of data in memory. It finds the model's features by name.
func PredictFrom(ctx context.Context, m *model.Model, in Input, want PredictOptions) (*Predictions, error) {
	p, err := newPredictor(m, want)
	if err != nil {
		return nil, err
	}
	records, err := in.records(m.Task)
	if err != nil {
		return nil, err
	}
	reader, err := records.reader()
	if err != nil {
		return nil, err
	}
	defer reader.Release()
	var options tasks.Options
	wanted, total := p.wanted(&options), 0
	if m.Task != "" {
		wanted.Task = cmp.Or(records.Task, m.Task)
	}
	for _, record := range records.Records {
		total += int(record.NumRows())
	}
	all, part := make([][]float64, len(wanted.Outputs)), make([][]float64, len(wanted.Outputs))
	for i := range all {
		all[i] = make([]float64, total*max(1, len(m.Targets)))
	}
	stats, err := tasks.ScanRecords(ctx, reader, options, wanted, func(rows *tasks.Unlabelled) error {
		// No row is left out, so these are consecutive.
		first := rows.Row[0]
		if len(m.Targets) > 0 {
			first += total * int(rows.TaskCodes[0])
		}
		for i, values := range all {
			part[i] = values[first:][:rows.Len()]
		}
		return p.predict(rows, p.arrange(part))
	})
	if err != nil {
		return nil, err
	}
	predictions := &Predictions{Predictions: p.arrange(all)}
	for _, w := range p.warnings(stats) {
		predictions.Warnings = append(predictions.Warnings, w.text)
	}
	return predictions, nil
}
