package tasks

import (
	"fmt"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

var (
	numberClasses = []cell.Class{cell.Plain, cell.PointOnly, cell.CommaOnly, cell.EitherPoint, cell.EitherComma, cell.Padded}
	dateClasses   = []cell.Class{cell.Date, cell.OpenDate, cell.TimeOfDay, cell.InvalidDate}
	wordClasses   = []cell.Class{cell.Word, cell.Quantity, cell.NamedTime}
	// textClasses is ordered by how well a cell shows what is wrong with a column.
	textClasses = slices.Concat(wordClasses, dateClasses, []cell.Class{cell.Truth})
)

// inferForms settles how each profiled field is read, and returns what stands
// in the way, at most one error a field.
func (d *dataset) inferForms(fields []*field) (problems []error) {
	for _, f := range fields {
		defect := d.defectOf(f.column)
		if defect != nil {
			f.unusable, problems = true, append(problems, defect)
			continue
		}
		d.noteSheetErrors(f)
		problems = append(problems, f.reject(d.inferForm(f))...)
	}
	return append(problems, d.inferMarks(fields)...)
}

// reject marks a field that has a problem, and returns that. A group key is
// instead read as levels, which any plain value can be.
func (f *field) reject(problem error) []error {
	if problem == nil {
		return nil
	}
	if f.groups && !f.profile.kinds[column.Other] {
		f.form = asLabels
		return nil
	}
	f.unusable = true
	return []error{problem}
}

func (d *dataset) inferForm(f *field) error {
	p := &f.profile
	numbers, words, dates := p.total(numberClasses...), p.total(wordClasses...), p.total(dateClasses...)
	truths, named := p.counts[cell.Truth], p.counts[cell.NamedTime]
	typed := p.kinds[column.Number] || p.kinds[column.Boolean]
	isFactor := d.columns[f.column].Categorical && p.kinds[column.Text] && !typed
	mayBeText := (f.role == featureRole || f.role == keyRole) && !typed
	mostlyDates := p.kinds[column.Time] || dates > 0 && dates >= words+numbers
	onlyTimes := named > 0 && words+numbers+truths == named && !typed
	mostlyNumbers := numbers+p.counts[cell.Quantity] >= p.total(cell.Word, cell.NamedTime)+truths+dates
	f.form = asLabels
	switch {
	case p.kinds[column.Other]:
		return fmt.Errorf("%s: column %q holds lists or other nested values, so it cannot be a %s; flatten it into plain columns", d.name, f.name, f.role)
	case f.role == taskRole || f.declared:
	case f.role == featureRole && isFactor:
	case d.holdsDurations(f):
		f.form = asDurations
		return d.checkDurations(f)
	case d.mayMix(f) && p.isMixed():
		return d.inferMixed(f)
	case mostlyDates || onlyTimes && d.readsTimes(f):
		f.form = asInstants
		return d.checkDates(f)
	case d.mayMix(f) && p.holdsClockDigits():
		f.form, f.clock = asNumbers, true
		d.noteClockDigits(f)
	case f.role == featureRole && !f.aside && d.options.Automatic && words+dates+truths == 0 && p.holdsCodes():
		d.note("column %q has leading zeros, as in %q, so it was read as levels; if these are amounts, write them without", f.name, p.example(cell.Padded).text)
	case words+dates == 0 && (numbers == 0 || truths == 0):
		f.form = asNumbers
		padded := p.example(cell.Padded)
		if f.role == featureRole && !f.aside && padded.text != "" {
			d.note("column %q has leading zeros, as in %q, and was read as numbers; if these are codes, list it under {categorical}", f.name, padded.text)
		}
		return d.checkOneUnit(f)
	case f.role == targetRole && d.options.TwoValued && !typed && words == p.counts[cell.Word] && numbers+dates == 0:
	case f.role == targetRole && d.options.TwoValued && !typed && numbers == 0:
		stray := p.example(textClasses...)
		return fmt.Errorf("%s: column %q has %.60q, but %s", stray.place, f.name, stray.text, supportedTargets)
	case !mayBeText || mostlyNumbers:
		f.form = asNumbers
		return f.errNotNumber(p.example(textClasses...))
	case d.readsTimes(f) && !f.groups && 2*named > words+numbers:
		stray := p.example(slices.Concat([]cell.Class{cell.Word, cell.Quantity, cell.Truth}, numberClasses)...)
		d.note("%s: column %q has %.60q among times such as %q, so it was read as levels", stray.place, f.name, stray.text, p.example(cell.NamedTime).text)
	}
	return nil
}

// readsTimes reports whether a field may be read as times.
func (d *dataset) readsTimes(f *field) bool {
	return f.role == keyRole || f.role == featureRole && d.options.Automatic || f.aside
}

func (f *field) errNotNumber(stray example) error {
	advice := "correct it, or add it to {missing_values}"
	if f.role == featureRole && !f.fixed {
		advice = "correct it, add it to {missing_values}, or list the column under {categorical} or {ignore}"
	}
	return fmt.Errorf("%s: column %q should hold numbers, but has %.60q; %s", stray.place, f.name, stray.text, f.style.Spell(advice))
}

func (d *dataset) checkDates(f *field) error {
	switch {
	case f.role == keyRole:
		return d.checkTimes(f)
	case d.readsTimes(f):
		f.form = asWallTimes
		err := d.checkTimes(f)
		switch {
		case err == nil:
			return nil
		case d.mayMix(f): // Its cells are all dates, but their order is in doubt.
			return d.inferMixedTimes(f, false)
		}
		return d.errNoTimes(err)
	case f.role == featureRole:
		return d.style.Errorf("%s: column %q holds dates or times, which are not features as they stand; turn them into numbers, or list the column under {ignore} or {categorical}", d.name, f.name)
	}
	return fmt.Errorf("%s: column %q is the %s, but holds dates or times, not numbers", d.name, f.name, f.role)
}

func (d *dataset) errNoTimes(problem error) error {
	return d.style.Errorf("%w; if these are no times, list the column under {categorical} or {ignore}", problem)
}

// inferMarks gives each column of numbers its decimal mark: the one that its own
// cells prove or else, with more caution, the one that the other columns do.
func (d *dataset) inferMarks(fields []*field) (problems []error) {
	fields = slices.DeleteFunc(slices.Clone(fields), func(f *field) bool { return f.form != asNumbers || f.unusable })
	var others markEvidence
	for _, f := range fields {
		others.point = others.point || f.profile.counts[cell.PointOnly] > 0
		others.comma = others.comma || f.profile.counts[cell.CommaOnly] > 0
	}
	delimiters := map[byte]bool{}
	for _, m := range d.members {
		if m.file.Untyped {
			delimiters[m.file.Delimiter] = true
		}
	}
	others.semicolons, others.tabs, others.severalDialects = delimiters[';'], delimiters['\t'], len(delimiters) > 1
	for _, f := range fields {
		problems = append(problems, f.reject(d.inferMark(f, others))...)
	}
	return problems
}

// markEvidence is what a whole table suggests about its decimal mark.
type markEvidence struct {
	point, comma, semicolons, tabs bool
	// severalDialects is set if one file's marks say nothing about another's.
	severalDialects bool
}

// marksAreClear reports whether a column with both decimal marks has no number such as 1,234, or one mark is a mere slip.
func (p *profile) marksAreClear() bool {
	points, commas := p.counts[cell.PointOnly], p.counts[cell.CommaOnly]
	return p.total(cell.EitherPoint, cell.EitherComma) == 0 || isSlip(min(points, commas), max(points, commas))
}

func (d *dataset) inferMark(f *field, table markEvidence) error {
	p := &f.profile
	point, comma := p.example(cell.PointOnly), p.example(cell.CommaOnly)
	doubt := p.example(cell.EitherComma, cell.EitherPoint)
	chosen, against := d.options.Decimal, comma
	f.mark = cell.Point
	if chosen == "comma" || chosen == "" && comma.text != "" {
		f.mark, against = cell.Comma, point
	}
	switch {
	case chosen != "" && against.text != "":
		return d.style.Errorf("%s: column %q has %q, which does not fit the decimal %s that {decimal} names", against.place, f.name, against.text, chosen)
	case against.text != "" && (f.mixed || d.mayMix(f) && !f.fixed) && p.marksAreClear():
		f.mark, f.mixed = cell.Point, true
		if p.counts[cell.CommaOnly] > p.counts[cell.PointOnly] {
			f.mark = cell.Comma
		}
		d.note("column %q has both %q (%s) and %q (%s), and each was read by its own decimal mark", f.name, point.text, point.place, comma.text, comma.place)
		return nil
	case against.text != "":
		return fmt.Errorf("column %q mixes decimal marks: %q (%s) and %q (%s); use one throughout", f.name, point.text, point.place, comma.text, comma.place)
	case chosen != "" || doubt.text == "":
		return nil
	}
	proven := point.text != "" || comma.text != ""
	commaIsLikely := table.point || table.semicolons || p.counts[cell.EitherComma] > 0
	unsettled := !proven && table.point == table.comma && commaIsLikely
	if !proven && table.comma {
		f.mark = cell.Comma
	}
	// Only where semicolons are the custom is a point taken to separate thousands.
	pointAsThousands := f.mark == cell.Comma && p.counts[cell.EitherPoint] > 0
	asThousands := pointAsThousands || f.mark == cell.Point && p.counts[cell.EitherComma] > 0
	againstCustom := pointAsThousands && !table.semicolons
	provenElsewhere := asThousands && table.severalDialects
	if unsettled || againstCustom || provenElsewhere {
		return d.style.Errorf("%s: column %q has %q, where the mark may separate decimals or thousands; say which with {decimal=point} or {decimal=comma}",
			doubt.place, f.name, doubt.text)
	}
	guessed := table.tabs && !table.point && !table.comma
	if !proven && (asThousands || guessed) {
		value, _ := cell.Number(doubt.text, f.mark)
		d.note("in column %q, %q was read as %s ({decimal} chooses the other reading)", f.name, doubt.text, column.FormatFloat(value, 64))
	}
	return nil
}
