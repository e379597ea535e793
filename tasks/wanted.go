package tasks

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Wanted describes the columns that a model needs, and those of its output.
type Wanted struct {
	// Task names the task column. It is empty for one task, and unused with Targets.
	Task string
	// Tasks lists the model's task ids. An id that spells the same time as one of
	// them, such as the midnight of a date, is delivered as that one.
	Tasks []string
	// Targets is set for a model with one task per target column.
	Targets  []string
	Features []Column
	// KeepMissing delivers a missing feature as NaN.
	KeepMissing bool
	// Optional, if set, names the last feature. The table may lack it or some of its values, which are then NaN.
	Optional string

	// Keep names the columns to copy, in their new order. If it is nil, all are copied.
	Keep []string
	// Outputs names the columns to add. The default is "prediction". With Targets,
	// each is added once for every target, as NAME_<target>.
	Outputs []string
}

// Unlabelled holds rows to predict, column by column. It is read-only, and valid
// until the function that received it returns. With Wanted.Targets, the same
// rows come once for each target, which is then their task.
type Unlabelled struct {
	// Task holds each row's task id. It is nil if the model has one task.
	Task []string
	// TaskCodes holds the same ids as indices into TaskLabels. From one call to the
	// next TaskLabels only grows, so what was looked up for a code stays true.
	TaskCodes  []int32
	TaskLabels []string
	// Row is each row's position in the input, from 0, counting incomplete rows too.
	Row []int
	// Features follows Wanted.Features. A categorical value is the index of its
	// level there, or -1 for a level that is not listed.
	Features [][]float64
}

// Len counts the rows.
func (u *Unlabelled) Len() int { return len(u.Row) }

// AnnotateStats tells what [Annotate] wrote, or [ScanRecords] read.
type AnnotateStats struct {
	Rows int
	// Incomplete counts the rows left without a prediction for a missing value.
	Incomplete int
	// UnseenLevels counts, by column, the rows with a level that the model lacks.
	UnseenLevels map[string]int
	// Notes tell what reading assumed.
	Notes []string
}

// wantedReader decodes the columns that a model needs.
type wantedReader struct {
	*dataset
	want Wanted
	// fields holds the features, then the task if there is one. decoders and values follow it.
	fields   []*field
	decoders []*decoder
	values   [][]float64
	// flawed lists the fields with a value that is not finite in the piece at hand.
	flawed, kept []int
	buffer       []float64
	stats        AnnotateStats
}

func (d *dataset) newWantedReader(want Wanted) (*wantedReader, error) {
	r := &wantedReader{dataset: d, want: want, stats: AnnotateStats{UnseenLevels: map[string]int{}}}
	if want.Optional != "" && len(d.matching(want.Optional)) == 0 {
		want.Features = want.Features[:len(want.Features)-1]
	}
	for _, wanted := range want.Features {
		if wanted.WordsOf != "" {
			f, err := r.adoptWords(wanted)
			if err != nil {
				return nil, err
			}
			r.fields = append(r.fields, f)
			continue
		}
		c, err := d.find(wanted.Name, "a feature of the model")
		if err != nil {
			return nil, err
		}
		f := d.newField(c, wanted.Name, featureRole)
		f.fixed, f.aside = true, wanted.Name == want.Optional
		f.mixed, f.clock, f.unit = wanted.Mixed, wanted.Clock, wanted.Unit
		switch {
		case len(wanted.Levels) > 0:
			f.form, f.labels = asLabels, closedVocabulary(wanted.Levels)
			f.labels.ignorePadding()
		case wanted.Time:
			f.form, f.order = asWallTimes, cell.Order(wanted.DateOrder)
			d.readOriginal(c, true)
		case wanted.Duration:
			f.form = asDurations
			d.readOriginal(c, true)
		default:
			d.noteStoredUnit(f)
		}
		r.fields = append(r.fields, f)
	}
	if want.Task != "" && len(want.Targets) == 0 {
		c, err := d.findTask(want.Task, "the task column of the model")
		if err != nil {
			return nil, err
		}
		f := d.newField(c, want.Task, taskRole)
		f.fixed, f.form = true, asLabels
		f.labels.verbatim, f.trained = true, sync.OnceValue(func() *vocabulary { return new(closedVocabulary(want.Tasks)) })
		r.fields = append(r.fields, f)
	}
	r.decoders, r.values = d.newDecoders(r.fields), make([][]float64, len(r.fields))
	for i, wanted := range want.Features {
		if !wanted.Time {
			continue
		}
		if err := r.adoptZones(r.decoders[i], wanted); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// parsedFields are those whose text can only be read once all of it has been seen.
func (r *wantedReader) parsedFields() []*field {
	return slices.DeleteFunc(slices.Clone(r.fields), func(f *field) bool { return f.form == asLabels })
}

// settleForms makes sure that the columns hold what the model needs.
func (r *wantedReader) settleForms(ctx context.Context) error {
	for _, f := range r.fields {
		if err := r.defectOf(f.column); err != nil {
			return err
		}
	}
	profiled := r.parsedFields()
	if r.options.missing().SheetErrors && r.members[0].file.Untyped {
		// Errors among levels are counted too, once for each column.
		profiled = slices.DeleteFunc(slices.Clone(r.fields), func(f *field) bool { return f.wordsOf != nil })
	}
	if err := r.profileFields(ctx, profiled); err != nil {
		return err
	}
	for _, f := range profiled {
		r.noteSheetErrors(f)
		if f.unit != "" {
			f.profile.countAmounts()
		}
		r.noteLostWords(f)
		if err := r.checkForm(f); err != nil {
			return err
		}
	}
	problems := r.inferMarks(profiled)
	if len(problems) > 0 {
		return problems[0]
	}
	return nil
}

func (r *wantedReader) checkForm(f *field) error {
	kinds := &f.profile.kinds
	switch {
	case f.form == asNumbers && (kinds[column.Time] || kinds[column.Other]):
		return fmt.Errorf("%s: the model needs numbers in column %q, which holds dates or nested values", r.name, f.name)
	case f.holdsTimes() && kinds[column.Other]:
		return fmt.Errorf("%s: the model needs dates or times in column %q, which holds nested values", r.name, f.name)
	case f.form == asDurations:
		return r.checkDurations(f)
	case f.holdsTimes() && f.mixed:
		return r.inferMixedOrder(f)
	case f.holdsTimes():
		return r.checkTimes(f)
	}
	return nil
}

// decode fills rows, whose memory it reuses, with the complete rows of a piece
// whose first arrays are those of the fields.
func (r *wantedReader) decode(p *piece, rows *Unlabelled) (err error) {
	r.flawed = r.flawed[:0]
	// The task comes first, since it may decide the zone of a time.
	for i, d := range slices.Backward(r.decoders) {
		r.values[i], err = d.decode(p, i)
		if err != nil {
			return err
		}
		if d.role == taskRole && d.overflows() {
			return r.checkLevels(d.field)
		}
		if !allFinite(r.values[i]) {
			r.flawed = append(r.flawed, i)
		}
	}
	slices.Reverse(r.flawed)
	complete, err := r.completeRows(p)
	if err != nil {
		return err
	}
	r.fill(rows, complete)
	r.stats.Rows += p.rows
	r.stats.Incomplete += p.rows - complete.len()
	return nil
}

// completeRows selects the rows that can be predicted.
func (r *wantedReader) completeRows(p *piece) (selection, error) {
	if len(r.flawed) == 0 {
		return selection{piece: p}, nil
	}
	r.kept = format.Resize(r.kept, p.rows)[:0]
	for row := range p.rows {
		complete := true
		for _, i := range r.flawed {
			f, value := r.fields[i], r.values[i][row]
			lacking := math.IsNaN(value) && (f.role == taskRole || !r.want.KeepMissing && !f.aside && !f.hasWords)
			if isInfinite(value) || lacking && !r.options.dropsMissing() {
				return selection{}, f.errValue(p.place(row), value)
			}
			complete = complete && !lacking
		}
		if complete {
			r.kept = append(r.kept, row)
		}
	}
	if len(r.kept) == p.rows {
		return selection{piece: p}, nil
	}
	return selection{piece: p, kept: r.kept}, nil
}

func (r *wantedReader) fill(rows *Unlabelled, complete selection) {
	rows.Row = complete.numbers(rows.Row, r.stats.Rows-complete.before)
	rows.Features = format.Resize(rows.Features, len(r.want.Features))
	if r.want.Optional != "" {
		last := &rows.Features[len(rows.Features)-1]
		*last = append((*last)[:0], slices.Repeat([]float64{math.NaN()}, rows.Len())...)
	}
	for i, f := range r.fields {
		values := complete.pick(r.values[i], &r.buffer)
		if f.role == taskRole {
			rows.setTasks(f.labels.labels, func(row int) int32 { return int32(values[row]) })
			continue
		}
		rows.Features[i] = append(rows.Features[i][:0], values...)
		if f.form == asLabels {
			r.countUnseen(f, values)
		}
	}
}

func (r *wantedReader) countUnseen(f *field, codes []float64) {
	rows := 0
	for _, code := range codes {
		if code == unseen {
			rows++
		}
	}
	if rows > 0 {
		r.stats.UnseenLevels[f.name] += rows
	}
}

func (u *Unlabelled) setTasks(labels []string, codeOf func(row int) int32) {
	u.TaskLabels = slices.Clip(labels)
	u.Task, u.TaskCodes = format.Resize(u.Task, u.Len()), format.Resize(u.TaskCodes, u.Len())
	for row := range u.TaskCodes {
		code := codeOf(row)
		u.Task[row], u.TaskCodes[row] = labels[code], code
	}
}

// eachTarget calls visit once or, for a model of several targets, once with each as the rows' task.
func (w *Wanted) eachTarget(rows *Unlabelled, visit func() error) error {
	if len(w.Targets) == 0 {
		return visit()
	}
	for t := range w.Targets {
		rows.setTasks(w.Targets, func(int) int32 { return int32(t) })
		if err := visit(); err != nil {
			return err
		}
	}
	return nil
}
