package tasks

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// dateEvidence is what the cells of a column show about the order of day, month and year.
type dateEvidence struct {
	// misfits holds, for each of cell.Orders, the first date that does not exist in that order.
	misfits [len(cell.Orders)]example
	// misfitCounts counts such dates.
	misfitCounts [len(cell.Orders)]int
	// doubt is the first date that means another day if day and month change places.
	doubt example
	// leading and trailing mark the first and last numbers of dates such as 24/01/31.
	leading, trailing uint64
}

func (e *dateEvidence) add(text string, rows *piece, row int) {
	date, _ := cell.ParseTime(text)
	keep := func(first *example) {
		if first.text == "" {
			*first = rows.example(row, text)
		}
	}
	for i, order := range cell.Orders {
		_, exists := date.WallSeconds(order)
		if !exists {
			keep(&e.misfits[i])
			e.misfitCounts[i]++
		}
	}
	if date.Numbers[0] != date.Numbers[1] {
		keep(&e.doubt)
	}
	if date.ShortYear {
		e.leading |= 1 << (date.Numbers[0] % 64)
		e.trailing |= 1 << (date.Numbers[2] % 64)
	}
}

func (e *dateEvidence) misfit(order cell.Order) example {
	return e.misfits[slices.Index(cell.Orders[:], order)]
}

func (e *dateEvidence) fits(order cell.Order) bool {
	return slices.Contains(cell.Orders[:], order) && e.misfit(order).text == ""
}

// prevailing returns the order of day and month that all dates but a few slips have, if there is one.
func (e *dateEvidence) prevailing() cell.Order {
	misfits := func(order cell.Order) int { return e.misfitCounts[slices.Index(cell.Orders[:], order)] }
	switch {
	case isSlip(misfits(cell.DayFirst), misfits(cell.MonthFirst)):
		return cell.DayFirst
	case isSlip(misfits(cell.MonthFirst), misfits(cell.DayFirst)):
		return cell.MonthFirst
	}
	return ""
}

// mayStartWithYear holds where the last number varies more than the first, as days do beside years.
func (e *dateEvidence) mayStartWithYear() bool {
	return e.fits(cell.YearFirst) && bits.OnesCount64(e.trailing) > bits.OnesCount64(e.leading)
}

// checkTimes makes sure that every cell of a field is a time, and settles the order of its dates.
func (d *dataset) checkTimes(f *field) error {
	p := &f.profile
	invalid, stray := p.example(cell.InvalidDate), p.example(cell.Word, cell.Quantity, cell.Truth)
	date, clock := p.example(cell.Date, cell.OpenDate), p.example(cell.TimeOfDay)
	switch {
	case invalid.text != "":
		return fmt.Errorf("%s: column %q has %.60q, which is not a valid date or time; write it as in 2024-01-31 or 2024-01-31 09:30", invalid.place, f.name, invalid.text)
	case stray.text != "":
		return f.errNotDate(stray)
	case p.total(numberClasses...) > 0 && !f.fixed: // For a model, decoding tells 20240131 from other numbers.
		return f.errNotDate(p.example(numberClasses...))
	case p.kinds[column.Number] && !f.fixed || p.kinds[column.Boolean]:
		return fmt.Errorf("%s: column %q should hold dates such as 2024-01-31, but has numbers", d.name, f.name)
	case date.text != "" && clock.text != "":
		return f.errNotDate(clock)
	case p.counts[cell.OpenDate] == 0:
		f.order = cell.Order(d.options.DateOrder)
		return nil
	}
	return d.inferOrder(f)
}

func (f *field) errNotDate(stray example) error {
	return fmt.Errorf("%s: column %q should hold dates such as 2024-01-31, but has %.60q", stray.place, f.name, stray.text)
}

// inferOrder prefers the option, then the order that a model brought along, then the one that the cells prove.
func (d *dataset) inferOrder(f *field) error {
	dates, chosen, trained := &f.profile.dates, cell.Order(d.options.DateOrder), f.order
	dayFirst, monthFirst := dates.fits(cell.DayFirst), dates.fits(cell.MonthFirst)
	first := f.profile.example(cell.OpenDate)
	switch {
	case chosen != "" && !dates.fits(chosen):
		misfit := dates.misfit(chosen)
		return d.style.Errorf("%s: column %q has %q, which is no date if {date_order} is %s", misfit.place, f.name, misfit.text, chosen)
	case chosen != "":
		f.order = chosen
	case dates.fits(trained):
	case dates.mayStartWithYear():
		return d.style.Errorf("%s: column %q has %q, where the year may come first or last; say which with {date_order=year_first}, or day_first or month_first", first.place, f.name, first.text)
	case dayFirst && monthFirst && dates.doubt.text != "":
		return d.style.Errorf("%s: column %q has %q, where the day or the month may come first; say which with {date_order=day_first} or month_first, or write dates year first",
			dates.doubt.place, f.name, dates.doubt.text)
	case dayFirst:
		f.order, f.orderIsMoot = cell.DayFirst, monthFirst
	case monthFirst:
		f.order = cell.MonthFirst
	default:
		one, other := dates.misfit(cell.MonthFirst), dates.misfit(cell.DayFirst)
		return fmt.Errorf("column %q has dates in no one order of day and month: %q (%s) and %q (%s); write them all year first, as in 2024-01-31",
			f.name, one.text, one.place, other.text, other.place)
	}
	switch {
	case chosen != "" || f.order == trained || f.orderIsMoot:
	case trained != "":
		d.note("the dates of column %q were read as %s, since they do not fit %s as in training", f.name, f.order, trained)
	default:
		d.note("the dates of column %q, such as %q, were read as %s, which fits them all", f.name, first.text, f.order)
	}
	return nil
}
