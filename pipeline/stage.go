// Package pipeline composes stages from a config and runs them on every split.
//
// A stage is registered under a name with [Register]; the built-in ones use the
// same door. [Load] reads a config, and [Run] or [Fit] carries it out.
package pipeline

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/tasks"
)

// Stage is one step of the work on a split. Splits run in parallel on one Stage
// value, so it must keep what belongs to a split in the State.
type Stage interface {
	Run(ctx context.Context, state *State) error
}

// StageFunc makes a Stage of a function.
type StageFunc func(ctx context.Context, state *State) error

// Run implements Stage.
func (f StageFunc) Run(ctx context.Context, state *State) error { return f(ctx, state) }

// Splitter is a Stage that decides the splits. Every stage of PhaseSplit must be one.
type Splitter interface {
	Stage
	Splits() []eval.Split
	// Whole is the split that Fit uses: all rows for training.
	Whole() eval.Split
}

// dataSplitter is a Splitter whose splits depend on the data.
type dataSplitter interface {
	// bind sets the setting's splits.
	bind(ctx context.Context, in *input, s *setting) error
}

// Needs is what a stage asks of the data before it is read.
type Needs struct {
	// Keys are columns to deliver in Batch.Keys rather than as features.
	Keys []string
	// Labels are keys to read as text, even if they hold numbers.
	Labels []string
	// Groups are keys of which only equality matters, so that they may hold anything.
	Groups []string
	// Missing lets missing features through, as NaN.
	Missing bool
	// Folds is the number of tuning folds that the stage will ask for.
	Folds int
	// leavesRowsOut tells that the fit needs those only if its rows are not independent, or too few.
	leavesRowsOut bool

	// folder tells that the stage writes to the results folder.
	folder bool
	// automatic asks for a raw table to be read as it stands, and twoValued lets the target hold two words.
	automatic, twoValued bool
	// plain tells that the fit's keys are meant for the features as they are, and named lists those that they name.
	plain bool
	named []string
	// times lists the keys that splits go forward in. forecasts asks for them as features too, which automatic does unless the fit is plain.
	times     []string
	forecasts bool
	// noCycle keeps a task's noise in time from having a season.
	noCycle bool
}

// modelsTime reports whether the model may depend on the time that the splits go forward in.
func (n Needs) modelsTime() bool { return n.forecasts || n.automatic && !n.plain }

// Needy is the released name of StageWithNeeds.
type Needy = StageWithNeeds

// StageWithNeeds is a Stage that asks something of the data.
type StageWithNeeds interface {
	Stage
	Needs() Needs
}

// Checker is a Stage whose options can be wrong for the data. Check runs before any split.
type Checker interface {
	Stage
	Check(schema *tasks.Schema) error
}

// Phase is a stage's place in a pipeline. Stages must come in the order of their phases.
type Phase int

// The phases. A pipeline has at most one stage of PhaseSplit and one of PhaseFit,
// and the phases after PhaseFit need one.
const (
	PhaseSplit Phase = 10 * (iota + 1)
	// PhaseClean changes rows, and PhasePrepare measures them.
	PhaseClean
	PhasePrepare
	PhaseFit
	// PhaseCompare adds baselines and other refits.
	PhaseCompare
	PhaseEvaluate
)

// OptionError is a stage's complaint about one of its options; it is reported with that key's line.
type OptionError struct{ Key, Message string }

func (e *OptionError) Error() string { return e.Key + ": " + e.Message }

type registration struct {
	phase   Phase
	options reflect.Type
	// build returns the stage and its options with every default filled in.
	build func(node *yaml.Node) (stage Stage, resolved any, err error)
	// yields marks a built-in stage that came after the first release. A program may have a stage of that name already.
	yields bool
}

var stageRegistry = struct {
	sync.RWMutex
	stages map[string]registration
}{stages: map[string]registration{}}

// Register makes a stage available to configs under name. Its options are decoded
// over a copy of defaults, a struct with `yaml` tags; the tags `oneof:"a b"`, `min`,
// `max`, `above` and `below` are checked, and `replaces:"a b"` names the keys that
// give way when --set or a sweep sets this one. build may fill in further defaults.
//
// Like sql.Register, it panics if the name is taken: that is a fault of the program.
func Register[Options any](name string, phase Phase, defaults Options, build func(options *Options) (Stage, error)) {
	stageRegistry.Lock()
	defer stageRegistry.Unlock()
	earlier, taken := stageRegistry.stages[name]
	if taken && !earlier.yields || slices.Contains(topLevelKeys, name) {
		panic(fmt.Sprintf("pipeline: the stage name %q is taken", name))
	}
	if reflect.TypeFor[Options]().Kind() != reflect.Struct {
		panic(fmt.Sprintf("pipeline: the options of stage %q are not a struct", name))
	}
	stageRegistry.stages[name] = registration{phase, reflect.TypeFor[Options](), func(node *yaml.Node) (Stage, any, error) {
		options := defaults
		if err := strictyaml.Decode(node, name, &options); err != nil {
			return nil, nil, err
		}
		stage, err := build(&options)
		return stage, options, err
	}, false}
}

// yield lets a program register a stage of its own under a built-in one's name.
func yield(name string) {
	stageRegistry.Lock()
	defer stageRegistry.Unlock()
	r := stageRegistry.stages[name]
	r.yields = true
	stageRegistry.stages[name] = r
}

// isBuiltIn reports whether a stage that yields still has its name.
func isBuiltIn(name string) bool {
	r, _ := lookUp(name)
	return r.yields
}

// StageNames lists the registered stages.
func StageNames() []string {
	stageRegistry.RLock()
	defer stageRegistry.RUnlock()
	return slices.Sorted(maps.Keys(stageRegistry.stages))
}

func lookUp(name string) (registration, bool) {
	stageRegistry.RLock()
	defer stageRegistry.RUnlock()
	r, found := stageRegistry.stages[name]
	return r, found
}
