package tasks

import (
	"context"
	"math"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// profile sums up what a column holds in all files, so that its type does not
// depend on which rows come first.
type profile struct {
	// kinds marks the kinds that the files declare for it.
	kinds [column.Text + 1]bool
	// counts and firsts describe its text cells, by class.
	counts [cell.Classes]int
	firsts [cell.Classes]example
	// missing counts the text cells that would be missing among numbers.
	missing int
	dates   dateEvidence
}

// example is a cell to show in a message.
type example struct{ place, text string }

func (p *profile) total(classes ...cell.Class) int {
	total := 0
	for _, class := range classes {
		total += p.counts[class]
	}
	return total
}

// example returns a cell of the first of the classes that occurs.
func (p *profile) example(classes ...cell.Class) example {
	for _, class := range classes {
		if p.counts[class] > 0 {
			return p.firsts[class]
		}
	}
	return example{}
}

// profileFields reads those of the fields that are stored as text, except the task.
func (d *dataset) profileFields(ctx context.Context, fields []*field) error {
	missing := cell.Missing{Spellings: d.options.MissingValues}
	classify := func(text string) float64 {
		if text = cell.Trim(text); missing.AmongNumbers(text) {
			return math.NaN()
		}
		return float64(cell.Classify(text))
	}
	for _, m := range d.members {
		var texts []*field
		for _, f := range fields {
			kind := column.KindOf(m.typeOf(f.column))
			f.profile.kinds[kind] = true
			if kind == column.Text && f.role != taskRole {
				texts = append(texts, f)
			}
		}
		if len(texts) == 0 {
			continue
		}
		coders := make([]column.Coder, len(texts))
		err := m.read(ctx, columnsOf(texts), func(p *piece) error {
			for i, f := range texts {
				coders[i].Code = classify
				f.profile.add(p, i, &coders[i])
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *profile) add(rows *piece, slot int, coder *column.Coder) {
	values := rows.arrays[slot]
	textAt := column.Texts(values)
	var codes []float64
	if distinct, _ := column.Indirect(values); distinct != nil {
		codes = coder.Codes(values)
	}
	for row := range rows.rows {
		code := math.NaN()
		if codes != nil {
			code = codes[row]
		} else if text, present := textAt(row); present {
			code = coder.Code(text)
		}
		if math.IsNaN(code) {
			p.missing++
			continue
		}
		class := cell.Class(code)
		p.counts[class]++
		if p.counts[class] == 1 {
			text, _ := textAt(row)
			p.firsts[class] = example{rows.place(row), strings.Clone(cell.Trim(text))}
		}
		if class == cell.OpenDate {
			text, _ := textAt(row)
			p.dates.add(cell.Trim(text), func() string { return rows.place(row) })
		}
	}
}
