package tasks

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format/column"
)

// What Schema calls things that the data has no name for.
const (
	onlyTask          = "all"
	targetsTaskName   = "target"
	targetsTargetName = "value"
)

// taskCount is the number of rows that one file has of one task.
type taskCount struct{ task, rows int }

// newTable learns the types, tasks and levels of a dataset.
func newTable(ctx context.Context, d *dataset) (*Table, error) {
	p, err := d.assignRoles()
	if err != nil {
		return nil, err
	}
	if len(p.targets) == 0 {
		return nil, d.options.errUsage("no target was given; {use --target or|use} {target} with one of %s", d.listNames())
	}
	if err := d.profileFields(ctx, p.fields()); err != nil {
		return nil, err
	}
	problems := d.inferForms(p.fields())
	if len(problems) > 0 {
		return nil, problems[0]
	}
	if err := d.settleTimes(ctx, p); err != nil {
		return nil, err
	}
	if err := d.selectFeatures(ctx, p); err != nil {
		return nil, err
	}
	if len(p.features) == 0 {
		return nil, badOptions("%s has no column left to be a feature among %s", d.name, d.listNames())
	}
	d.addWordFeatures(p)
	t := &Table{data: d, plan: p, loading: make(chan struct{}, 1)}
	return t, t.survey(ctx)
}

func (f *field) countUses(codes []float64) {
	if f.form != asLabels {
		return
	}
	for _, code := range codes {
		if !math.IsNaN(code) {
			f.labels.uses[int(code)]++
		}
	}
}

// survey counts rows and levels. It reads a numeric feature only if that decides
// which rows count, or is known to have a gap that is best reported now.
func (t *Table) survey(ctx context.Context) error {
	d, needed := t.data, *t.plan
	needed.features = slices.DeleteFunc(slices.Clone(needed.features), func(f *field) bool {
		gaps := f.profile.missing > 0 || f.profile.kinds[column.Null]
		decidesRows := d.options.dropsMissing() || gaps && !d.options.KeepMissing
		return f.form != asLabels && !decidesRows
	})
	s := &surveyor{dataset: d, reader: d.newRowReader(&needed), tasks: new(vocabulary)}
	switch {
	case len(needed.task) > 0:
		s.tasks = &needed.task[0].labels
	case len(d.options.Targets) > 0:
		for _, f := range needed.targets {
			s.tasks.add(f.name)
		}
	default:
		s.tasks.add(onlyTask)
	}
	for _, m := range d.members {
		t.firstRows = append(t.firstRows, s.reader.seen)
		if err := s.reader.read(ctx, m, s.add); err != nil {
			return err
		}
		t.counts = append(t.counts, s.endFile())
	}
	if err := s.conclude(); err != nil {
		return err
	}
	recoded := s.tasks.close()
	for _, counts := range t.counts {
		for i := range counts {
			counts[i].task = recoded[counts[i].task]
		}
	}
	if len(needed.task) == 0 {
		t.taskOfTarget = recoded
	}
	if err := t.describe(s.tasks); err != nil {
		return err
	}
	return t.describeTargetWords(ctx)
}

// surveyor accumulates what the rows that count have in them.
type surveyor struct {
	*dataset
	reader *rowReader
	tasks  *vocabulary
	// inFile counts the rows of each task in the current file; present lists those above zero.
	inFile, present []int
	rows            int
	weighty         bool
	buffer          []float64
}

func (s *surveyor) add(rows selection) error {
	r := s.reader
	s.rows += rows.len()
	s.inFile = append(s.inFile, make([]int, len(s.tasks.labels)-len(s.inFile))...)
	if len(r.plan.task) == 0 {
		s.count(rows.target, rows.len())
	}
	for i, d := range r.decoders {
		d.hashIfOverflowing()
		if d.overflows() {
			return s.checkLevels(d.field)
		}
		switch {
		case d.role == taskRole:
			for _, task := range rows.pick(r.values[i], &s.buffer) {
				s.count(int(task), 1)
			}
		case d.role == weightRole:
			s.weighty = s.weighty || slices.Max(rows.pick(r.values[i], &s.buffer)) > 0
		case d.form == asLabels:
			d.countUses(rows.pick(r.values[i], &s.buffer))
		}
	}
	return nil
}

func (s *surveyor) count(task, rows int) {
	if s.inFile[task] == 0 {
		s.present = append(s.present, task)
	}
	s.inFile[task] += rows
}

func (s *surveyor) endFile() []taskCount {
	counts := make([]taskCount, len(s.present))
	for i, task := range s.present {
		counts[i] = taskCount{task, s.inFile[task]}
		s.tasks.uses[task] += s.inFile[task]
		s.inFile[task] = 0
	}
	s.present = s.present[:0]
	return counts
}

// conclude refuses data with nothing to fit, and notes what was left out.
func (s *surveyor) conclude() error {
	r := s.reader
	switch {
	case s.rows == 0 && r.noTarget+r.incomplete == 0:
		return fmt.Errorf("%s has no rows", s.name)
	case s.rows == 0:
		return s.style.Errorf("%s has no usable rows: %d lack the target and %d a feature or task; {`mscra inspect`|Inspect} counts the gaps in each column", s.name, r.noTarget, r.incomplete)
	case len(r.plan.weight) > 0 && !s.weighty:
		return fmt.Errorf("%s: weight column %q is zero in every row", s.name, r.plan.weight[0].name)
	}
	if r.noTarget > 0 && len(s.options.Targets) > 0 {
		s.note("left out %s: a task lacks the rows where its column is empty", count(r.noTarget, "empty target cell"))
	} else if r.noTarget > 0 {
		s.note("dropped %s without a target", count(r.noTarget, "row"))
	}
	if r.incomplete > 0 {
		s.note("dropped %s with a missing feature or task ({missing} is drop)", count(r.incomplete, "row"))
	}
	var empty []string
	for task, label := range s.tasks.labels {
		if s.tasks.uses[task] == 0 {
			empty = append(empty, label)
		}
	}
	if len(empty) > 0 {
		s.note("left out %s with no usable row, such as %q", count(len(empty), "task"), empty[0])
	}
	return nil
}

// describe closes the vocabularies and fills in the schema.
func (t *Table) describe(tasks *vocabulary) error {
	d, p := t.data, t.plan
	schema := &Schema{Target: p.targets[0].name, Tasks: tasks.labels, Rows: tasks.uses}
	if len(d.options.Targets) > 0 {
		schema.Task, schema.Target = targetsTaskName, targetsTargetName
		schema.SharedRows = true
	}
	for _, f := range p.fields() {
		if f.form == asLabels {
			f.labels.close()
			if err := d.checkLevels(f); err != nil {
				return err
			}
			d.noteLookalikes(f)
		}
		switch f.role {
		case taskRole:
			schema.Task = f.name
		case weightRole:
			schema.Weight = f.name
		case keyRole:
			schema.Keys = append(schema.Keys, f.describe())
		case featureRole:
			schema.Features = append(schema.Features, f.describe())
		}
	}
	schema.Notes = d.notes
	t.schema = schema
	return nil
}
