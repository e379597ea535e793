package pipeline

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

// Config is a checked pipeline: its data, and the stages of each setting of its sweep.
type Config struct {
	Data Data
	// Workers bounds the splits that run at once; zero means one for each processor.
	Workers int

	name     string
	settings []*setting
	// stages and sweep are what Resolved prints.
	stages, sweep *yaml.Node
}

// Data is the data section of a config.
type Data struct {
	tasks.Options `yaml:",inline"`
	// EqualTaskWeights makes every task count the same, however many rows it has.
	EqualTaskWeights bool `yaml:"equal_task_weights,omitempty"`
	// RelativeWeights tells whether weights only say how much rows count beside each other, or are numbers of rows.
	RelativeWeights *bool `yaml:"relative_weights,omitempty"`
	// Exposure names a column that a count is proportional to, such as the days that a store was open.
	Exposure string `yaml:"exposure,omitempty"`
	// Truth is a table of the true coefficients, as mscra synth writes it.
	Truth string `yaml:"truth,omitempty"`
	// Synthetic or Paper generates the data, in place of Path.
	Synthetic *synth.MultiTask `yaml:"synthetic,omitempty"`
	Paper     *synth.Paper     `yaml:"paper,omitempty"`
}

// ConfigError is a fault in a config or its overrides, as opposed to one in the data or the work.
type ConfigError struct{ Err error }

func (e *ConfigError) Error() string { return e.Err.Error() }

// Unwrap returns the cause.
func (e *ConfigError) Unwrap() error { return e.Err }

type document struct {
	Data    Data      `yaml:"data"`
	Stages  yaml.Node `yaml:"stages"`
	Sweep   yaml.Node `yaml:"sweep,omitempty"`
	Workers int       `yaml:"workers,omitempty" min:"0"`
}

var topLevelKeys = []string{"data", "stages", "sweep", "workers"}

func defaultStages() string {
	if !isBuiltIn(encodeName) {
		return "[split, standardize, fit, baselines, evaluate]"
	}
	return "[split, encode, standardize, fit, baselines, evaluate]"
}

// Load reads a config file, or takes the default pipeline if path is empty.
// The paths in the file are relative to it; those in overrides, to the working directory.
func Load(path string, overrides ...Override) (*Config, error) {
	var text []byte
	if path != "" {
		var err error
		text, err = storage.ReadFile(context.Background(), path)
		if err != nil {
			return nil, &ConfigError{fmt.Errorf("the config: %w", err)}
		}
	}
	return Parse(storage.Shown(path), text, overrides...)
}

// Parse is Load for the text of a config; path serves for messages and relative paths.
func Parse(path string, text []byte, overrides ...Override) (*Config, error) {
	c := &Config{name: path}
	if err := c.parse(text, overrides); err != nil {
		return nil, c.locate(err)
	}
	return c, nil
}

// locate makes a ConfigError of err, with the file and line if it has one.
func (c *Config) locate(err error) error {
	located, ok := errors.AsType[*strictyaml.Error](err)
	if ok && located.Line > 0 {
		err = fmt.Errorf("%s: line %d: %w", c.name, located.Line, err)
	} else if !ok && c.name != "" {
		err = fmt.Errorf("%s: %w", c.name, err)
	}
	return &ConfigError{err}
}

func (c *Config) parse(text []byte, overrides []Override) error {
	root, err := strictyaml.Parse(text)
	if err != nil {
		return err
	}
	if err := strictyaml.Decode(root, "", &document{}); err != nil {
		return err
	}
	for _, key := range []string{"path", "truth"} {
		node := strictyaml.Get(strictyaml.Get(root, "data"), key)
		if !strictyaml.IsNull(node) {
			node.Value = besideConfig(c.name, node.Value)
		}
	}
	if strictyaml.IsNull(strictyaml.Get(root, "stages")) {
		strictyaml.Set(root, []string{"stages"}, strictyaml.ParseValue(defaultStages()))
	}
	for _, override := range overrides {
		if err := override.apply(root); err != nil {
			return err
		}
	}
	var content document
	data := strictyaml.Get(root, "data")
	if strictyaml.Get(data, "synthetic") != nil {
		content.Data.Synthetic = new(synth.DefaultMultiTask())
	}
	if strictyaml.Get(data, "paper") != nil {
		content.Data.Paper = new(synth.DefaultPaper())
	}
	if err := strictyaml.Decode(root, "", &content); err != nil {
		return err
	}
	c.Data, c.Workers, c.sweep = content.Data, content.Workers, &content.Sweep
	given := []bool{c.Data.Path != "", c.Data.Synthetic != nil, c.Data.Paper != nil}
	if count(given, true) > 1 {
		return strictyaml.Errorf(data, "data", "give only one of path, synthetic and paper")
	}
	c.settings, err = expandSweep(&content.Stages, &content.Sweep)
	if err != nil {
		return err
	}
	// Under a sweep one setting's defaults could contradict another's values.
	c.stages = &content.Stages
	if len(c.settings) == 1 {
		c.stages, err = c.settings[0].resolved()
	}
	return err
}

func count[T comparable](values []T, wanted T) (n int) {
	for _, v := range values {
		if v == wanted {
			n++
		}
	}
	return n
}

// besideConfig resolves a path in a config, which may have been written on Windows.
func besideConfig(config, path string) string {
	resolve := func(path string) string {
		if storage.IsAbs(path) {
			return path
		}
		return storage.Join(storage.Dir(config), path)
	}
	if path == "" || path == "-" {
		return path
	}
	if !strings.Contains(path, `\`) {
		return resolve(path)
	}
	_, err := storage.Stat(context.Background(), resolve(path))
	if err == nil {
		return resolve(path)
	}
	return resolve(strings.ReplaceAll(path, `\`, "/"))
}

// Resolved returns the config as YAML, with overrides applied, defaults filled
// in and absolute paths. Loading it gives the same pipeline.
func (c *Config) Resolved() ([]byte, error) {
	data := c.Data
	for _, path := range []*string{&data.Path, &data.Truth} {
		if *path != "" && *path != "-" {
			*path = storage.Abs(storage.Shown(*path))
		}
	}
	return yaml.Marshal(document{Data: data, Stages: *c.stages, Sweep: *c.sweep})
}

// identity is all of the config that bears on results: not where the data lies, nor the workers.
func (c *Config) identity() (string, error) {
	type identifiedSetting struct {
		Name   string `yaml:"setting,omitempty"`
		Stages *yaml.Node
	}
	var content struct {
		Data     Data
		Settings []identifiedSetting
	}
	content.Data = c.Data
	content.Data.Path, content.Data.Truth = "", ""
	for _, s := range c.settings {
		stages, err := s.resolved()
		if err != nil {
			return "", err
		}
		content.Settings = append(content.Settings, identifiedSetting{s.name, stages})
	}
	text, err := yaml.Marshal(content)
	return string(text), err
}
