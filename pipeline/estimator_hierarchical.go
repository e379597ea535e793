package pipeline

import (
	"cmp"
	"fmt"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// HierarchicalOptions are the keys that only the hierarchical estimator has. Setting any of them chooses it.
type HierarchicalOptions struct {
	// Shared and Varying name groups that must be of that kind.
	Shared  []string `yaml:"shared,omitempty"`
	Varying []string `yaml:"varying,omitempty"`
	// Nu is what a nonzero variance costs in deviance; zero turns selection off. Unless it is set, validation decides.
	Nu *float64 `yaml:"nu,omitempty" min:"0"`
	// Steady, true unless set, pulls each group's variance towards the common one.
	Steady *bool `yaml:"steady,omitempty"`
}

const hierarchicalEstimator = model.HierarchicalName

func init() { RegisterEstimator(hierarchicalEstimator, newHierarchical) }

func (o *HierarchicalOptions) unsteadied() bool { return o.Steady != nil && !*o.Steady }

func newHierarchical(o FitOptions, groups features.Groups) (eval.Tuner, error) {
	tuner := eval.Hierarchical{Options: model.HierarchicalOptions{MaxGroups: o.MaxGroups, Roles: make([]model.Role, len(groups.Names))}}
	if o.MaxStages != nil {
		tuner.Options.MaxStages = int(o.MaxStages.Value)
	}
	forced := 0
	for _, list := range []struct {
		key   string
		names []string
		role  model.Role
	}{{"keep", o.Keep, model.Kept}, {"shared", o.Shared, model.Shared}, {"varying", o.Varying, model.Varying}} {
		indices, err := findGroups(groups, list.key, list.names)
		if err != nil {
			return nil, err
		}
		for _, g := range indices {
			switch tuner.Options.Roles[g] {
			case model.Selected:
				forced++
			case model.Shared:
				if list.role == model.Varying {
					return nil, &OptionError{"varying", fmt.Sprintf("group %q is listed under shared too", groups.Names[g])}
				}
			}
			tuner.Options.Roles[g] = list.role
		}
	}
	if o.MaxGroups > 0 && forced > o.MaxGroups {
		return nil, &OptionError{"max_groups", "keep, shared and varying list more groups than this"}
	}
	if o.Nu != nil || o.unsteadied() {
		tuner.Only = &model.Variances{Nu: *cmp.Or(o.Nu, new(model.DefaultNu)), Unsteadied: o.unsteadied()}
	}
	return tuner, nil
}

// checkHierarchical refuses what only the paper's estimator can do.
func (o *FitOptions) checkHierarchical() error {
	others := *o
	if o.MaxStages != nil && o.MaxStages.isStageCount() {
		others.MaxStages = nil
	}
	key := others.leastSquaresKey()
	switch {
	case key != "":
		return &OptionError{key, "this belongs to the estimator least_squares, and the other keys ask for hierarchical"}
	case o.MaxGroups > 0 && o.Nu != nil && *o.Nu == 0:
		return &OptionError{"max_groups", "it needs selection, so nu must be above 0"}
	}
	return nil
}
