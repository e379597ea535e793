package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// Forecast writes to outPath the predictions for the next periods of every task, with the task and the time. The model must need no other column.
func Forecast(ctx context.Context, m *model.Model, periods int, outPath string, want PredictOptions, options Options) error {
	p, err := newPredictor(m, want)
	if err == nil {
		err = checkForecast(m, periods, want)
	}
	if err != nil {
		return err
	}
	outputs, rows := p.wanted(new(tasks.Options)).Outputs, 0
	table := newForecastTable(m, outputs)
	defer table.Release()
	err = tasks.WriteRecordsOr(options.Stdout, outPath, table.Schema(), func(write func(arrow.Record) error) error {
		const batchRows = 8192
		var taskOf []int32
		var times []float64
		for t := range m.Tasks {
			times, taskOf = append(times, m.NextTimes(t, periods)...), append(taskOf, slices.Repeat([]int32{int32(t)}, periods)...)
			if len(times) < batchRows && t+1 < len(m.Tasks) {
				continue
			}
			values, err := p.predictTimes(taskOf, times, len(outputs))
			if err == nil {
				err = cmp.Or(ctx.Err(), table.write(taskOf, times, values, write))
			}
			if err != nil {
				return err
			}
			rows, taskOf, times = rows+len(times), taskOf[:0], times[:0]
		}
		return nil
	})
	if err == nil {
		p.report(options.RunLog(), tasks.AnnotateStats{Rows: rows}, outPath)
	}
	return err
}

// ErrNoForecast tells that a model cannot predict from the time alone.
var ErrNoForecast = errors.New("the model cannot forecast without a table")

func checkForecast(m *model.Model, periods int, want PredictOptions) error {
	const mostPeriods = 1_000_000
	switch {
	case periods < 1 || periods > mostPeriods:
		return fmt.Errorf("the horizon must be from 1 to %d periods, not %d", mostPeriods, periods)
	case want.Keep != nil:
		return errors.New("a forecast has no table to keep columns of")
	case m.Coefficients.Timeline == nil:
		return fmt.Errorf("%w: it was not fitted forward in time; fit it to rows with a date, or set split.time", ErrNoForecast)
	}
	needed := m.Covariates()
	if needed == nil {
		return nil
	}
	for _, feature := range m.Features {
		if at := slices.Index(needed, feature.Name); at >= 0 && feature.WordsOf != "" {
			needed[at] = feature.WordsOf
		}
	}
	needed = slices.Insert(needed, 0, m.Features[m.Coefficients.Timeline.Time].Name)
	if m.Task != "" && m.Targets == nil {
		needed = slices.Insert(needed, 0, m.Task)
	}
	return fmt.Errorf("%w: it needs the columns %.2000q for each row; give them with --data, or fit it with data.features listing the time alone", ErrNoForecast, slices.Compact(needed))
}

// predictTimes gives the features that the model does not use a value that training had.
func (p *predictor) predictTimes(taskOf []int32, times []float64, outputs int) ([][]float64, error) {
	columns, values := make([][]float64, len(p.Features)), slices.Collect(slices.Chunk(make([]float64, outputs*len(times)), len(times)))
	for f := range columns {
		columns[f] = make([]float64, len(times))
		for row := 0; p.Ranges != nil && row < len(times); row++ {
			columns[f][row] = p.Ranges[f][0]
		}
	}
	columns[p.Coefficients.Timeline.Time] = times
	out := p.arrange(values)
	out.Far = &p.far
	unseen, err := p.PredictInto(out, p.want.Interval, taskOf, columns)
	p.unseen += unseen
	return values, err
}

// forecastTable has a column for the task, unless there is but one, then for the time and for each output.
type forecastTable struct {
	*array.RecordBuilder
	tasks []string
}

func newForecastTable(m *model.Model, outputs []string) (table forecastTable) {
	var fields []arrow.Field
	if m.Task != "" {
		fields, table.tasks = append(fields, arrow.Field{Name: m.Task, Type: arrow.BinaryTypes.String}), m.Tasks
	}
	time, kind := m.Features[m.Coefficients.Timeline.Time], arrow.PrimitiveTypes.Float64
	switch {
	case time.Hours:
		kind = &arrow.TimestampType{Unit: arrow.Millisecond}
	case time.Time:
		kind = arrow.FixedWidthTypes.Date32
	}
	fields = append(fields, arrow.Field{Name: time.Name, Type: kind})
	for _, name := range outputs {
		fields = append(fields, arrow.Field{Name: name, Type: arrow.PrimitiveTypes.Float64})
	}
	table.RecordBuilder = array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema(fields, nil))
	return table
}

func (t forecastTable) write(taskOf []int32, times []float64, outputs [][]float64, write func(arrow.Record) error) error {
	const secondsPerDay = 86400
	first := len(t.Fields()) - len(outputs)
	for row, time := range times {
		if t.tasks != nil {
			t.Field(0).(*array.StringBuilder).Append(t.tasks[taskOf[row]])
		}
		switch column := t.Field(first - 1).(type) {
		case *array.TimestampBuilder:
			column.Append(arrow.Timestamp(math.Round(1000 * time)))
		case *array.Date32Builder:
			column.Append(arrow.Date32(math.Floor(time / secondsPerDay)))
		case *array.Float64Builder:
			column.Append(time)
		}
	}
	for i, values := range outputs {
		t.Field(first+i).(*array.Float64Builder).AppendValues(values, nil)
	}
	record := t.NewRecord()
	defer record.Release()
	return write(record)
}
