package pipeline

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/internal/strictyaml"
	"github.com/mscra/mscra/internal/suggest"
)

// setting is the stages under one combination of the swept values.
type setting struct {
	name   string
	stages []builtStage
	needs  Needs
	// target is known once the data is open.
	target target
	splitting
}

// splitting is how a setting divides the data.
type splitting struct {
	splits []eval.Split
	whole  eval.Split
	// time is the key that the splits go forward in, and rolling is set if they count it in periods. Both are known once the data is open.
	time    string
	rolling *eval.Rolling
	// aggregated tells that the splits keep the rows of a cell together.
	aggregated bool
}

type stageEntry struct {
	registration
	name, node *yaml.Node
}

type builtStage struct {
	stageEntry
	Stage
	resolved any
}

// stageEntries reads the list of stages, and rewrites a bare name as a name without options.
func stageEntries(stages *yaml.Node) (entries []stageEntry, err error) {
	if stages.Kind != yaml.SequenceNode {
		return nil, strictyaml.Errorf(stages, "stages", "expected a list, with items such as `- fit: {}`")
	}
	for i, item := range stages.Content {
		if item.Kind == yaml.ScalarNode {
			item = strictyaml.Mapping(item, strictyaml.Mapping())
			stages.Content[i] = item
		}
		if item.Kind != yaml.MappingNode || len(item.Content) != 2 {
			return nil, strictyaml.Errorf(item, "stages", "each item must be one stage, with its options indented below it or in braces")
		}
		name := item.Content[0]
		registered, known := lookUp(name.Value)
		if !known {
			return nil, strictyaml.Errorf(name, "stages", "unknown stage %q%s", name.Value, suggest.Hint(name.Value, StageNames()))
		}
		entries = append(entries, stageEntry{registered, name, item.Content[1]})
	}
	return entries, nil
}

func checkOrder(entries []stageEntry) error {
	for i, entry := range entries {
		fail := func(format string, arguments ...any) error {
			return strictyaml.Errorf(entry.name, "stages", "%q "+format, append([]any{entry.name.Value}, arguments...)...)
		}
		for _, earlier := range entries[:i] {
			switch {
			case earlier.phase > entry.phase:
				return fail("must come before %q", earlier.name.Value)
			case earlier.name.Value == entry.name.Value:
				return fail("is listed twice")
			case earlier.phase == entry.phase && (entry.phase == PhaseSplit || entry.phase == PhaseFit):
				return fail("does the same job as %q; keep one", earlier.name.Value)
			}
		}
		if entry.phase > PhaseFit && !slices.ContainsFunc(entries[:i], func(e stageEntry) bool { return e.phase == PhaseFit }) {
			return fail(`needs a "fit" stage before it`)
		}
	}
	return nil
}

// blame gives a stage's error the line of the option it names, or else of the stage.
func (e stageEntry) blame(err error) error {
	_, located := errors.AsType[*strictyaml.Error](err)
	if located {
		return err
	}
	option, named := errors.AsType[*OptionError](err)
	if !named {
		return strictyaml.Errorf(e.name, e.name.Value, "%v", err)
	}
	node := strictyaml.Get(e.node, option.Key)
	if node == nil {
		node = e.name
	}
	return strictyaml.Errorf(node, e.name.Value+"."+option.Key, "%s", option.Message)
}

func newSetting(name string, stages *yaml.Node) (*setting, error) {
	entries, err := stageEntries(stages)
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, strictyaml.Errorf(stages, "stages", "the list is empty; leave the key out for the default pipeline")
	}
	if err := checkOrder(entries); err != nil {
		return nil, err
	}
	s := &setting{name: name, splitting: splitting{whole: eval.Whole(eval.Rows, 1)}}
	s.splits = []eval.Split{s.whole}
	for _, entry := range entries {
		stage, resolved, err := entry.build(entry.node)
		if err != nil {
			return nil, entry.blame(err)
		}
		s.stages = append(s.stages, builtStage{entry, stage, resolved})
		if entry.phase == PhaseSplit {
			splitter, ok := stage.(Splitter)
			if !ok || len(splitter.Splits()) == 0 {
				return nil, entry.blame(errors.New("a stage of PhaseSplit must be a Splitter with at least one split"))
			}
			s.splits, s.whole = splitter.Splits(), splitter.Whole()
		}
		asking, ok := stage.(StageWithNeeds)
		if ok {
			s.needs.add(asking.Needs())
		}
	}
	return s, nil
}

// add merges other in; the first stage to ask for folds decides their number.
func (n *Needs) add(other Needs) {
	for _, key := range other.Keys {
		if !slices.Contains(n.Keys, key) {
			n.Keys = append(n.Keys, key)
		}
	}
	n.Labels, n.Folds = append(n.Labels, other.Labels...), cmp.Or(n.Folds, other.Folds)
	n.Groups = append(n.Groups, other.Groups...)
	n.Missing, n.folder = n.Missing || other.Missing, n.folder || other.folder
	n.automatic, n.twoValued = n.automatic || other.automatic, n.twoValued || other.twoValued
	n.leavesRowsOut = n.leavesRowsOut || other.leavesRowsOut
	n.plain, n.named = n.plain || other.plain, append(n.named, other.named...)
	n.times, n.forecasts, n.noCycle = append(n.times, other.times...), n.forecasts || other.forecasts, n.noCycle || other.noCycle
}

// bind returns the settings with their splits of the data. Those that split alike share their partitions, and so their scans.
func (c *Config) bind(ctx context.Context, in *input) ([]*setting, error) {
	var bound, distinct []*setting
	for _, unbound := range c.settings {
		s := *unbound
		bound = append(bound, &s)
		if err := c.chooseTarget(ctx, in, &s); err != nil {
			return nil, err
		}
		alike := slices.IndexFunc(distinct, s.splitsLike)
		if alike >= 0 {
			s.splitting = distinct[alike].splitting
			continue
		}
		distinct = append(distinct, &s)
		splitter, ok := s.stages[0].Stage.(dataSplitter)
		if ok {
			if err := splitter.bind(ctx, in, &s); err != nil {
				return nil, err
			}
		}
	}
	for _, s := range bound {
		if err := in.checkTrainingTargets(ctx, s); err != nil {
			return nil, err
		}
	}
	return bound, nil
}

func (s *setting) splitsLike(other *setting) bool {
	mine, theirs := s.stages[0], other.stages[0]
	if mine.phase != PhaseSplit || theirs.phase != PhaseSplit {
		return mine.phase != PhaseSplit && theirs.phase != PhaseSplit
	}
	sameClock := s.needs.modelsTime() == other.needs.modelsTime() && s.needs.noCycle == other.needs.noCycle
	return mine.name.Value == theirs.name.Value && sameClock && reflect.DeepEqual(s.target.event, other.target.event) && reflect.DeepEqual(mine.resolved, theirs.resolved)
}

// resolved returns the list of stages with every default filled in.
func (s *setting) resolved() (*yaml.Node, error) {
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for _, stage := range s.stages {
		var options yaml.Node
		if err := options.Encode(stage.resolved); err != nil {
			return nil, err
		}
		list.Content = append(list.Content, strictyaml.Mapping(strictyaml.Text(stage.name.Value), &options))
	}
	return list, nil
}

const maxSettings = 10_000

// expandSweep builds the stages for every combination of the swept values; the last key varies fastest.
func expandSweep(stages, sweep *yaml.Node) ([]*setting, error) {
	combinations := [][]Override{nil}
	err := strictyaml.Pairs(sweep, "sweep", func(key, values *yaml.Node) error {
		section, _, _ := strings.Cut(key.Value, ".")
		if section == "data" || section == "workers" {
			return strictyaml.Errorf(key, "sweep", "only the options of stages can be swept, not %q", key.Value)
		}
		if values.Kind != yaml.SequenceNode || len(values.Content) == 0 {
			return strictyaml.Errorf(key, "sweep."+key.Value, "expected a list of values")
		}
		if len(combinations)*len(values.Content) > maxSettings {
			return strictyaml.Errorf(key, "sweep", "more than %d settings", maxSettings)
		}
		var longer [][]Override
		for _, combination := range combinations {
			for _, value := range values.Content {
				longer = append(longer, append(slices.Clone(combination), Override{key.Value, value}))
			}
		}
		combinations = longer
		return nil
	})
	if err != nil {
		return nil, err
	}
	var settings []*setting
	seen := map[string]bool{}
	for _, combination := range combinations {
		tree := strictyaml.Clone(stages)
		var parts []string
		for _, override := range combination {
			if err := override.applyToStages(tree); err != nil {
				return nil, err
			}
			parts = append(parts, override.key+"="+strictyaml.Inline(override.value))
		}
		s, err := newSetting(strings.Join(parts, " "), tree)
		if err != nil {
			return nil, err
		}
		if seen[s.name] {
			return nil, strictyaml.Errorf(sweep, "sweep", "the setting %s is listed twice", s.name)
		}
		settings, seen[s.name] = append(settings, s), true
	}
	return settings, nil
}
