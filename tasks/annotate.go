package tasks

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/format/output"
)

// Wanted describes the columns that a model needs.
type Wanted struct {
	// Task names the task column. It is empty for one task, and unused with Targets.
	Task string
	// Targets is set for a model with one task per target column.
	Targets  []string
	Features []Column
	// KeepMissing delivers a missing feature as NaN.
	KeepMissing bool
}

// Unlabelled holds rows to predict, column by column. It is read-only, and valid
// until the function that received it returns.
type Unlabelled struct {
	// Task holds each row's task id. It is nil if the model has one task.
	Task []string
	// Features follows Wanted.Features. A categorical value is the index of its
	// level there, or -1 for a level that is not listed.
	Features [][]float64
}

// AnnotateStats tells what [Annotate] wrote.
type AnnotateStats struct {
	Rows int
	// Incomplete counts the rows left without a prediction for a missing value.
	Incomplete int
	// UnseenLevels counts, by column, the rows with a level that the model lacks.
	UnseenLevels map[string]int
	// Notes tell what reading assumed.
	Notes []string
}

// Annotate copies the rows of in to outPath, in the way of [WriteRecords], and adds
// the column "prediction", or "prediction_<target>" for each of want.Targets.
// predict fills its slice with one value per row. The roles that in gives to
// columns are not used: want decides.
func Annotate(ctx context.Context, in Options, want Wanted, outPath string, predict func(*Unlabelled, []float64) error) (stats AnnotateStats, err error) {
	if _, err := output.ForPath(outPath); err != nil {
		return stats, badOptions("%v", err)
	}
	d, err := openDataset(ctx, in)
	if err != nil {
		return stats, err
	}
	defer func() { err = errors.Join(err, d.close()) }()
	a := &annotator{dataset: d, want: want, predict: predict, stats: AnnotateStats{UnseenLevels: map[string]int{}}}
	if err := a.prepare(ctx); err != nil {
		return stats, err
	}
	columns := make([]int, len(d.columns))
	for c := range columns {
		columns[c] = c
	}
	err = WriteRecords(outPath, a.schema, func(write func(arrow.Record) error) error {
		for _, m := range d.members {
			if err := m.read(ctx, columns, func(p *piece) error { return a.annotate(p, write) }); err != nil {
				return err
			}
		}
		return nil
	})
	a.stats.Notes = d.notes
	return a.stats, err
}

type annotator struct {
	*dataset
	want    Wanted
	predict func(*Unlabelled, []float64) error
	// decoders holds the features, then the task if there is one.
	decoders []*decoder
	schema   *arrow.Schema
	stats    AnnotateStats

	values, buffers [][]float64
	predictions     []float64
}

func (a *annotator) prepare(ctx context.Context) error {
	fields, err := a.findWanted()
	if err != nil {
		return err
	}
	numeric := slices.DeleteFunc(slices.Clone(fields), func(f *field) bool { return f.form != asNumbers })
	if err := a.profileFields(ctx, numeric); err != nil {
		return err
	}
	for _, f := range numeric {
		if f.profile.kinds[column.Time] || f.profile.kinds[column.Other] {
			return fmt.Errorf("%s: the model needs numbers in column %q, which holds dates or nested values", a.name, f.name)
		}
	}
	if problems := a.inferMarks(numeric); len(problems) > 0 {
		return problems[0]
	}
	a.decoders = a.newDecoders(fields)
	a.values, a.buffers = make([][]float64, len(fields)), make([][]float64, len(fields))
	a.schema, err = a.outputSchema()
	return err
}

func (a *annotator) findWanted() ([]*field, error) {
	var fields []*field
	for _, wanted := range a.want.Features {
		c, err := a.find(wanted.Name, "a feature of the model")
		if err != nil {
			return nil, err
		}
		f := &field{column: c, name: wanted.Name, role: featureRole, style: a.style, fixed: true}
		if len(wanted.Levels) > 0 {
			f.form, f.labels = asLabels, closedVocabulary(wanted.Levels)
		}
		fields = append(fields, f)
	}
	if a.want.Task == "" || len(a.want.Targets) > 0 {
		return fields, nil
	}
	c, err := a.findTask(a.want.Task, "the task column of the model")
	return append(fields, &field{column: c, name: a.want.Task, role: taskRole, style: a.style, fixed: true, form: asLabels}), err
}

func (a *annotator) outputSchema() (*arrow.Schema, error) {
	var fields []arrow.Field
	for c := range a.columns {
		fields = append(fields, a.copiedField(c))
	}
	added := []string{"prediction"}
	if len(a.want.Targets) > 0 {
		added = nil
	}
	for _, target := range a.want.Targets {
		added = append(added, "prediction_"+target)
	}
	for _, name := range added {
		if len(a.matching(name)) > 0 {
			return nil, fmt.Errorf("%s already has a column %q; rename or remove it", a.name, name)
		}
		fields = append(fields, arrow.Field{Name: name, Type: arrow.PrimitiveTypes.Float64, Nullable: true})
	}
	return arrow.NewSchema(fields, nil), nil
}

func (a *annotator) annotate(p *piece, write func(arrow.Record) error) (err error) {
	for i, d := range a.decoders {
		if a.values[i], err = d.decode(p, d.column); err != nil {
			return err
		}
		if d.role == taskRole && d.overflows() {
			return a.checkLevels(d.field)
		}
	}
	complete, err := a.completeRows(p)
	if err != nil {
		return err
	}
	arrays := make([]arrow.Array, len(p.arrays), a.schema.NumFields())
	for c, values := range p.arrays {
		if arrays[c], err = column.Cast(p.member.restore(c, values), a.schema.Field(c).Type); err != nil {
			return fmt.Errorf("%s: cannot copy column %q: %w", p.member.name, a.columns[c].Name, err)
		}
	}
	rows := a.unlabelled(complete)
	for t := range a.schema.NumFields() - len(p.arrays) {
		if len(a.want.Targets) > 0 {
			rows.Task = slices.Repeat(a.want.Targets[t:t+1], complete.len())
		}
		predicted, err := a.predictColumn(rows, complete)
		if err != nil {
			return err
		}
		arrays = append(arrays, predicted)
	}
	a.stats.Rows += p.rows
	a.stats.Incomplete += p.rows - complete.len()
	return write(array.NewRecord(a.schema, arrays, int64(p.rows)))
}

// completeRows selects the rows that can be predicted.
func (a *annotator) completeRows(p *piece) (selection, error) {
	chosen := selection{piece: p, kept: make([]int, 0, p.rows)}
	for row := range p.rows {
		complete := true
		for i, d := range a.decoders {
			value := a.values[i][row]
			lacking := math.IsNaN(value) && (d.role == taskRole || !a.want.KeepMissing)
			if isInfinite(value) || lacking && !a.options.dropsMissing() {
				return chosen, d.errValue(p.place(row), value)
			}
			complete = complete && !lacking
		}
		if complete {
			chosen.kept = append(chosen.kept, row)
		}
	}
	return chosen, nil
}

func (a *annotator) unlabelled(complete selection) *Unlabelled {
	rows := new(Unlabelled)
	for i, d := range a.decoders {
		values := complete.pick(a.values[i], &a.buffers[i])
		if d.role == featureRole {
			rows.Features = append(rows.Features, values)
		}
		for row := 0; d.form == asLabels && row < len(values); row++ {
			if d.role == taskRole {
				rows.Task = append(rows.Task, d.labels.labels[int(values[row])])
			} else if values[row] == unseen {
				a.stats.UnseenLevels[d.name]++
			}
		}
	}
	return rows
}

// predictColumn leaves nulls in the rows that are not complete.
func (a *annotator) predictColumn(rows *Unlabelled, complete selection) (arrow.Array, error) {
	a.predictions = format.Resize(a.predictions, complete.len())
	clear(a.predictions)
	if complete.len() > 0 {
		if err := a.predict(rows, a.predictions); err != nil {
			return nil, err
		}
	}
	builder := array.NewFloat64Builder(memory.DefaultAllocator)
	for i, row := range complete.kept {
		builder.AppendNulls(row - builder.Len())
		builder.Append(a.predictions[i])
	}
	builder.AppendNulls(complete.rows - builder.Len())
	return builder.NewArray(), nil
}
