package pipeline

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

const (
	autoLink                      = "auto"
	defaultFolds                  = 5
	noiseInTime, noiseIndependent = "in_time", "independent"
)

// FitOptions are the keys of the fit stage; docs/configuration.md explains them. The zero value tunes everything.
type FitOptions struct {
	// Estimator is "auto", or the name of a registered one.
	Estimator string `yaml:"estimator,omitempty"`
	// Family is "auto", or the name of a registered one. Event is the value of a yes/no target whose probability is predicted.
	Family string `yaml:"family,omitempty"`
	Event  string `yaml:"event,omitempty"`
	// YesNo, if false, keeps "auto" from taking a target of two values for a yes/no one.
	YesNo *bool `yaml:"yes_no,omitempty"`
	// Link is "auto", "identity" or "log". Shape, Power and Theta set the parameter of the family gamma, tweedie and negative_binomial.
	Link      string   `yaml:"link,omitempty" oneof:"auto identity log"`
	Shape     float64  `yaml:"shape,omitempty" above:"0"`
	Power     float64  `yaml:"power,omitempty" above:"1" below:"2"`
	Theta     float64  `yaml:"theta,omitempty" above:"0"`
	Groups    Grouping `yaml:"groups,omitempty" replaces:"group_size"`
	GroupSize int      `yaml:"group_size,omitempty" min:"1" replaces:"groups"`
	Keep      []string `yaml:"keep,omitempty"`
	MaxGroups int      `yaml:"max_groups,omitempty" min:"1" replaces:"lambda_ratio"`
	Intercept *bool    `yaml:"intercept,omitempty"`
	// Increasing and Decreasing name features along which no prediction may fall, or rise, in any task.
	Increasing []string `yaml:"increasing,omitempty"`
	Decreasing []string `yaml:"decreasing,omitempty"`
	// Range holds the least and the greatest possible target, of which either may be nil.
	Range []*float64 `yaml:"range,omitempty"`
	// Phi names a registered φ. Without it the fit takes the one in State.Options, or else SCAD.
	Phi      string  `yaml:"phi,omitempty"`
	PhiShape float64 `yaml:"phi_shape,omitempty" above:"0"`

	// Folds is the number of tuning folds. Unless it is set, a hierarchical model of random rows needs none, and any other has five.
	Folds int `yaml:"folds,omitempty" min:"2" max:"1000"`
	// Metric names a registered metric to tune by, in place of the loss.
	Metric string `yaml:"metric,omitempty"`
	// ScaleTargets puts the tasks' targets on a common scale. Unless it is set, validation decides.
	ScaleTargets *bool `yaml:"scale_targets,omitempty"`
	// Noise is "in_time" for a level and a season of each task's own, or "independent". With "auto", a split in time tries both.
	Noise string `yaml:"noise,omitempty" oneof:"auto independent in_time"`

	HierarchicalOptions `yaml:",inline"`
	LeastSquaresOptions `yaml:",inline"`
}

// resolve fills in the defaults that depend on other options, and refuses options that contradict each other.
func (o *FitOptions) resolve() error {
	o.Estimator, o.Intercept = cmp.Or(o.Estimator, autoEstimator), cmp.Or(o.Intercept, new(true))
	if err := cmp.Or(o.resolveFamily(), o.checkRange()); err != nil {
		return err
	}
	if o.Groups.Named == nil {
		o.Groups.By = cmp.Or(o.Groups.By, "feature")
	}
	switch {
	case o.GroupSize > 0 && o.Groups.By != "feature":
		return &OptionError{"group_size", "give either groups or group_size"}
	case o.MaxGroups > 0 && len(o.Keep) > o.MaxGroups:
		return &OptionError{"max_groups", "keep lists more groups than this"}
	}
	hierarchicalKey := firstKeySet(o.HierarchicalOptions)
	switch {
	case o.Estimator != autoEstimator:
	case hierarchicalKey != "":
		o.Estimator = hierarchicalEstimator
	case o.leastSquaresKey() != "":
		o.Estimator = leastSquaresEstimator
	}
	switch {
	case o.Estimator == hierarchicalEstimator:
		return o.checkHierarchical()
	case o.Estimator == leastSquaresEstimator && hierarchicalKey != "":
		return &OptionError{hierarchicalKey, "this belongs to the estimator hierarchical"}
	case o.Estimator == leastSquaresEstimator:
		return o.resolveLeastSquares()
	}
	return nil
}

// resolveFamily keeps the squared error where a key gives λ, or a strength in its units.
func (o *FitOptions) resolveFamily() error {
	isNumber := func(t *Tunable) bool { return t != nil && t.Value > 0 }
	ofSquaredError := o.Lambda != nil || o.LambdaRatio != nil || o.Bound > 0 || slices.ContainsFunc([]*Tunable{o.Pooling, o.InterceptPooling, o.Ridge}, isNumber)
	if o.Family == "" && o.Event == "" && ofSquaredError {
		o.Family = model.GaussianName
	}
	o.Family = cmp.Or(o.Family, autoFamily)
	_, err := model.FamilyNamed(o.Family)
	if err != nil && o.Family != autoFamily {
		return &OptionError{"family", err.Error()}
	}
	return nil
}

// family returns the named one with the options' link and parameter.
func (o *FitOptions) family(name string) (*model.Family, error) {
	family, err := model.FamilyNamed(name)
	if err != nil {
		return nil, err
	}
	for key, value := range map[string]float64{"shape": o.Shape, "power": o.Power, "theta": o.Theta} {
		switch {
		case value == 0:
		case key != family.ParameterName:
			return nil, &OptionError{key, fmt.Sprintf("the family %s has no %s", name, key)}
		default:
			family = family.With(value)
		}
	}
	switch {
	case o.Link == "" || o.Link == autoLink || o.Link == family.LinkName:
		return family, nil
	case family.Quadratic && o.Family == autoFamily:
		return model.LogLinked(1), nil
	case family.Quadratic:
		return model.LogLinked(0), nil
	}
	return nil, &OptionError{"link", fmt.Sprintf("the family %s cannot have the link %s", name, o.Link)}
}

// link returns what a Plan is to do about it. A config that names the family, or keeps the features as they are, keeps the link too.
func (o *FitOptions) link(needs Needs) string {
	if o.Link == "" && o.Family == autoFamily && needs.automatic && !needs.plain && o.ScaleTargets == nil {
		return autoLink
	}
	return o.Link
}

// namedFeatures lists every name that the options give a feature or a group.
func (o *FitOptions) namedFeatures() []string {
	names := slices.Concat(o.Keep, o.Shared, o.Varying, o.Increasing, o.Decreasing, slices.Collect(maps.Keys(o.PenaltyFactors)), slices.Collect(maps.Keys(o.GroupW0)))
	for _, members := range o.Groups.Named {
		names = append(names, members...)
	}
	return names
}

// leastSquaresKey returns a key that is set and that only the paper's estimator has, if there is one.
func (o *FitOptions) leastSquaresKey() string {
	switch {
	case o.Groups.By == "task":
		return "groups"
	case !*o.Intercept:
		return "intercept"
	}
	return firstKeySet(o.LeastSquaresOptions)
}

// firstKeySet returns the key of the first field of a struct of options that is not zero.
func firstKeySet(options any) string {
	value := reflect.ValueOf(options)
	names, fields := strictyaml.Fields(value.Type())
	for i, field := range fields {
		if !value.FieldByIndex(field.Index).IsZero() {
			return names[i]
		}
	}
	return ""
}

// phi returns nil if the options leave φ open.
func (o *FitOptions) phi() (model.Phi, error) {
	if o.Phi == "" && o.PhiShape == 0 {
		return nil, nil
	}
	name, names := cmp.Or(o.Phi, "scad"), model.PhiNames()
	if !slices.Contains(names, name) {
		return nil, &OptionError{"phi", fmt.Sprintf("%q is not one of %s%s", name, strings.Join(names, ", "), suggest.Hint(name, names))}
	}
	phi, err := model.NewPhi(name, o.PhiShape)
	if err != nil {
		return nil, &OptionError{"phi_shape", err.Error()}
	}
	return phi, nil
}

func (o *FitOptions) groups(schema *tasks.Schema) (features.Groups, error) {
	encoding := features.NewEncoding(schema.Features)
	switch {
	case o.GroupSize > 0:
		return features.BySize(encoding, o.GroupSize), nil
	case o.Groups.By == "task":
		return features.ByTask(schema.Tasks), nil
	case o.Groups.By == "feature":
		return features.ByFeature(encoding), nil
	}
	groups, err := features.ByName(encoding, o.Groups.Named)
	if err != nil {
		return groups, &OptionError{"groups", err.Error()}
	}
	return groups, nil
}

// findGroups returns the index of each named group.
func findGroups(groups features.Groups, key string, names []string) (indices []int, err error) {
	for _, name := range names {
		g := suggest.Index(name, groups.Names)
		if g < 0 {
			return nil, &OptionError{key, fmt.Sprintf("there is no group %q%s", name, suggest.Hint(name, groups.Names))}
		}
		indices = append(indices, g)
	}
	return indices, nil
}

// setPerGroup puts each named value at its group's place.
func setPerGroup(values []float64, groups features.Groups, key string, named map[string]float64) error {
	names := slices.Sorted(maps.Keys(named))
	indices, err := findGroups(groups, key, names)
	for i, g := range indices {
		values[g] = named[names[i]]
	}
	return err
}
