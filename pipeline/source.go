package pipeline

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

// input is a config's data, opened.
type input struct {
	dataset *eval.Dataset
	truth   eval.Truth
	// table is set if the data came from files of rows.
	table *tasks.Table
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
	options.Keys, options.KeepMissing = needs.Keys, needs.Missing
	return options
}

// open reads what is needed to describe the data, and checks the stages' options against it.
func (c *Config) open(ctx context.Context, options Options) (*input, error) {
	in, source := &input{}, options.Source
	var err error
	data := c.Data
	switch {
	case source != nil:
	case options.Input != nil:
		var records Records
		records, err = options.Input.records("")
		if err == nil {
			in.table, err = records.open(ctx, c.TableOptions())
		}
		source = in.table
	case data.Synthetic != nil:
		source, err = generated(data.Synthetic.Generate())
	case data.Paper != nil:
		source, err = generated(data.Paper.Generate())
	case data.Path == "":
		err = &ConfigError{errors.New("no data: give --data, or data.path in a config")}
	case eval.MomentFiles(data.Path) != nil:
		source, err = eval.OpenMoments(data.Path)
	default:
		tableOptions := c.TableOptions()
		tableOptions.Stdin = options.Stdin
		in.table, err = tasks.Open(ctx, tableOptions)
		source = in.table
	}
	if err != nil {
		return nil, err
	}
	in.dataset = &eval.Dataset{Source: source, EqualTasks: c.Data.EqualTaskWeights}
	in.relativeWeights = c.Data.RelativeWeights
	synthetic, ok := source.(*synth.Data)
	if ok {
		in.truth = synthetic.Truth
	}
	err = c.check(source.Schema())
	if err == nil && c.Data.Truth != "" {
		in.truth, err = readTruth(ctx, c.Data.Truth, source.Schema())
	}
	if err == nil {
		in.settings, err = c.bind(ctx, in)
	}
	if err != nil {
		in.close()
		return nil, err
	}
	log := options.RunLog()
	for _, note := range source.Schema().Notes {
		log.Warn().Msg(note)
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

func (in *input) schema() *tasks.Schema { return in.dataset.Source.Schema() }

func (in *input) close() {
	if in.table != nil {
		// All it holds is a spooled copy of standard input.
		_ = in.table.Close()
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

// fingerprinted is a source that can hash its content without a scan.
type fingerprinted interface {
	Fingerprint(ctx context.Context) (string, error)
}

// fingerprint hashes the data's content, wherever it lies.
func (in *input) fingerprint(ctx context.Context) (string, error) {
	hash := sha256.New()
	writeColumns(hash, in.truth)
	var err error
	source := in.dataset.Source
	files, ok := source.(fingerprinted)
	if ok {
		var content string
		content, err = files.Fingerprint(ctx)
		hash.Write([]byte(content))
	} else {
		err = errors.Join(json.NewEncoder(hash).Encode(source.Schema()), source.Scan(ctx, func(b *tasks.Batch) error {
			writeColumns(hash, slices.Concat(b.Features, b.Keys, [][]float64{b.Target, b.Weight}))
			return binary.Write(hash, binary.LittleEndian, b.Task)
		}))
	}
	return fmt.Sprintf("sha256:%x", hash.Sum(nil)), err
}

// writeColumns feeds a hash, which cannot fail.
func writeColumns(hash io.Writer, columns [][]float64) {
	var bytes []byte
	for _, column := range columns {
		bytes = bytes[:0]
		for _, v := range column {
			bytes = binary.LittleEndian.AppendUint64(bytes, math.Float64bits(v))
		}
		_, _ = hash.Write(bytes)
	}
}
