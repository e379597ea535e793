package pipeline

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/internal/suggest"
)

// Tunable is a number or, if By is set, a way to choose it.
type Tunable struct {
	By    eval.Criterion
	Value float64
}

// Fixed returns the Tunable of a number.
func Fixed(value float64) *Tunable { return &Tunable{Value: value} }

// TunedBy returns the Tunable that a criterion chooses.
func TunedBy(criterion eval.Criterion) *Tunable { return &Tunable{By: criterion} }

func (t *Tunable) crossValidated() bool { return t.By == eval.CV }

func (t *Tunable) isStageCount() bool {
	return t.By == "" && t.Value == math.Round(t.Value) && t.Value >= 1 && t.Value <= 1000
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (t *Tunable) UnmarshalYAML(node *yaml.Node) error {
	keywords, keyword := []string{"cv", "bic", "ebic"}, strings.ToLower(node.Value)
	if slices.Contains(keywords, keyword) {
		*t = Tunable{By: eval.Criterion(keyword)}
		return nil
	}
	value, err := strconv.ParseFloat(strings.TrimSpace(node.Value), 64)
	switch {
	case node.Value == ".nan" || node.Value == ".inf" || err == nil && (math.IsNaN(value) || math.IsInf(value, 0)):
		return fmt.Errorf("expected a finite number, not %s", node.Value)
	case err != nil:
		return fmt.Errorf("expected a number or a way to tune it, not %s%s", strictyaml.Inline(node), suggest.Hint(node.Value, keywords))
	case value < 0:
		return fmt.Errorf("must be finite and at least 0, not %v", value)
	}
	*t = Tunable{Value: value}
	return nil
}

// MarshalYAML implements yaml.Marshaler.
func (t Tunable) MarshalYAML() (any, error) {
	if t.By != "" {
		return t.By, nil
	}
	return t.Value, nil
}

// Grouping makes a group of each "feature" or "task", or groups of the Named features.
type Grouping struct {
	By    string
	Named map[string][]string
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (g *Grouping) UnmarshalYAML(node *yaml.Node) error {
	*g = Grouping{}
	if node.Kind == yaml.MappingNode {
		return strictyaml.Decode(node, "", &g.Named)
	}
	kinds := []string{"feature", "task"}
	if !slices.Contains(kinds, node.Value) {
		return fmt.Errorf("expected feature, task or {name: [features]}, not %s%s", strictyaml.Inline(node), suggest.Hint(node.Value, kinds))
	}
	g.By = node.Value
	return nil
}

// MarshalYAML implements yaml.Marshaler.
func (g Grouping) MarshalYAML() (any, error) {
	if g.By != "" {
		return g.By, nil
	}
	return g.Named, nil
}
