package tasks

import (
	"context"
	"math"
	"slices"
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
	// sheetErrors counts those of them that are errors of a spreadsheet.
	sheetErrors     int
	firstSheetError example
	dates           dateEvidence
	durations       durationEvidence
	codes           codeEvidence
	mix             mixEvidence
	// clocks tells that some cell has a time of day, and offsets that one has a zone too.
	clocks, offsets bool
	// words counts the distinct cells of the classes that isWord marks.
	words  distinctCounter
	isWord [cell.Classes]bool
}

// sheetErrorCode stands beside the codes of the classes.
const sheetErrorCode = -1

// countAsWords has the distinct words counted, and in a factor the numbers too.
func (p *profile) countAsWords(isFactor bool) {
	for class := range cell.Classes {
		p.isWord[class] = isFactor || slices.Contains(wordClasses, class)
	}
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

// cells counts the text cells that are not missing.
func (p *profile) cells() int {
	cells := 0
	for _, count := range p.counts {
		cells += count
	}
	return cells
}

// holdsOnlyGaps concerns a column that no file stores as anything but text.
func (p *profile) holdsOnlyGaps() bool {
	return p.missing > 0 && slices.Max(p.counts[:]) == 0 && !p.kinds[column.Time]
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
	missing := d.options.missing()
	classify := func(text string) float64 {
		text = cell.Trim(text)
		switch {
		case missing.IsSheetError(text):
			return sheetErrorCode
		case missing.AmongNumbers(text):
			return math.NaN()
		}
		return float64(cell.Classify(text))
	}
	for _, f := range fields {
		if d.mayMix(f) {
			f.profile.countAsWords(d.columns[f.column].Categorical)
		}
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
	distinct, _ := column.Indirect(values)
	if distinct != nil {
		codes = coder.Codes(values)
	}
	for row := range rows.rows {
		text, present := textAt(row)
		code := math.NaN()
		if codes != nil {
			code = codes[row]
		} else if present {
			code = coder.Code(text)
		}
		switch {
		case math.IsNaN(code):
			p.missing++
		case code == sheetErrorCode:
			p.missing++
			p.sheetErrors++
			if p.sheetErrors == 1 {
				p.firstSheetError = rows.example(row, text)
			}
		default:
			p.addCell(cell.Class(code), text, rows, row)
		}
	}
}

func (p *profile) addCell(class cell.Class, text string, rows *piece, row int) {
	p.counts[class]++
	if p.counts[class] == 1 {
		p.firsts[class] = rows.example(row, text)
	}
	text = cell.Trim(text)
	if p.isWord[class] {
		p.words.add(text)
	}
	p.durations.add(class, text)
	p.mix.add(class, text, rows, row)
	switch class {
	case cell.Plain, cell.Padded:
		p.codes.add(class, text)
	case cell.OpenDate:
		p.dates.add(text, rows, row)
		p.addTime(text)
	case cell.Date, cell.NamedTime, cell.TimeOfDay:
		p.addTime(text)
	}
}

func (p *profile) addTime(text string) {
	if !p.offsets && strings.ContainsAny(text, ":T ") {
		written, _ := cell.ParseTime(text)
		_, p.offsets = written.Offset()
		p.clocks = p.clocks || written.HasClock()
	}
}

func (p *piece) example(row int, text string) example {
	return example{p.place(row), strings.Clone(cell.Trim(text))}
}

func (d *dataset) noteSheetErrors(f *field) {
	if f.profile.sheetErrors > 0 {
		first := f.profile.firstSheetError
		d.note("column %q has %s, read as missing, such as %q (%s)", f.name, count(f.profile.sheetErrors, "spreadsheet error"), first.text, first.place)
	}
}
