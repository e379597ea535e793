package tasks

import (
	"cmp"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/matfile"
)

// role is what a column is used for.
type role string

const (
	taskRole    role = "task"
	targetRole  role = "target"
	weightRole  role = "weight"
	keyRole     role = "key"
	featureRole role = "feature"
	ignoredRole role = "ignored"
)

const keysOption = "{the split|Options.Keys}"

// plan holds the columns in use. Task and weight have one field or none.
type plan struct {
	task, targets, weight, keys, features []*field
}

func (p *plan) fields() []*field {
	return slices.Concat(p.task, p.targets, p.weight, p.keys, p.features)
}

// planner hands out roles, and refuses a column that is given two.
type planner struct {
	*dataset
	// takenBy holds the option that claimed a column.
	takenBy map[int]string
}

// assignRoles resolves the names in the options. The plan may lack a target.
func (d *dataset) assignRoles() (*plan, error) {
	o := &d.options
	switch {
	case len(o.Targets) > 0:
	case d.members[0].file.Format == matfile.Name:
		o.Task, o.Target = cmp.Or(o.Task, matfile.TaskColumn), cmp.Or(o.Target, matfile.TargetColumn)
		if len(d.members) > 1 {
			d.note("cells at the same position in the %d MAT files were joined into one task", len(d.members))
		}
	case o.Task == "" && d.looksLikeFilePerTask() && len(d.matching(fileTaskColumn)) == 0:
		o.Task = fileTaskColumn
	case o.Task == "" && len(d.members) > 1:
		d.note("no task column was named, so the %d files form one task", len(d.members))
	}
	if o.Task != "" {
		_, err := d.findTask(o.Task, "{task}")
		if err != nil {
			return nil, err
		}
	}
	p, r := new(plan), &planner{dataset: d, takenBy: map[int]string{}}
	for _, claim := range []struct {
		fields *[]*field
		role   role
		option string
		names  []string
	}{
		{&p.task, taskRole, "{task}", ifNamed(o.Task)},
		{&p.targets, targetRole, "{target}", ifNamed(o.Target)},
		{&p.targets, targetRole, "{targets}", o.Targets},
		{&p.weight, weightRole, "{weight}", ifNamed(o.Weight)},
		{&p.features, featureRole, "{features}", o.Features},
		{&p.keys, keyRole, keysOption, o.Keys},
	} {
		for _, name := range claim.names {
			f, err := r.claim(name, claim.role, claim.option)
			if err != nil {
				return nil, err
			}
			*claim.fields = append(*claim.fields, f)
		}
	}
	if err := r.ignore(); err != nil {
		return nil, err
	}
	if len(o.Features) == 0 {
		if err := r.claimOthers(p); err != nil {
			return nil, err
		}
	}
	for _, key := range p.keys {
		if slices.Contains(o.TimeKeys, key.name) && !slices.Contains(columnsOf(p.features), key.column) {
			f := d.newField(key.column, key.name, featureRole)
			f.named, f.aside = true, true
			p.features = append(p.features, f)
		}
	}
	if err := r.declareCategorical(p); err != nil {
		return nil, err
	}
	for _, f := range p.features {
		if !f.declared {
			d.readOriginal(f.column, o.Automatic || f.aside)
		}
	}
	return p, nil
}

func ifNamed(name string) []string {
	if name == "" {
		return nil
	}
	return []string{name}
}

func (r *planner) claim(name string, use role, option string) (*field, error) {
	c, err := r.find(name, option)
	if err != nil {
		return nil, err
	}
	earlier := r.takenBy[c]
	switch {
	case earlier == "":
		r.takenBy[c] = option
	case use == keyRole && earlier != "{target}" && earlier != "{targets}":
		// A split may read a column that has another job, such as the year.
	case earlier == option:
		return nil, badOptions("column %q is listed twice in %s", name, r.style.Spell(option))
	default:
		return nil, badOptions("column %q is named by both %s and %s", name, r.style.Spell(earlier), r.style.Spell(option))
	}
	groups := use == keyRole && slices.Contains(r.options.GroupKeys, name)
	f := r.newField(c, name, use)
	f.named, f.groups = true, groups
	return f, nil
}

func (r *planner) ignore() error {
	for _, name := range r.options.Ignore {
		found := r.matching(name)
		if len(found) == 0 {
			return r.errUnknown(name, "{ignore}")
		}
		for _, c := range found {
			earlier := r.takenBy[c]
			if earlier != "" && earlier != keysOption && earlier != "{ignore}" {
				return r.options.errUsage("column %q is named by both %s and {ignore}", name, r.style.Spell(earlier))
			}
			r.takenBy[c] = "{ignore}"
		}
	}
	return nil
}

// claimOthers makes a feature of each column that is left.
func (r *planner) claimOthers(p *plan) error {
	for c, described := range r.columns {
		nested := slices.ContainsFunc(r.members, func(m *member) bool { return column.KindOf(m.typeOf(c)) == column.Other })
		switch {
		case r.takenBy[c] != "":
		case described.Index && described.Name == "":
			r.note("the first column has no name, so it was taken for row labels and is not a feature")
		case described.Index:
			r.note("column %q holds row labels, so it is not a feature unless listed in {features}", described.Name)
		case nested:
			r.note("column %q holds lists, intervals or other nested values, so it is not a feature", described.Name)
		default:
			_, err := r.find(described.Name, "a feature")
			if err != nil {
				return err
			}
			p.features = append(p.features, r.newField(c, described.Name, featureRole))
		}
	}
	return nil
}

func (r *planner) declareCategorical(p *plan) error {
	declared := map[int]bool{}
	for _, name := range r.options.Categorical {
		found := r.matching(name)
		if len(found) == 0 {
			return r.errUnknown(name, "{categorical}")
		}
		for _, c := range found {
			declared[c] = true
		}
	}
	for _, f := range p.fields() {
		f.declared = declared[f.column]
		if f.declared && (f.role == targetRole || f.role == weightRole) {
			return r.options.errUsage("column %q is the %s, which must be numeric, so it cannot be in {categorical}", f.name, f.role)
		}
	}
	return nil
}
