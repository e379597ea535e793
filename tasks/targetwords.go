package tasks

import (
	"context"
	"fmt"
	"slices"
)

const supportedTargets = "a target must hold numbers, or exactly two words such as yes and no"

// describeTargetWords makes sure that targets of words all have the same two.
func (t *Table) describeTargetWords(ctx context.Context) error {
	first := t.plan.targets[0]
	for _, f := range t.plan.targets {
		switch {
		case f.form == asLabels && len(f.labels.labels) != 2:
			return t.errNotTwoWords(ctx, f)
		case !slices.Equal(f.labels.labels, first.labels.labels):
			return fmt.Errorf("%s: the targets %q and %q must both hold numbers, or the same two words", t.data.name, first.name, f.name)
		}
	}
	t.schema.TargetLevels = first.labels.labels
	return nil
}

// errNotTwoWords names the first row of the rarest word.
func (t *Table) errNotTwoWords(ctx context.Context, f *field) error {
	if len(f.labels.uses) == 0 {
		return fmt.Errorf("%s: the target %q has no values", t.data.name, f.name)
	}
	if len(f.labels.uses) == 1 {
		return fmt.Errorf("%s: column %q has only the word %.60q, but %s", t.data.name, f.name, f.labels.labels[0], supportedTargets)
	}
	rarest := slices.Index(f.labels.uses, slices.Min(f.labels.uses))
	return t.data.decodeFields(ctx, []*field{f}, func(p *piece, _ int, codes []float64) error {
		row := slices.Index(codes, float64(rarest))
		if row < 0 {
			return nil
		}
		return t.data.style.Errorf("%s: column %q should hold numbers, or two words such as yes and no, but has %.60q among %s; "+
			"only exactly two classes are supported, so correct it, add it to {missing_values}, or make a yes/no column for each class",
			p.place(row), f.name, f.labels.labels[rarest], count(len(f.labels.labels), "distinct word"))
	})
}
