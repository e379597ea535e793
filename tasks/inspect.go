package tasks

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Inspection tells how data is understood.
type Inspection struct {
	// Format and Dialect list what the files use, if they differ.
	Format  string   `json:"format"`
	Dialect string   `json:"dialect,omitempty"`
	Files   []string `json:"files"`
	// Rows counts all rows. UsedRows counts those that a fit would use, once for
	// each target column, and is 0 without a target or with a problem.
	Rows     int `json:"rows"`
	UsedRows int `json:"used_rows,omitempty"`
	// Tasks counts the tasks, which have from FewestRows to MostRows rows.
	Tasks      int            `json:"tasks"`
	FewestRows int            `json:"fewest_rows"`
	MostRows   int            `json:"most_rows"`
	Columns    []ColumnReport `json:"columns"`
	Notes      []string       `json:"notes,omitempty"`
	// Problems holds the errors that a run with these options would stop at.
	Problems []string `json:"problems,omitempty"`
}

// ColumnReport describes one column of an [Inspection].
type ColumnReport struct {
	Name string `json:"name"`
	// Role is task, target, weight, key, feature or ignored.
	Role string `json:"role"`
	// Type is number, boolean, date, duration, text, mixed, nested or empty.
	Type string `json:"type"`
	// Levels counts the distinct values of text. Counting stops beyond the limit.
	Levels  int `json:"levels,omitempty"`
	Missing int `json:"missing"`
	// Range is set for a column of numbers, dates or durations, which count seconds.
	Range *Range `json:"range,omitempty"`
}

// Inspect reads all of the data and reports on it. It needs no task or target,
// and fails only if a file cannot be read or the options do not fit it.
func Inspect(ctx context.Context, options Options) (report *Inspection, err error) {
	d, err := openDataset(ctx, options)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, d.close()) }()
	p, err := d.assignRoles()
	if err != nil {
		return nil, err
	}
	in := &inspector{dataset: d, plan: p}
	if err := in.readColumns(ctx); err != nil {
		return nil, err
	}
	if err := in.noteFarOutCells(ctx); err != nil {
		return nil, err
	}
	in.describeFiles()
	in.describeColumns()
	if len(p.targets) > 0 {
		in.rehearse(ctx)
	}
	in.report.Notes = d.notes
	return &in.report, ctx.Err()
}

type inspector struct {
	*dataset
	plan   *plan
	report Inspection
	// fields and findings have one entry for each column.
	fields   []*field
	findings []finding
}

// finding is what reading a column showed.
type finding struct {
	// reader is the field that was decoded: the column's own, a stand-in, or nil.
	reader  *field
	missing int
	extent  extent
	// problem explains the first value that a run would refuse.
	problem error
}

func (in *inspector) readColumns(ctx context.Context) error {
	in.fields, in.findings = make([]*field, len(in.columns)), make([]finding, len(in.columns))
	for _, f := range slices.Backward(in.plan.fields()) {
		in.fields[f.column] = f
	}
	var ignored []*field
	for c, described := range in.columns {
		if in.fields[c] == nil {
			in.fields[c] = in.newField(c, described.Name, ignoredRole)
			ignored = append(ignored, in.fields[c])
		}
	}
	if err := in.profileFields(ctx, slices.Concat(in.plan.fields(), ignored)); err != nil {
		return err
	}
	for _, problem := range in.inferForms(in.plan.fields()) {
		in.report.Problems = append(in.report.Problems, problem.Error())
	}
	if err := in.settleTimes(ctx, in.plan); err != nil {
		return err
	}
	if err := in.selectFeatures(ctx, in.plan); err != nil {
		return err
	}
	return in.countValues(ctx)
}

// chooseReaders lets a stand-in read the numbers or dates of a column that is not in use, for their range.
func (in *inspector) chooseReaders() {
	var standIns []*field
	for c, f := range in.fields {
		found := &in.findings[c]
		if f.isDecoded() {
			found.reader = f
		} else {
			standIns = append(standIns, &field{column: c, name: f.name, role: keyRole, profile: f.profile})
		}
		if f.isDecoded() && (f.role == featureRole || f.role == targetRole) {
			found.extent.sampleSize = sampleSizeFor(len(in.fields))
		}
	}
	// What a stand-in assumes or fails at concerns no run.
	quiet := *in.dataset
	quiet.notes = nil
	quiet.inferForms(standIns)
	for _, f := range standIns {
		if !f.unusable && f.form != asLabels {
			in.findings[f.column].reader = f
		}
	}
}

// countValues decodes the columns that have a reader. For the others, the profile
// has the gaps in text, and nulls are counted as they are stored.
func (in *inspector) countValues(ctx context.Context) error {
	in.chooseReaders()
	readers := make([]*field, len(in.fields))
	for c, f := range in.fields {
		readers[c] = cmp.Or(in.findings[c].reader, f)
	}
	decoders := in.newDecoders(readers)
	return in.read(ctx, columnsOf(readers), func(p *piece) error {
		in.report.Rows += p.rows
		for c, d := range decoders {
			if in.findings[c].reader == nil {
				in.findings[c].missing += countTypedGaps(p.arrays[c], &d.buffer)
				continue
			}
			if d.overflows() {
				continue
			}
			values, err := d.decode(p, c)
			if err != nil {
				return err
			}
			in.observe(p, d.field, values)
		}
		return nil
	})
}

func (f *field) isDecoded() bool { return f.role != ignoredRole && !f.unusable }

func countTypedGaps(values arrow.Array, buffer *[]float64) (missing int) {
	switch column.KindOf(values.DataType()) {
	case column.Text:
		return 0
	case column.Other:
		return values.NullN()
	}
	for _, value := range column.Floats(values, buffer) {
		if math.IsNaN(value) {
			missing++
		}
	}
	return missing
}

func (in *inspector) observe(p *piece, f *field, values []float64) {
	found := &in.findings[f.column]
	f.countUses(values)
	if f.form == asNumbers || f.form == asDurations || f.holdsTimes() {
		found.extent.add(values...)
	}
	f.hashIfOverflowing()
	inUse, allowsGaps := f == in.fields[f.column], in.allowsGaps(f.role) || f.hasWords
	for row, value := range values {
		missing := math.IsNaN(value)
		if missing {
			found.missing++
		}
		refused := f.refuses(value) || missing && !allowsGaps
		if refused && inUse && found.problem == nil {
			found.problem = f.errValue(p.place(row), value)
		}
	}
}

func (in *inspector) allowsGaps(use role) bool {
	switch use {
	case featureRole:
		return in.options.KeepMissing || in.options.dropsMissing()
	case taskRole:
		return in.options.dropsMissing()
	}
	return use == targetRole
}

func (in *inspector) describeFiles() {
	var formats, dialects []string
	for _, m := range in.members {
		in.report.Files = append(in.report.Files, m.name)
		formats, dialects = append(formats, m.file.Format), append(dialects, m.file.Dialect)
	}
	distinct := func(texts []string) string {
		return strings.TrimPrefix(strings.Join(slices.Compact(slices.Sorted(slices.Values(texts))), "; "), "; ")
	}
	in.report.Format, in.report.Dialect = distinct(formats), distinct(dialects)
}

func (in *inspector) describeColumns() {
	taskRows := []int{in.report.Rows}
	if len(in.options.Targets) > 0 {
		taskRows = nil
	}
	for c, f := range in.fields {
		found := &in.findings[c]
		described := ColumnReport{Name: f.name, Role: string(f.role), Type: f.typeName(), Levels: len(f.labels.labels), Missing: found.missing}
		if found.reader == nil {
			described.Missing += f.profile.missing
		}
		if f.hasWords {
			described.Missing = f.profile.missing // The other cells without a value are words.
		}
		if f.mixed || described.Type == "number" || described.Type == "date" || described.Type == "duration" {
			described.Range = found.extent.rangeOf(found.reader)
		}
		in.report.Columns = append(in.report.Columns, described)
		for _, problem := range []error{in.checkLevels(f), found.problem} {
			if problem != nil {
				in.report.Problems = append(in.report.Problems, problem.Error())
			}
		}
		if f.role == taskRole {
			taskRows = f.labels.uses
		} else if f.role == targetRole && len(in.options.Targets) > 0 {
			taskRows = append(taskRows, in.report.Rows-described.Missing)
		}
	}
	in.describeTasks(taskRows)
}

func (in *inspector) describeTasks(rows []int) {
	in.report.Tasks = len(rows)
	if len(rows) > 0 {
		in.report.FewestRows, in.report.MostRows = slices.Min(rows), slices.Max(rows)
	}
}

func (f *field) typeName() string {
	p := &f.profile
	numbers := p.kinds[column.Number] || p.total(numberClasses...) > 0
	truths := p.kinds[column.Boolean] || p.counts[cell.Truth] > 0
	dates := p.kinds[column.Time] || p.total(dateClasses...) > 0
	words := p.total(wordClasses...) > 0
	switch {
	case p.kinds[column.Other]:
		return "nested"
	case f.form == asLabels || f.form == asHashes:
		return "text"
	case f.mixed:
		return "mixed"
	case f.holdsTimes() && !f.unusable:
		return "date"
	case f.form == asDurations && !f.unusable:
		return "duration"
	case words && dates, numbers && (words || dates):
		return "mixed"
	case words:
		return "text"
	case dates:
		return "date"
	case numbers:
		return "number"
	case truths:
		return "boolean"
	}
	return "empty"
}

// rehearse opens the data as a run would. Its verdict replaces the one on single
// values, since a gap does no harm in a row that is dropped anyway.
func (in *inspector) rehearse(ctx context.Context) {
	earlier := in.notes
	in.notes = nil
	t, err := newTable(ctx, in.dataset)
	if err == nil {
		err = t.scanFiles(ctx, 0, 1, func(*Batch) error { return nil })
	}
	if err == nil {
		in.report.UsedRows, in.report.Problems = t.schema.TotalRows(), nil
		in.describeTasks(t.schema.Rows)
	} else if !slices.Contains(in.report.Problems, err.Error()) {
		in.report.Problems = append(in.report.Problems, err.Error())
	}
	in.notes = append(earlier, slices.DeleteFunc(in.notes, func(note string) bool { return slices.Contains(earlier, note) })...)
}
