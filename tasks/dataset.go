package tasks

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
	"github.com/mscra/mscra/tasks/internal/wording"
)

// dataset is one or more files seen as one table whose columns have no roles yet.
type dataset struct {
	options Options
	style   wording.Style
	// name is how messages call the whole.
	name    string
	many    bool
	members []*member
	columnSet
	notes []string
	// cache holds what is downloaded. copies is the temporary folder of local copies, and streamed tells that the only file is one of a stream.
	cache    *storage.Cache
	copies   string
	streamed bool
	// retained holds the records that a caller handed over.
	retained []arrow.Record
}

// member is a file of a dataset.
type member struct {
	location
	file *format.File
	// stored maps the dataset's columns to the file's. Those that come from the
	// file's path are in constants.
	stored    map[int]int
	constants map[int]string
	// restored marks the columns that are read in their original form.
	restored map[int]bool
}

func (m *member) has(c int) bool {
	_, stored := m.stored[c]
	_, constant := m.constants[c]
	return stored || constant
}

// typeOf returns the Arrow type of a column in this file.
func (m *member) typeOf(c int) arrow.DataType {
	if m.restored[c] {
		return m.originalOf(c).Type
	}
	at, ok := m.stored[c]
	if ok {
		return m.file.Columns[at].Type
	}
	if m.has(c) {
		return arrow.BinaryTypes.String
	}
	return arrow.Null
}

// originalOf is nil for a column that is stored in the form that its writer meant.
func (m *member) originalOf(c int) *format.Original {
	at, stored := m.stored[c]
	if !stored {
		return nil
	}
	return m.file.Columns[at].Original
}

// readOriginal has a column's durations, and its times if asked, read as such instead of as the numbers that store them.
func (d *dataset) readOriginal(c int, times bool) {
	for _, m := range d.members {
		original := m.originalOf(c)
		if original != nil && (times || original.Unit != "") {
			m.restored[c] = true
		}
	}
}

// checkUnchanged also serves the formats that hold a file in memory, or open it themselves.
func (m *member) checkUnchanged(ctx context.Context) error {
	if m.source == nil {
		return nil
	}
	in, err := m.source.OpenParts(ctx)
	if err == nil {
		in.Close()
	}
	return m.blame(err)
}

// blame names the file in an error, or in one of its storage that a reader has passed over.
func (m *member) blame(err error) error {
	if m.source != nil {
		err = m.source.Blame(err)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, storage.ErrChanged):
		return m.errChanged()
	}
	return fmt.Errorf("%s: %w", m.name, err)
}

func (m *member) errChanged() error {
	return fmt.Errorf("%s was changed or removed while it was in use", m.name)
}

func newDataset(options Options, name string) *dataset {
	return &dataset{options: options, style: options.style(), name: name}
}

func openDataset(ctx context.Context, options Options) (*dataset, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	if options.Path == "" {
		return nil, options.errUsage("no data was given; {use --data PATH or|set} {path}")
	}
	d := newDataset(options, storage.Shown(options.Path))
	d.cache = storage.NewCache()
	if err := d.openMembers(ctx); err != nil {
		return nil, errors.Join(err, d.close())
	}
	return d, nil
}

// add matches a file's columns to those of the files before it.
func (d *dataset) add(m *member) {
	m.stored, m.constants, m.restored = make(map[int]int, len(m.file.Columns)), map[int]string{}, map[int]bool{}
	spelled := make(map[string]bool, len(m.file.Columns))
	for _, c := range m.file.Columns {
		spelled[cell.Label(c.Name)] = true
	}
	place := func(c format.Column) int {
		for _, known := range d.matching(c.Name) {
			// A twin in another letter case may have its own namesake in this file.
			name := d.columns[known].Name
			if !m.has(known) && (name == cell.Label(c.Name) || !spelled[name]) {
				return known
			}
		}
		return d.append(c)
	}
	for at, c := range m.file.Columns {
		m.stored[place(c)] = at
	}
	for _, p := range m.partitions {
		if !slices.ContainsFunc(d.matching(p.key), m.has) {
			m.constants[place(format.Column{Name: p.key})] = p.value
		}
	}
	d.members = append(d.members, m)
}

func (d *dataset) note(message string, args ...any) {
	d.notes = append(d.notes, d.style.Sprintf(message, args...))
}

func (d *dataset) close() error {
	for _, record := range d.retained {
		record.Release()
	}
	d.retained = nil
	if d.cache != nil {
		d.cache.Close()
	}
	copies := d.copies
	d.copies = ""
	if copies == "" {
		return nil
	}
	return os.RemoveAll(copies)
}

// piece holds consecutive rows of some columns of one file.
type piece struct {
	member *member
	arrays []arrow.Array
	rows   int
	// before counts the file's earlier rows. Text files have lines as well.
	before int
	lines  []int
}

// place names a row for a message.
func (p *piece) place(row int) string {
	if p.lines != nil {
		return fmt.Sprintf("%s, line %d", p.member.name, p.lines[row])
	}
	return fmt.Sprintf("%s, row %d", p.member.name, p.before+row+1)
}

// read visits the given columns of every file.
func (d *dataset) read(ctx context.Context, columns []int, visit func(*piece) error) error {
	for _, m := range d.members {
		if err := m.read(ctx, columns, visit); err != nil {
			return err
		}
	}
	return nil
}

// read visits the given columns, which may repeat. One that the file lacks is all null.
func (m *member) read(ctx context.Context, columns []int, visit func(*piece) error) error {
	if err := m.checkUnchanged(ctx); err != nil {
		return err
	}
	var wanted []int
	slots := map[int]int{}
	for _, c := range columns {
		at, stored := m.stored[c]
		if stored {
			_, repeated := slots[c]
			if !repeated {
				slots[c] = len(wanted)
				wanted = append(wanted, at)
			}
		}
	}
	p := &piece{member: m, arrays: make([]arrow.Array, len(columns))}
	var visitErr error
	err := m.file.Read(ctx, wanted, func(chunk format.Chunk) error {
		p.before, p.rows, p.lines = p.before+p.rows, int(chunk.NumRows()), chunk.Lines
		for i, c := range columns {
			slot, stored := slots[c]
			switch {
			case !stored:
				p.arrays[i] = column.Repeat(m.constants[c], p.rows)
			case m.restored[c]:
				p.arrays[i] = m.originalOf(c).Restore(chunk.Column(slot))
			default:
				p.arrays[i] = chunk.Column(slot)
			}
		}
		visitErr = visit(p)
		return visitErr
	})
	switch {
	case visitErr != nil:
		return visitErr
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return m.blame(err)
}

// count spells "1 row" or "2 rows".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
