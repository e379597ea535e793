package pipeline

import (
	"context"
	"fmt"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
)

// Step is a stage with its options, as a typed value: [SplitOptions], [FitOptions] and their like, or what [Use] returns.
type Step interface {
	step() (name string, options any)
}

func (o SplitOptions) step() (string, any)       { return "split", o }
func (o ImputeOptions) step() (string, any)      { return "impute", o }
func (o EncodeOptions) step() (string, any)      { return encodeName, o }
func (o StandardizeOptions) step() (string, any) { return "standardize", o }
func (o FitOptions) step() (string, any)         { return "fit", o }
func (o BaselinesOptions) step() (string, any)   { return "baselines", o.withDefaults() }
func (o StabilityOptions) step() (string, any)   { return "stability", o }
func (o EvaluateOptions) step() (string, any)    { return "evaluate", o }

type registeredStep struct {
	name    string
	options any
}

func (s registeredStep) step() (string, any) { return s.name, s.options }

// Use returns the Step of a stage that was registered with this type of options.
func Use[Options any](name string, options Options) Step { return registeredStep{name, options} }

// Compose returns the pipeline of the steps, in their order, or the default one if there are none.
// They are checked as those of a config file are.
func Compose(steps ...Step) (*Config, error) {
	var content struct {
		Stages []map[string]*yaml.Node `yaml:"stages,omitempty"`
	}
	for _, step := range steps {
		name, options := step.step()
		node := &yaml.Node{}
		if err := node.Encode(options); err != nil {
			return nil, &ConfigError{fmt.Errorf("the options of %s: %w", name, err)}
		}
		content.Stages = append(content.Stages, map[string]*yaml.Node{name: node})
	}
	text, err := yaml.Marshal(content)
	if err != nil {
		return nil, &ConfigError{err}
	}
	return Parse("", text)
}

// CrossValidate is [Run] on data in memory, and returns the summary.
func (c *Config) CrossValidate(ctx context.Context, in Input) (*results.Summary, error) {
	run, err := Run(ctx, c, Options{Input: in})
	if err != nil {
		return nil, err
	}
	return run.Summarize(), nil
}

// Fit is [Fit] on data in memory.
func (c *Config) Fit(ctx context.Context, in Input) (*model.Model, error) {
	return Fit(ctx, c, Options{Input: in})
}
