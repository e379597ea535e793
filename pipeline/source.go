package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

// input is a config's data, opened.
type input struct {
	// source is the data as it was read, and dataset has it with the exposure set aside and any date as a key.
	source  tasks.Source
	dataset *eval.Dataset
	// name is what messages call the data. described is the dataset's schema, with the notes that were added since.
	name      string
	described *tasks.Schema
	// exposure and date name the features with those roles, if there are any.
	exposure, date string
	// categorical lists the columns that the config declares so.
	categorical []string
	// aggregated tells that the dataset has the key cellKey.
	aggregated bool
	// reducing tells that only the data's moments will be kept.
	reducing bool
	truth    eval.Truth
	// table is set if the data came from files of rows, and moments if from those of a reduction.
	table   *tasks.Table
	moments *eval.StoredMoments
	// settings are the config's, with their splits of this data.
	settings []*setting
	// relativeWeights is nil if the config does not say whether weights are counts or relative.
	relativeWeights *bool
}

func (c *Config) needs() (needs Needs) {
	for _, s := range c.settings {
		needs.add(s.needs)
	}
	return needs
}

// TableOptions returns the data options with what the stages need of the table.
func (c *Config) TableOptions() tasks.Options {
	needs, options := c.needs(), c.Data.Options
	options.FromConfig, options.GroupKeys = true, needs.Groups
	options.Categorical = slices.Concat(options.Categorical, needs.Labels)
	options.Keys, options.Automatic, options.TwoValued = needs.Keys, needs.automatic, needs.twoValued
	options.KeepMissing = needs.Missing || needs.automatic && options.Missing == ""
	for _, s := range c.settings {
		if s.needs.modelsTime() {
			options.TimeKeys = append(options.TimeKeys, s.needs.times...)
		}
	}
	if c.Data.Exposure != "" {
		options.Unmixed = []string{c.Data.Exposure}
	}
	listed := slices.ContainsFunc(options.Features, func(name string) bool { return strings.EqualFold(name, c.Data.Exposure) })
	if c.Data.Exposure != "" && len(options.Features) > 0 && !listed {
		options.Features = append(slices.Clip(options.Features), c.Data.Exposure)
	}
	return options
}

// open reads what is needed to describe the data, and checks the stages' options against it.
func (c *Config) open(ctx context.Context, options Options) (*input, error) {
	in, source := &input{name: storage.Shown(c.Data.Path), categorical: c.Data.Categorical, reducing: options.reducing}, options.Source
	var err error
	data, tableOptions := c.Data, c.TableOptions()
	tableOptions.Stdin = options.Stdin
	if in.reducing {
		// Moments cannot hold what each split would make of dates, gaps or words.
		tableOptions.Automatic, tableOptions.KeepMissing, tableOptions.TwoValued, tableOptions.TimeKeys = false, false, false, nil
	}
	switch {
	case source != nil:
	case options.Input != nil:
		var records Records
		records, err = options.Input.records("")
		if err == nil {
			in.table, err = records.open(ctx, tableOptions)
		}
		source = in.table
	case data.Synthetic != nil:
		source, err = generated(data.Synthetic.Generate())
	case data.Paper != nil:
		source, err = generated(data.Paper.Generate())
	case data.Path == "":
		err = &ConfigError{errors.New("no data: give --data, or data.path in a config")}
	case eval.MomentFiles(data.Path) != nil:
		in.moments, err = eval.OpenMoments(data.Path)
		source = in.moments
	default:
		in.table, err = tasks.Open(ctx, tableOptions)
		source = in.table
	}
	if err != nil {
		return nil, err
	}
	in.source, in.relativeWeights = source, c.Data.RelativeWeights
	synthetic, ok := source.(*synth.Data)
	if ok {
		in.truth = synthetic.Truth
	}
	err = in.assignRoles(c.Data)
	if err == nil {
		err = in.findAggregation(ctx)
	}
	if err == nil {
		err = c.check(in.schema())
	}
	if err == nil && c.Data.Truth != "" {
		in.truth, err = readTruth(ctx, c.Data.Truth, in.schema())
	}
	if err == nil {
		in.settings, err = c.bind(ctx, in)
	}
	if err != nil {
		in.close()
		return nil, err
	}
	log := options.RunLog()
	// The reader's notes tell of doubts, and the later ones of ordinary choices.
	for i, note := range in.schema().Notes {
		if i < len(source.Schema().Notes) {
			log.Warn().Msg(note)
		} else {
			log.Info().Msg(note)
		}
	}
	log.Info().Int("n_tasks", len(source.Schema().Tasks)).Int("n_rows", source.Schema().TotalRows()).
		Int("n_features", len(source.Schema().Features)).Msg("data opened")
	return in, nil
}

func generated(data *synth.Data, err error) (tasks.Source, error) {
	if err != nil {
		return nil, &ConfigError{fmt.Errorf("generated data: %w", err)}
	}
	return data, nil
}

func (in *input) schema() *tasks.Schema { return in.described }

// note adds to what the summary says was assumed of the data.
func (in *input) note(format string, arguments ...any) {
	note := fmt.Sprintf(format, arguments...)
	if !slices.Contains(in.described.Notes, note) {
		in.described.Notes = append(slices.Clip(in.described.Notes), note)
	}
}

// errorf returns an error about the data, under its name.
func (in *input) errorf(format string, arguments ...any) error {
	return fmt.Errorf("%s: %w", cmp.Or(in.name, "the data"), fmt.Errorf(format, arguments...))
}

func (in *input) close() {
	if in.table != nil {
		// All it holds is temporary copies.
		_ = in.table.Close()
	}
	if in.moments != nil {
		in.moments.Close()
	}
}

func (c *Config) check(schema *tasks.Schema) error {
	for _, s := range c.settings {
		for _, stage := range s.stages {
			checker, ok := stage.Stage.(Checker)
			if ok {
				if err := checker.Check(schema); err != nil {
					return c.locate(stage.blame(err))
				}
			}
		}
	}
	return nil
}

// readTruth reads a table with the columns task, feature and coefficient. What it does not list is zero.
func readTruth(ctx context.Context, path string, schema *tasks.Schema) (eval.Truth, error) {
	table, err := tasks.Open(ctx, tasks.Options{Path: path, Task: "task", Target: "coefficient", Features: []string{"feature"}, Categorical: []string{"feature"}, FromConfig: true})
	if err != nil {
		return nil, fmt.Errorf("data.truth: %w", err)
	}
	defer func() { _ = table.Close() }()
	locate := func(kind string, names, among []string) (indices []int, err error) {
		for _, name := range names {
			indices = append(indices, slices.Index(among, name))
			if indices[len(indices)-1] < 0 {
				return nil, fmt.Errorf("%s: the data has no %s %q%s", path, kind, name, suggest.Hint(name, among))
			}
		}
		return indices, nil
	}
	names := features.NewEncoding(schema.Features).Names()
	taskOf, taskErr := locate("task", table.Schema().Tasks, schema.Tasks)
	columnOf, columnErr := locate("feature", table.Schema().Features[0].Levels, names)
	if err := errors.Join(taskErr, columnErr); err != nil {
		return nil, err
	}
	truth := make(eval.Truth, len(schema.Tasks))
	for t := range truth {
		truth[t] = make([]float64, len(names))
	}
	return truth, table.Scan(ctx, func(b *tasks.Batch) error {
		for row, t := range b.Task {
			truth[taskOf[t]][columnOf[int(b.Features[0][row])]] = b.Target[row]
		}
		return nil
	})
}
