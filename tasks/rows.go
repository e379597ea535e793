package tasks

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/internal/format"
)

// rowReader decodes the fields of a plan and applies the policy for missing values.
type rowReader struct {
	plan     *plan
	options  *Options
	decoders []*decoder
	// values follows decoders, and targets is its part for the target columns.
	values, targets [][]float64

	// seen counts the rows read, and noTarget and incomplete those that were left out.
	seen, noTarget, incomplete int
	flawed, kept               []int
}

// selection holds the rows of a piece that count for one target column.
type selection struct {
	*piece
	target int
	// kept lists the rows, and is nil if all are.
	kept []int
}

func (s selection) len() int {
	if s.kept == nil {
		return s.rows
	}
	return len(s.kept)
}

// pick returns the selected values, in *buffer if some are left out.
func (s selection) pick(values []float64, buffer *[]float64) []float64 {
	if s.kept == nil {
		return values
	}
	*buffer = (*buffer)[:0]
	for _, row := range s.kept {
		*buffer = append(*buffer, values[row])
	}
	return *buffer
}

// numbers returns, in buffer if it fits, the positions of the selected rows in a table where their file starts at first.
func (s selection) numbers(buffer []int, first int) []int {
	buffer = format.Resize(buffer, s.len())
	for i := range buffer {
		buffer[i] = first + s.before + i
	}
	for i, row := range s.kept {
		buffer[i] = first + s.before + row
	}
	return buffer
}

func (d *dataset) newRowReader(p *plan) *rowReader {
	r := &rowReader{plan: p, options: &d.options, decoders: d.newDecoders(p.fields())}
	r.values = make([][]float64, len(r.decoders))
	r.targets = r.values[len(p.task):][:len(p.targets)]
	return r
}

// read visits the rows of a file that count. Their values are in r meanwhile.
func (r *rowReader) read(ctx context.Context, m *member, visit func(selection) error) error {
	return m.read(ctx, columnsOf(r.plan.fields()), func(p *piece) (err error) {
		r.seen += p.rows
		r.flawed = r.flawed[:0]
		for i, d := range r.decoders {
			r.values[i], err = d.decode(p, i)
			if err != nil {
				return err
			}
			if d.role != targetRole && !r.isClean(d.field, r.values[i]) {
				r.flawed = append(r.flawed, i)
			}
		}
		for target := range r.targets {
			chosen := selection{piece: p, target: target}
			if len(r.flawed) > 0 || !allFinite(r.targets[target]) {
				chosen.kept, err = r.selectRows(p, target)
				if err != nil {
					return err
				}
				if len(chosen.kept) == 0 {
					continue
				}
			}
			if err := visit(chosen); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *rowReader) isClean(f *field, values []float64) bool {
	if !allFinite(values) {
		return r.keepsMissing(f) && !slices.ContainsFunc(values, isInfinite)
	}
	return f.role != weightRole || slices.Min(values) >= 0
}

func (r *rowReader) keepsMissing(f *field) bool {
	return f.hasWords || f.role == featureRole && r.options.KeepMissing && !r.options.dropsMissing()
}

// selectRows leaves out the rows that the policy drops, and refuses the first other bad one.
func (r *rowReader) selectRows(p *piece, target int) ([]int, error) {
	r.kept = r.kept[:0]
	for row, y := range r.targets[target] {
		lacks := func(i int) bool {
			f := r.decoders[i].field
			return math.IsNaN(r.values[i][row]) && !f.hasWords && (f.role == featureRole || f.role == taskRole)
		}
		switch {
		case math.IsNaN(y):
			r.noTarget++
			continue
		case r.options.dropsMissing() && slices.ContainsFunc(r.flawed, lacks):
			r.incomplete++
			continue
		case isInfinite(y):
			return nil, r.plan.targets[target].errValue(p.place(row), y)
		}
		for _, i := range r.flawed {
			f, value := r.decoders[i].field, r.values[i][row]
			if f.refuses(value) || math.IsNaN(value) && !r.keepsMissing(f) {
				return nil, f.errValue(p.place(row), value)
			}
		}
		r.kept = append(r.kept, row)
	}
	return r.kept, nil
}

// refuses reports whether a value that is present is one that no run accepts.
func (f *field) refuses(value float64) bool {
	return isInfinite(value) || f.role == weightRole && value < 0
}

// errValue explains a value that is infinite, missing, or a negative weight.
func (f *field) errValue(place string, value float64) error {
	const drop = "drop such rows with {missing=drop}"
	problem := "has no value; every row needs one"
	switch {
	case isInfinite(value):
		problem = "is infinite or too large; correct the value, or empty it to make it missing"
	case value < 0:
		problem = fmt.Sprintf("is %v, but a weight cannot be negative", value)
	case f.fixed:
		problem = "has no value; fill it in, or get an empty prediction for such rows with {missing=drop}"
	case f.role == featureRole:
		problem = "has no value; " + drop + ", {add an `impute` stage|set Options.KeepMissing}, or list the column under {ignore}"
	case f.role == taskRole:
		problem = "has no value; " + drop
	}
	return fmt.Errorf("%s: %s column %q %s", place, f.role, cmp.Or(f.wordsOf, f).name, f.style.Spell(problem))
}

func isInfinite(value float64) bool { return math.IsInf(value, 0) }

func allFinite(values []float64) bool {
	low, high, gaps := kernel.Range(values)
	return !gaps && !math.IsInf(low, -1) && !math.IsInf(high, 1)
}
