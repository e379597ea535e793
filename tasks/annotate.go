package tasks

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"golang.org/x/sync/errgroup"

	"github.com/mscra/mscra/tasks/internal/format/column"
)

// Annotate copies the rows of in to outPath, in the way of [WriteRecords], and adds
// the column "prediction", or "prediction_<target>" for each of want.Targets.
// predict fills its slice with one value per row. The roles that in gives to
// columns are not used: want decides.
func Annotate(ctx context.Context, in Options, want Wanted, outPath string, predict func(*Unlabelled, []float64) error) (stats AnnotateStats, err error) {
	if len(want.Outputs) > 1 {
		return stats, badOptions("Annotate fills one output, not %d; use AnnotateColumns", len(want.Outputs))
	}
	return AnnotateColumns(ctx, in, want, outPath, func(rows *Unlabelled, outputs [][]float64) error { return predict(rows, outputs[0]) })
}

// AnnotateColumns is like [Annotate] for any number of want.Outputs: predict gets
// one slice of zeros for each. It is called in the order of the rows and on the
// caller's goroutine, while others read ahead and write behind.
func AnnotateColumns(ctx context.Context, in Options, want Wanted, outPath string, predict func(*Unlabelled, [][]float64) error) (stats AnnotateStats, err error) {
	_, err = writerFor(in.Stdout, outPath)
	if err != nil {
		return stats, err
	}
	if len(want.Outputs) == 0 {
		want.Outputs = []string{"prediction"}
	}
	d, err := openDataset(ctx, in)
	if err != nil {
		return stats, err
	}
	defer func() { err = errors.Join(err, d.close()) }()
	reader, err := d.newWantedReader(want)
	if err != nil {
		return stats, err
	}
	a := &annotator{wantedReader: reader, predict: predict}
	if err := a.describeOutput(); err != nil {
		return stats, err
	}
	if err := a.settleForms(ctx); err != nil {
		return stats, err
	}
	err = WriteRecordsOr(in.Stdout, outPath, a.schema, func(write func(arrow.Record) error) error { return a.run(ctx, write) })
	a.noteClocks()
	a.stats.Notes = d.notes
	return a.stats, err
}

type annotator struct {
	*wantedReader
	predict func(*Unlabelled, [][]float64) error
	// copied lists the input's columns that the output starts with.
	copied []int
	schema *arrow.Schema
}

func (a *annotator) describeOutput() (err error) {
	a.copied, err = a.copiedColumns(a.want.Keep)
	if err != nil {
		return err
	}
	var fields []arrow.Field
	for _, c := range a.copied {
		fields = append(fields, a.copiedField(c))
		defect := a.defectOf(c)
		if defect != nil {
			a.note("%v", defect)
		}
	}
	added := map[string]bool{}
	for _, name := range a.want.addedNames() {
		if slices.ContainsFunc(a.copied, func(c int) bool { return strings.EqualFold(a.columns[c].Name, name) }) {
			return fmt.Errorf("%s already has a column %q; rename or remove it", a.name, name)
		}
		if added[name] {
			return badOptions("two of the added columns would be named %q", name)
		}
		added[name] = true
		fields = append(fields, arrow.Field{Name: name, Type: arrow.PrimitiveTypes.Float64, Nullable: true})
	}
	a.schema = arrow.NewSchema(fields, nil)
	return nil
}

func (w *Wanted) addedNames() []string {
	if len(w.Targets) == 0 {
		return w.Outputs
	}
	var names []string
	for _, target := range w.Targets {
		for _, name := range w.Outputs {
			names = append(names, name+"_"+target)
		}
	}
	return names
}

// parcel holds a piece of the input in memory of its own, so that reading can go on.
type parcel struct {
	complete Unlabelled
	// The piece has size rows, of which the first is at that position in the input.
	first, size int
	arrays      []arrow.Array
}

// parcelsInFlight gives one to each of reading, predicting and writing, and one to spare.
const parcelsInFlight = 4

// run passes the parcels round from reading to predicting to writing.
func (a *annotator) run(ctx context.Context, write func(arrow.Record) error) error {
	// Each channel has room for all parcels, so only receiving can block.
	free, decoded, predicted := make(chan *parcel, parcelsInFlight), make(chan *parcel, parcelsInFlight), make(chan *parcel, parcelsInFlight)
	for range parcelsInFlight {
		free <- new(parcel)
	}
	ctx, cancel := context.WithCancel(ctx)
	workers, ctx := errgroup.WithContext(ctx)
	stop := func() {
		cancel()
		_ = workers.Wait() // The reason for stopping is known.
	}
	defer stop()
	workers.Go(func() error {
		defer close(decoded)
		return a.readParcels(ctx, free, decoded)
	})
	workers.Go(func() error {
		return relay(ctx, predicted, free, func(p *parcel) error { return write(array.NewRecord(a.schema, p.arrays, int64(p.size))) })
	})
	var failure error
	_ = relay(ctx, decoded, predicted, func(p *parcel) error { // If ctx ends, the writer reports why.
		failure = a.addOutputs(p)
		return failure
	})
	if failure != nil {
		return failure
	}
	close(predicted)
	return workers.Wait()
}

// relay works on each parcel and passes it on, until there are no more or ctx ends.
func relay(ctx context.Context, from <-chan *parcel, to chan<- *parcel, work func(*parcel) error) error {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case p, more := <-from:
			if !more {
				return ctx.Err()
			}
			if err := work(p); err != nil {
				return err
			}
			to <- p
		}
	}
	return ctx.Err()
}

func (a *annotator) readParcels(ctx context.Context, free <-chan *parcel, decoded chan<- *parcel) error {
	return a.read(ctx, slices.Concat(columnsOf(a.fields), a.copied), func(rows *piece) error {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case p := <-free:
			if err := a.pack(rows, p); err != nil {
				return err
			}
			decoded <- p
			return nil
		}
	})
}

func (a *annotator) pack(rows *piece, p *parcel) error {
	p.first, p.size, p.arrays = a.stats.Rows, rows.rows, p.arrays[:0]
	if err := a.decode(rows, &p.complete); err != nil {
		return err
	}
	for i, c := range a.copied {
		values, err := column.Copy(rows.member.restore(c, rows.arrays[len(a.fields)+i]), a.schema.Field(i).Type)
		if err != nil {
			return fmt.Errorf("%s: cannot copy column %q: %w", rows.member.name, a.columns[c].Name, err)
		}
		p.arrays = append(p.arrays, values)
	}
	return nil
}

// addOutputs leaves nulls in the rows that are not complete.
func (a *annotator) addOutputs(p *parcel) error {
	rows := &p.complete
	return a.want.eachTarget(rows, func() error {
		outputs := make([][]float64, len(a.want.Outputs))
		for i := range outputs {
			outputs[i] = make([]float64, rows.Len())
		}
		if rows.Len() > 0 {
			if err := a.predict(rows, slices.Clone(outputs)); err != nil {
				return err
			}
		}
		for _, values := range outputs {
			p.arrays = append(p.arrays, column.Scatter(values, p.size, func(i int) int { return rows.Row[i] - p.first }))
		}
		return nil
	})
}
