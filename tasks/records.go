package tasks

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// FromRecords reads all records and retains them, without a copy, until the table
// is closed. The options that describe files have no effect.
func FromRecords(ctx context.Context, reader array.RecordReader, options Options) (_ *Table, err error) {
	records, err := openRecords(reader, options)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, records.close())
		}
	}()
	if err := records.retainAll(ctx); err != nil {
		return nil, err
	}
	t, err := newTable(ctx, records.dataset)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// ScanRecords matches the columns of the records to want, as [Annotate] does those
// of files, and visits the rows that can be predicted. Unlabelled.Row tells which
// they are. It holds one record at a time, unless numbers or dates are stored as
// text, whose reading depends on all rows.
func ScanRecords(ctx context.Context, reader array.RecordReader, in Options, want Wanted, visit func(*Unlabelled) error) (stats AnnotateStats, err error) {
	records, err := openRecords(reader, in)
	if err != nil {
		return stats, err
	}
	defer func() { err = errors.Join(err, records.close()) }()
	r, err := records.newWantedReader(want)
	if err != nil {
		return stats, err
	}
	isText := func(f *field) bool { return column.KindOf(r.members[0].typeOf(f.column)) == column.Text }
	if slices.ContainsFunc(r.parsedFields(), isText) {
		if err := records.retainAll(ctx); err != nil {
			return stats, err
		}
	}
	if err := r.settleForms(ctx); err != nil {
		return stats, err
	}
	var rows Unlabelled
	err = r.read(ctx, columnsOf(r.fields), func(p *piece) error {
		err := r.decode(p, &rows)
		if err != nil || rows.Len() == 0 {
			return err
		}
		return want.eachTarget(&rows, func() error { return visit(&rows) })
	})
	r.noteClocks()
	r.stats.Notes = r.notes
	return r.stats, err
}

// recordSet is a dataset over a reader of records. It can be read only once, unless it retains them.
type recordSet struct {
	*dataset
	// reader is nil once its records are retained.
	reader array.RecordReader
}

func openRecords(reader array.RecordReader, options Options) (*recordSet, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	s := &recordSet{dataset: newDataset(options, "the record reader"), reader: reader}
	file := format.OfRecords(reader.Schema(), func(ctx context.Context, _ []int, visit func(arrow.Record) error) error {
		return s.eachRecord(ctx, visit)
	})
	s.add(&member{location: location{name: s.name}, file: file})
	return s, nil
}

func (s *recordSet) retainAll(ctx context.Context) error {
	err := s.eachRecord(ctx, func(record arrow.Record) error {
		record.Retain()
		s.retained = append(s.retained, record)
		return nil
	})
	s.reader = nil
	return err
}

func (s *recordSet) eachRecord(ctx context.Context, visit func(arrow.Record) error) error {
	if s.reader == nil {
		for _, record := range s.retained {
			if err := visit(record); err != nil {
				return err
			}
		}
		return nil
	}
	for number := 1; ctx.Err() == nil && s.reader.Next(); number++ {
		record := s.reader.Record()
		if !format.SameColumns(record.Schema(), s.reader.Schema()) {
			return fmt.Errorf("record %d does not have the columns of its reader", number)
		}
		if err := visit(record); err != nil {
			return err
		}
	}
	err := s.reader.Err()
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("cannot read the records: %w", err)
	}
	return ctx.Err()
}
