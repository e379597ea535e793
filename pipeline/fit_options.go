package pipeline

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

const defaultFolds = 5

type fitOptions struct {
	Groups         grouping           `yaml:"groups" replaces:"group_size"`
	GroupSize      int                `yaml:"group_size,omitempty" min:"1" replaces:"groups"`
	Keep           []string           `yaml:"keep,omitempty"`
	PenaltyFactors map[string]float64 `yaml:"penalty_factors,omitempty" min:"0"`
	Intercept      bool               `yaml:"intercept"`

	Lambda           *tunable `yaml:"lambda,omitempty" replaces:"lambda_ratio"`
	LambdaRatio      *float64 `yaml:"lambda_ratio,omitempty" min:"0" replaces:"lambda"`
	Pooling          tunable  `yaml:"pooling"`
	InterceptPooling *tunable `yaml:"intercept_pooling"`
	Ridge            float64  `yaml:"ridge" min:"0"`

	Phi       string             `yaml:"phi" oneof:"scad mcp capped-l1 lq"`
	PhiShape  float64            `yaml:"phi_shape,omitempty" above:"0"`
	W0        float64            `yaml:"w0,omitempty" min:"0" max:"1"`
	GroupW0   map[string]float64 `yaml:"group_w0,omitempty" min:"0" max:"1"`
	Schedule  string             `yaml:"schedule" oneof:"fixed rho"`
	MaxStages int                `yaml:"max_stages,omitempty" min:"1" max:"1000"`
	Bound     float64            `yaml:"bound,omitempty" above:"0"`
	Solver    string             `yaml:"solver" oneof:"auto alm"`
	Tolerance float64            `yaml:"tolerance" above:"0" below:"1"`

	Folds       int     `yaml:"folds" min:"2" max:"1000"`
	Rule        string  `yaml:"rule" oneof:"min 1se"`
	MaxGroups   int     `yaml:"max_groups,omitempty" min:"1" replaces:"lambda_ratio"`
	PathLength  int     `yaml:"path_length" min:"2" max:"10000"`
	MinRatio    float64 `yaml:"min_ratio" above:"0" below:"1"`
	TuningTasks int     `yaml:"tuning_tasks" min:"10"`
}

func defaultFitOptions() fitOptions {
	return fitOptions{
		Groups: grouping{kind: "feature"}, Intercept: true, Pooling: tunable{keyword: "cv"},
		Phi: "scad", Schedule: "fixed", Solver: "auto", Tolerance: model.DefaultTolerance,
		Folds: defaultFolds, Rule: "min", PathLength: eval.DefaultPathLength, MinRatio: eval.DefaultMinRatio, TuningTasks: eval.DefaultTuningTasks,
	}
}

// resolve fills in the defaults that depend on other options, and refuses options that contradict each other.
func (o *fitOptions) resolve() error {
	if o.Lambda == nil && o.LambdaRatio == nil {
		o.Lambda = &tunable{keyword: "cv"}
	}
	if o.InterceptPooling == nil {
		o.InterceptPooling = &tunable{keyword: o.Pooling.keyword}
	}
	criterion := o.criterion()
	switch {
	case o.Lambda != nil && o.LambdaRatio != nil:
		return &OptionError{"lambda_ratio", "give either lambda or lambda_ratio"}
	case o.Pooling.keyword != "" && o.Pooling.keyword != "cv":
		return &OptionError{"pooling", "expected a number or cv"}
	case o.InterceptPooling.keyword != "" && o.InterceptPooling.keyword != "cv":
		return &OptionError{"intercept_pooling", "expected a number or cv"}
	case o.InterceptPooling.value > 0 && !o.Intercept:
		return &OptionError{"intercept_pooling", "there are no intercepts to pool"}
	case o.GroupSize > 0 && o.Groups.kind != "feature":
		return &OptionError{"group_size", "give either groups or group_size"}
	case o.MaxGroups > 0 && criterion == "":
		return &OptionError{"max_groups", "it chooses among values of lambda, so lambda must be cv, bic or ebic"}
	case o.MaxGroups > 0 && len(o.Keep) > o.MaxGroups:
		return &OptionError{"max_groups", "keep lists more groups than this"}
	case o.Rule == "1se" && criterion != eval.CV:
		return &OptionError{"rule", "the one-standard-error rule needs lambda: cv"}
	}
	return nil
}

func (o *fitOptions) criterion() eval.Criterion {
	if o.Lambda == nil {
		return ""
	}
	return eval.Criterion(o.Lambda.keyword)
}

func (o *fitOptions) groups(schema *tasks.Schema) (features.Groups, error) {
	encoding := features.NewEncoding(schema.Features)
	switch {
	case o.GroupSize > 0:
		return features.BySize(encoding, o.GroupSize), nil
	case o.Groups.kind == "task":
		return features.ByTask(schema.Tasks), nil
	case o.Groups.kind == "feature":
		return features.ByFeature(encoding), nil
	}
	groups, err := features.ByName(encoding, o.Groups.members)
	if err != nil {
		return groups, &OptionError{"groups", err.Error()}
	}
	return groups, nil
}

// setPerGroup puts each named value at its group's place.
func setPerGroup(values []float64, groups features.Groups, key string, named map[string]float64) error {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		g := suggest.Index(name, groups.Names)
		if g < 0 {
			return &OptionError{key, fmt.Sprintf("there is no group %q%s", name, suggest.Hint(name, groups.Names))}
		}
		values[g] = named[name]
	}
	return nil
}

// tunable is a number, or the name of a way to choose it.
type tunable struct {
	keyword string
	value   float64
}

func (t *tunable) UnmarshalYAML(node *yaml.Node) error {
	keywords := []string{"cv", "bic", "ebic"}
	if keyword := strings.ToLower(node.Value); slices.Contains(keywords, keyword) {
		*t = tunable{keyword: keyword}
		return nil
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(node.Value), 64)
	if err != nil {
		return fmt.Errorf("expected a number or a way to tune it, not %s%s", strictyaml.Inline(node), suggest.Hint(node.Value, keywords))
	}
	if !(value >= 0) || math.IsInf(value, 0) {
		return fmt.Errorf("must be finite and at least 0, not %v", value)
	}
	*t = tunable{value: value}
	return nil
}

func (t tunable) MarshalYAML() (any, error) {
	if t.keyword != "" {
		return t.keyword, nil
	}
	return t.value, nil
}

// grouping is "feature", "task", or named lists of features.
type grouping struct {
	kind    string
	members map[string][]string
}

func (g *grouping) UnmarshalYAML(node *yaml.Node) error {
	if *g = (grouping{}); node.Kind == yaml.MappingNode {
		return strictyaml.Decode(node, "", &g.members)
	}
	if kinds := []string{"feature", "task"}; !slices.Contains(kinds, node.Value) {
		return fmt.Errorf("expected feature, task or {name: [features]}, not %s%s", strictyaml.Inline(node), suggest.Hint(node.Value, kinds))
	}
	g.kind = node.Value
	return nil
}

func (g grouping) MarshalYAML() (any, error) {
	if g.kind != "" {
		return g.kind, nil
	}
	return g.members, nil
}
