package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/rs/zerolog"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// State is what the stages of one split hand to each other.
type State struct {
	Schema   *tasks.Schema
	Encoding *features.Encoding
	// Truth is nil unless the true coefficients are known.
	Truth eval.Truth
	// Data gives the training and test rows, as moments where they are many.
	Data *eval.Division
	// Fill and Scaling are set by the impute and standardize stages.
	Fill    features.Fill
	Scaling *features.Scaling

	// A stage of PhaseFit sets Fit. It may change Intercept, Groups and Options,
	// which later stages refit with; they start as the fit stage's defaults.
	Fit       *model.Fit
	Intercept bool
	Groups    features.Groups
	Options   model.Options
	// Baselines are scored beside Fit.
	Baselines []Baseline

	// Result is what will be stored of the split.
	Result *results.Unit
	Log    zerolog.Logger

	setting     *setting
	categorical []string
	tick        func()
	announce    func(doing string)
	tuningTasks int
	// tuned is the built-in fit stage's outcome, and metric what it tuned by.
	tuned             *eval.Tuned
	metric            *eval.Metric
	clips             features.Clips
	holds             features.Holds
	heldAtZero        []model.HeldFeature
	predictionsPath   string
	weightsUndeclared bool
	// edited tells that EditRows changed values, which a model file cannot record.
	edited bool

	// terms lists those whose columns end Schema.Features. offers has those that the fit may add to them.
	terms  features.Terms
	offers eval.Plan
	// mayFill lets the model fill gaps that training did not have, and fillUnasked tells that no impute stage set Fill.
	mayFill, fillUnasked bool
	taskFills            features.TaskFills
	// tunedOn is the problem that the built-in fit stage was given, and tunedFit what it left in Fit.
	tunedOn  eval.Problem
	tunedFit *model.Fit
}

// Baseline is a model to compare with. Its Fit needs only Coefficients and Converged; Active may be nil.
type Baseline struct {
	Name string
	Fit  *model.Fit
}

// Warn logs a warning and keeps it with the split's result.
func (s *State) Warn(format string, arguments ...any) {
	message := fmt.Sprintf(format, arguments...)
	s.Result.Warnings = append(s.Result.Warnings, message)
	s.Log.Warn().Msg(message)
}

// note keeps a remark on what was chosen from the training rows.
func (s *State) note(format string, arguments ...any) {
	note := fmt.Sprintf(format, arguments...)
	s.Result.Notes = append(s.Result.Notes, note)
	if s.Result.Split.Split == 0 {
		s.Log.Info().Msg(note)
	}
}

// describeFeatures takes the schema and the encoding from the data, once that has other features.
func (s *State) describeFeatures() {
	schema := *s.Schema
	schema.Features = s.Data.Source().Schema().Features
	s.Schema, s.Encoding = &schema, features.NewEncoding(schema.Features)
}

// indicatorsEdited reports whether an edit has made the encoded columns the data's features.
func (s *State) indicatorsEdited() bool {
	sameLevels := func(a, b tasks.Column) bool { return len(a.Levels) == len(b.Levels) }
	return !slices.EqualFunc(s.Schema.Features, s.Data.Source().Schema().Features, sameLevels)
}

// Record keeps a figure with the split's result; the summary shows its mean.
func (s *State) Record(name string, value float64) {
	if s.Result.Metrics == nil {
		s.Result.Metrics = map[string]eval.Number{}
	}
	s.Result.Metrics[name] = eval.Number(value)
}

// Problem returns the training rows with the current scaling and model settings.
func (s *State) Problem(ctx context.Context) (eval.Problem, error) {
	folds := s.Data.TuningFolds
	if folds < 2 {
		folds = defaultFolds
	}
	p, err := s.Data.Problem(ctx, folds)
	p.Scaling, p.Intercept, p.Groups, p.Options = s.Scaling, s.Intercept, s.Groups, s.Options
	if s.setting.aggregated {
		// The folds keep a cell whole, but the rows that it counts are independent.
		p.Grouped, p.SharedRows = false, false
	}
	p.TuningTasks, p.Metric, p.Progress, p.Announce = s.tuningTasks, s.metric, s.tick, s.announce
	return p, err
}

// straightProblem is Problem without the terms and the link that the fit added, which other models have not earned.
func (s *State) straightProblem(ctx context.Context) (eval.Problem, error) {
	if s.tuned != nil && (len(s.tuned.Curves)+len(s.tuned.Effects) > 0 || s.changedLink()) {
		return s.tunedOn, nil
	}
	return s.Problem(ctx)
}

// family returns that of the fit.
func (s *State) family() *model.Family { return cmp.Or(s.Data.Target.Family, model.Gaussian()) }

// changedLink reports whether validation chose another link than the setting's.
func (s *State) changedLink() bool { return s.family().LinkName != s.setting.target.Family.LinkName }

// forBaselines returns the data with the link that baselines have.
func (s *State) forBaselines() *eval.Division {
	if s.changedLink() {
		return s.Data.WithFamily(s.setting.target.Family)
	}
	return s.Data
}

// Rows returns a copy of all rows, encoded, and tells which are training rows.
func (s *State) Rows(ctx context.Context) (rows *features.Rows, train []bool, err error) {
	isTrain, err := s.Data.IsTrain(ctx)
	if err == nil {
		rows, err = features.Materialize(ctx, s.Data.Source())
	}
	if err != nil {
		return nil, nil, err
	}
	batch := rows.Batch()
	for row := range batch.Len() {
		train = append(train, isTrain(batch, row))
	}
	return rows, train, nil
}

// EditRows lets edit change the values and weights of the rows in place; later
// stages see the result. A weight of zero drops a row.
func (s *State) EditRows(ctx context.Context, edit func(rows *features.Rows, train []bool) error) error {
	rows, train, err := s.Rows(ctx)
	if err != nil {
		return err
	}
	seed := maphash.MakeSeed()
	before := hashColumns(seed, rows.Columns)
	if err := edit(rows, train); err != nil {
		return err
	}
	for _, column := range slices.Concat(rows.Columns, [][]float64{rows.Target, rows.Weight}) {
		if len(column) != len(train) || len(rows.Columns) != s.Encoding.Width() {
			return fmt.Errorf("the edit changed the shape of the rows; set a weight to zero to drop a row")
		}
	}
	s.edited = s.edited || hashColumns(seed, rows.Columns) != before
	s.Data = s.Data.With(s.sourceOf(rows))
	return nil
}

// sourceOf gives the rows their levels back, so that later stages see the features of the
// schema. Only where an edit has made other numbers of the indicators do those become the features.
func (s *State) sourceOf(rows *features.Rows) tasks.Source {
	batch := rows.Batch()
	decoded, ok := s.Encoding.Decode(rows)
	if ok {
		batch.Features = decoded
		return tasks.FromBatch(s.Schema, batch)
	}
	encoded := *s.Schema
	encoded.Features = nil
	for _, name := range s.Encoding.Names() {
		encoded.Features = append(encoded.Features, tasks.Column{Name: name})
	}
	return tasks.FromBatch(&encoded, batch)
}

func hashColumns(seed maphash.Seed, columns [][]float64) uint64 {
	var hash maphash.Hash
	hash.SetSeed(seed)
	writeColumns(&hash, columns)
	return hash.Sum64()
}
