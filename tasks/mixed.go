package tasks

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// fewValues is the most distinct numbers, or words, that pass for a list of choices.
const fewValues = 20

// The levels of the cells of a mixed column that are no words.
const (
	numberLevel   = "a number"
	timeLevel     = "a date or time"
	yearLevel     = "a year"
	durationLevel = "a duration"
)

// mixEvidence is what the cells of a column show of how to read it, should their forms differ.
type mixEvidence struct {
	// numbers stops counting beyond fewValues. dateLike counts those such as 1987 and 20240131.
	numbers  distinctCounter
	dateLike int
	// unit is that of the first quantity, and severalUnits tells that another differs.
	unit         string
	severalUnits bool
	// amounts and firstAmounts describe the numbers within quantities, by class.
	amounts      [cell.Padded + 1]int
	firstAmounts [cell.Padded + 1]example
	// sheetError is the first error of a spreadsheet that was not taken as missing, since {missing} asks to refuse it.
	sheetError example
}

func (e *mixEvidence) add(class cell.Class, text string, rows *piece, row int) {
	if class == cell.Word && e.sheetError.text == "" && (cell.Missing{SheetErrors: true}).IsSheetError(text) {
		e.sheetError = rows.example(row, text)
	}
	if class == cell.Quantity {
		amount, unit, ok := cell.CutUnit(text)
		if !ok || e.unit != "" && unit != e.unit {
			e.severalUnits = true
			return
		}
		e.unit, class, text = unit, cell.Classify(amount), amount
		if e.amounts[class]++; e.amounts[class] == 1 {
			e.firstAmounts[class] = rows.example(row, text)
		}
	} else if class == cell.Plain && (len(text) == len("1987") || len(text) == len("20240131")) {
		number, _ := cell.Number(text, cell.Point)
		_, isDate := cell.NumberedDate(number)
		if _, isYear := cell.Year(number); isYear || isDate {
			e.dateLike++
		}
	}
	if class <= cell.Padded && e.numbers.distinct() <= fewValues {
		e.numbers.add(text)
	}
}

// countAmounts lets the numbers within quantities bear on the decimal mark.
func (p *profile) countAmounts() {
	for class, cells := range p.mix.amounts {
		if p.counts[class] == 0 {
			p.firsts[class] = p.mix.firstAmounts[class]
		}
		p.counts[class] += cells
		p.counts[cell.Quantity] -= cells
	}
}

// mayMix reports whether a field is read as well as may be, and not refused, if its cells differ in form.
func (d *dataset) mayMix(f *field) bool {
	unmixed := slices.ContainsFunc(d.options.Unmixed, func(name string) bool { return slices.Contains(d.matching(name), f.column) })
	return d.options.Automatic && f.role == featureRole && !f.aside && !unmixed
}

// isSlip reports whether some cells are too few, beside the others, to be a habit of their own.
func isSlip(cells, others int) bool { return cells > 0 && 10*cells <= others }

// isMixed reports whether numbers or times are among cells of another form, or are not written as such.
func (p *profile) isMixed() bool {
	numbers := p.kinds[column.Number] || p.total(numberClasses...) > 0
	truths := p.kinds[column.Boolean] || p.counts[cell.Truth] > 0
	dates, clocks := p.total(cell.Date, cell.OpenDate) > 0, p.counts[cell.TimeOfDay] > 0
	times, words := dates || clocks || p.kinds[column.Time], p.counts[cell.Word] > 0
	return p.total(cell.Quantity, cell.InvalidDate) > 0 || dates && clocks ||
		times && (numbers || truths || words) ||
		(numbers || p.kinds[column.Boolean]) && p.total(wordClasses...) > 0 ||
		p.total(numberClasses...) > 0 && p.counts[cell.Truth] > 0
}

// inferMixed reads a column in the form that most of its cells have, and the others as words; or else as levels.
func (d *dataset) inferMixed(f *field) error {
	p := &f.profile
	cells, numbers := p.cells(), p.total(numberClasses...)
	dates, clocks := p.total(cell.Date, cell.OpenDate), p.counts[cell.TimeOfDay]
	if dates > 0 {
		dates += p.counts[cell.NamedTime]
		if p.mix.dateLike == numbers {
			dates += numbers
		}
	}
	if !p.mix.severalUnits {
		numbers += p.counts[cell.Quantity]
	}
	// Measurements remain numbers even if most are below a limit of detection.
	measured := p.mix.numbers.distinct() > fewValues && p.words.distinct() <= fewValues
	typed := p.kinds[column.Number] || p.kinds[column.Boolean]
	switch {
	case p.mix.sheetError.text != "":
		return d.style.Errorf("%s: column %q has the spreadsheet error %q; correct it, or add it to {missing_values}", p.mix.sheetError.place, f.name, p.mix.sheetError.text)
	case p.durations.cells > clocks && 2*p.durations.cells >= cells && !typed && !p.kinds[column.Time] && (p.durations.proven || p.counts[cell.InvalidDate] > 0):
		f.form, f.mixed, f.hasWords = asDurations, true, p.durations.cells < cells
		d.note("column %q has values such as %q, which were read as durations; any other cell is a word with a level of its own", f.name, p.durations.first)
	case p.kinds[column.Time] || 2*max(dates, clocks) >= cells && !typed:
		return d.inferMixedTimes(f, clocks > dates)
	case typed || (2*numbers >= cells && p.mix.numbers.distinct() > 1 || measured) && (!p.holdsCodes() || p.holdsClockDigits()):
		f.form, f.mixed, f.clock = asNumbers, true, p.holdsClockDigits()
		// A level tells the cells with a unit from those without, unless all have it.
		f.hasWords = typed || p.mix.severalUnits || p.counts[cell.Quantity] < cells
		if !p.mix.severalUnits && p.mix.unit != "" {
			f.unit = p.mix.unit
			d.note("column %q has values such as %q, which were read without their unit", f.name, p.example(cell.Quantity).text)
			p.countAmounts()
		}
		d.noteClockDigits(f)
		d.noteMixed(f, "numbers", p.example(textClasses...))
		return d.checkOneUnit(f)
	default:
		d.noteMixedLevels(f)
	}
	return nil
}

// inferMixedTimes reads a column as dates or, if clock is set, as times of day.
func (d *dataset) inferMixedTimes(f *field, clock bool) error {
	p := &f.profile
	f.form, f.mixed, f.hasWords, f.clock = asWallTimes, true, true, clock
	if err := d.inferMixedOrder(f); err != nil {
		return d.readDisorderAsLevels(f, err)
	}
	word := p.example(slices.Concat([]cell.Class{cell.Word, cell.InvalidDate, cell.Quantity, cell.Truth}, numberClasses)...)
	switch {
	case clock:
		d.noteMixed(f, "times of day", cmp.Or(word, p.example(cell.Date, cell.OpenDate, cell.NamedTime)))
	case f.order == "":
		d.noteMixed(f, "dates", cmp.Or(word, p.example(cell.TimeOfDay, cell.OpenDate)))
	default:
		d.noteMixed(f, "dates", cmp.Or(word, p.example(cell.TimeOfDay), p.dates.misfit(f.order)))
	}
	return nil
}

// inferMixedOrder leaves dates such as 01/02/2024 to be words if they are slips
// against the order of the rest, or have no known order and are the lesser part.
func (d *dataset) inferMixedOrder(f *field) error {
	p := &f.profile
	if p.counts[cell.OpenDate] == 0 || f.clock {
		f.order = cell.Order(d.options.DateOrder)
		return nil
	}
	err := d.inferOrder(f)
	if err == nil || d.options.DateOrder != "" {
		return err
	}
	f.order = cmp.Or(f.order, p.dates.prevailing())
	if f.order == "" && 2*p.counts[cell.OpenDate] >= p.cells() {
		return err
	}
	return nil
}

// readDisorderAsLevels settles dates that no order fits. It returns the problem if {date_order} would solve it, or has caused it.
func (d *dataset) readDisorderAsLevels(f *field, problem error) error {
	if d.options.DateOrder != "" || slices.ContainsFunc(cell.Orders[:], f.profile.dates.fits) {
		return d.errNoTimes(problem)
	}
	f.form, f.mixed, f.hasWords, f.clock = asLabels, false, false, false
	d.note("%v; as they stand, they were read as levels", problem)
	return nil
}

func (d *dataset) noteMixed(f *field, what string, word example) {
	// Words that hardly repeat would be useless as levels, but as gaps they must not cost their rows.
	idle := d.options.KeepMissing && !d.options.dropsMissing() && f.unit == "" && f.profile.words.hardlyRepeats()
	switch {
	case word.text == "" || !f.hasWords:
	case idle:
		f.hasWords = false
		d.note("%s: column %q has %.60q among %s; such words hardly repeat, so they were read as gaps", word.place, f.name, word.text, what)
	default:
		d.note("%s: column %q has %.60q among %s, so it was read as %[4]s, with a level for each word; {missing_values} makes a word a gap, and {categorical} the column levels",
			word.place, f.name, word.text, what)
	}
}

func (d *dataset) noteMixedLevels(f *field) {
	word := f.profile.example(textClasses...)
	value := f.profile.example(slices.Concat(numberClasses, []cell.Class{cell.Date, cell.OpenDate, cell.TimeOfDay})...)
	if value.text != "" && value != word {
		d.note("column %q has both %.60q and %.60q, and was read as levels", f.name, value.text, word.text)
	}
}

// addWordFeatures puts, after each feature that has words among its values, one of their levels.
func (d *dataset) addWordFeatures(p *plan) {
	var features []*field
	for _, f := range p.features {
		features = append(features, f)
		if !f.hasWords {
			continue
		}
		name := f.name + " (words)"
		for len(d.matching(name)) > 0 {
			name += "_"
		}
		words := d.newField(f.column, name, featureRole)
		words.form, words.wordsOf = asLabels, f
		features = append(features, words)
	}
	p.features = features
}

// mixedNumber reads trimmed text, and gives its level too. A word's number is NaN.
func (f *field) mixedNumber(text string) (value float64, level string) {
	amount, level := text, numberLevel
	if f.unit != "" {
		if bare, unit, ok := cell.CutUnit(text); ok && unit == f.unit {
			amount, level = bare, unit
		}
	}
	for _, mark := range [...]cell.Mark{f.mark, cell.Point, cell.Comma} {
		value, ok := cell.Number(amount, mark)
		if _, isClock := cell.ClockHours(value); ok && (isClock || !f.clock) {
			return value, level
		}
	}
	if value, ok := cell.Boolean(text); ok && !f.clock {
		return value, text
	}
	return math.NaN(), text
}

// mixedTime is like mixedNumber, and reports false for a word.
func (f *field) mixedTime(text string) (written cell.Time, level string, ok bool) {
	level = timeLevel
	written, ok = cell.ParseTime(text)
	if number, isNumber := cell.Number(text, cell.Point); isNumber {
		if written, ok = cell.NumberedDate(number); !ok {
			written, ok = cell.Year(number)
			level = yearLevel
		}
	}
	_, exists := written.WallSeconds(f.order)
	if !ok || !exists || f.clock != (written.Class == cell.TimeOfDay) {
		return cell.Time{}, text, false
	}
	return written, level, true
}

// wordCode gives the level of a cell of a mixed column.
func (d *decoder) wordCode(text string) float64 {
	level := cell.Label(text)
	if d.isGap(level) {
		return math.NaN()
	}
	switch d.wordsOf.form {
	case asWallTimes:
		_, level, _ = d.wordsOf.mixedTime(level)
	case asDurations:
		if _, ok := cell.Duration(level); ok {
			level = durationLevel
		}
	default:
		_, level = d.wordsOf.mixedNumber(level)
	}
	return float64(d.labels.code(canonicalLevel(level)))
}

// isGap reports whether trimmed text is missing among numbers or times.
func (d *decoder) isGap(text string) bool {
	if d.missing.AmongNumbers(text) {
		return true
	}
	if len(d.sentinels) == 0 {
		return false
	}
	number, ok := cell.Number(text, cell.Point)
	return ok && slices.Contains(d.sentinels, number)
}

// noteLostWords points out the words in a column for which a model has no levels.
func (r *wantedReader) noteLostWords(f *field) {
	word := f.profile.example(cell.Word, cell.Quantity)
	if f.mixed && !f.hasWords && f.form != asDurations && word.text != "" {
		r.note("%s: column %q has words such as %.60q, which were read as gaps", word.place, f.name, word.text)
	}
}

// adoptWords ties a model's feature of words to the one before it, whose column it reads.
func (r *wantedReader) adoptWords(wanted Column) (*field, error) {
	at := slices.IndexFunc(r.fields, func(f *field) bool { return f.mixed && f.name == wanted.WordsOf })
	if at < 0 {
		return nil, fmt.Errorf("the model's feature %q holds the words of %q, which is no mixed feature before it", wanted.Name, wanted.WordsOf)
	}
	values := r.fields[at]
	values.hasWords = true
	f := r.newField(values.column, wanted.Name, featureRole)
	f.fixed, f.form, f.labels, f.wordsOf = true, asLabels, closedVocabulary(wanted.Levels), values
	return f, nil
}
