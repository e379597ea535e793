package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/tasks"
)

// Input is data in memory, to fit or to predict: a [Matrix] or [Records].
type Input interface {
	// records returns the data as Records, in which the tasks' column has the given name if it has none yet.
	records(task string) (Records, error)
}

// Records is a table of Arrow records, which all have one schema. The other fields name
// columns; those that are empty come from the config. Predicting takes the names from the model.
type Records struct {
	Records              []arrow.Record
	Task, Target, Weight string
	// Features lists the predictors. The default is every other column.
	Features []string
}

func (r Records) records(string) (Records, error) { return r, nil }

func (r Records) reader() (array.RecordReader, error) {
	if len(r.Records) == 0 {
		return nil, errors.New("there are no records")
	}
	return array.NewRecordReader(r.Records[0].Schema(), r.Records)
}

// open returns the table that the records are under the config's options.
func (r Records) open(ctx context.Context, options tasks.Options) (*tasks.Table, error) {
	reader, err := r.reader()
	if err != nil {
		return nil, err
	}
	defer reader.Release()
	options.Task, options.Target, options.Weight = cmp.Or(r.Task, options.Task), cmp.Or(r.Target, options.Target), cmp.Or(r.Weight, options.Weight)
	if r.Features != nil {
		options.Features = r.Features
	}
	options.FromConfig = false
	return tasks.FromRecords(ctx, reader, options)
}

// Matrix is a gonum matrix with one row for each observation. NaN is a missing value.
type Matrix struct {
	X mat.Matrix
	// Y holds the targets, which predicting does not need.
	Y []float64
	// Tasks names each row's task, and Weights gives its weight. Either may be nil.
	Tasks   []string
	Weights []float64
	// Features names the columns of X. The default is x1, x2 and so on.
	Features []string
}

func (m Matrix) records(task string) (Records, error) {
	dense, isDense := m.X.(*mat.Dense)
	if m.X == nil || isDense && (dense == nil || dense.IsEmpty()) {
		return Records{}, errors.New("the matrix is empty")
	}
	rows, columns := m.X.Dims()
	for _, list := range []struct {
		name       string
		have, want int
	}{{"Y", len(m.Y), rows}, {"Tasks", len(m.Tasks), rows}, {"Weights", len(m.Weights), rows}, {"Features", len(m.Features), columns}} {
		if list.have > 0 && list.have != list.want {
			return Records{}, fmt.Errorf("the matrix is %d × %d, but %s has %d entries", rows, columns, list.name, list.have)
		}
	}
	var table recordBuilder
	for j := range columns {
		name := "x" + strconv.Itoa(j+1)
		if len(m.Features) > 0 {
			name = m.Features[j]
		}
		if name == "" || slices.Contains(table.names, name) {
			return Records{}, fmt.Errorf("the name of feature %d, %q, is empty or taken", j+1, name)
		}
		table.addNumbers(name, mat.Col(nil, j, m.X))
	}
	r := Records{Features: slices.Clone(table.names)}
	if len(m.Y) > 0 {
		r.Target = table.addNumbers(table.unused("y"), m.Y)
	}
	if len(m.Weights) > 0 {
		r.Weight = table.addNumbers(table.unused("weight"), m.Weights)
	}
	if len(m.Tasks) > 0 {
		builder := array.NewStringBuilder(memory.DefaultAllocator)
		builder.AppendValues(m.Tasks, nil)
		r.Task = table.add(table.unused(cmp.Or(task, "task")), builder.NewArray())
	}
	r.Records = []arrow.Record{array.NewRecord(arrow.NewSchema(table.fields, nil), table.arrays, int64(rows))}
	return r, nil
}

type recordBuilder struct {
	names  []string
	fields []arrow.Field
	arrays []arrow.Array
}

func (b *recordBuilder) add(name string, values arrow.Array) string {
	b.names, b.arrays = append(b.names, name), append(b.arrays, values)
	b.fields = append(b.fields, arrow.Field{Name: name, Type: values.DataType()})
	return name
}

func (b *recordBuilder) addNumbers(name string, values []float64) string {
	builder := array.NewFloat64Builder(memory.DefaultAllocator)
	builder.AppendValues(values, nil)
	return b.add(name, builder.NewArray())
}

// unused returns a name for a column of its own making that no feature has.
func (b *recordBuilder) unused(name string) string {
	for slices.Contains(b.names, name) {
		name += "_"
	}
	return name
}
