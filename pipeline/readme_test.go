package pipeline_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks/synth"
)

func Example() {
	ctx, x, y, stores := context.Background(), mat.NewDense(200, 2, nil), make([]float64, 200), make([]string, 200)
	for row := range y {
		price, rain := 5+math.Sin(float64(row)), math.Cos(float64(7*row))
		x.SetRow(row, []float64{price, rain})
		y[row], stores[row] = 100-float64(2+row%2)*price+math.Sin(float64(row*row))/10, []string{"north", "south"}[row%2]
	}
	dir := must(os.MkdirTemp("", "example"))
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, "sales.json")

	// README begins
	sales := pipeline.Matrix{X: x, Y: y, Tasks: stores, Features: []string{"price", "rain"}}
	steps := must(pipeline.Compose(
		pipeline.SplitOptions{Folds: 5}, pipeline.StandardizeOptions{}, pipeline.FitOptions{}, pipeline.EvaluateOptions{}))
	summary := must(steps.CrossValidate(ctx, sales))
	fitted := must(steps.Fit(ctx, sales))
	if err := fitted.Save(path); err != nil {
		log.Fatal(err)
	}
	loaded := must(model.Load(path))
	slope := must(loaded.Coefficient("south", "price")) // CoefficientMatrix has them all.
	next := must(pipeline.PredictFrom(ctx, loaded, sales, pipeline.PredictOptions{Interval: 0.9}))
	// README ends

	fmt.Printf("R² %.2f, slope %.1f, prediction %.0f within %.1f\n", summary.Mean.R2, slope, next.Mean[0], next.Upper[0]-next.Lower[0])
	// Output: R² 1.00, slope -3.0, prediction 90 within 0.2
}

func TestTheREADMEShowsTheExample(t *testing.T) {
	_, example, _ := strings.Cut(string(must(os.ReadFile("readme_test.go"))), "// README begins")
	example, _, _ = strings.Cut(example, "\t// README ends")
	if !strings.Contains(string(must(os.ReadFile(filepath.Join("..", "README.md")))), strings.ReplaceAll(example, "\n\t", "\n")) {
		t.Error("README.md does not show the example as it is")
	}
}

func TestMatricesAndRecordsGiveWhatTheirFileGives(t *testing.T) {
	r := plainRecipe(1)
	r.extra, r.cells = "w", func(d draw) []any { return []any{d.plainTarget(), 1 + d.IntN(2)} }
	cells := r.table()
	want := cells.predictions(t, cells.fit(t, "data.weight=w"))
	matrix := pipeline.Matrix{Y: cells.column("y"), Weights: cells.column("w")}
	x, fields := mat.NewDense(len(want), 5, nil), []arrow.Field{{Name: "shop", Type: arrow.BinaryTypes.String}}
	for j := range 5 {
		x.SetCol(j, cells.column(fmt.Sprint("x", j+1)))
	}
	for _, name := range cells[0][1:] {
		if name != "split" {
			fields = append(fields, arrow.Field{Name: name, Type: arrow.PrimitiveTypes.Float64})
		}
	}
	builder := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema(fields, nil))
	records := pipeline.Records{Task: "shop", Target: "y", Weight: "w"}
	for part := range slices.Chunk(cells[1:], 500) {
		for _, row := range part {
			matrix.Tasks = append(matrix.Tasks, row[taskColumn])
			builder.Field(0).(*array.StringBuilder).Append(row[taskColumn])
		}
		for i, field := range fields[1:] {
			builder.Field(i+1).(*array.Float64Builder).AppendValues(append(table{cells[0]}, part...).column(field.Name), nil)
		}
		records.Records = append(records.Records, builder.NewRecord())
	}
	matrix.X = x
	for _, in := range []pipeline.Input{matrix, records} {
		m := must(must(pipeline.Compose()).Fit(t.Context(), in))
		if !slices.Equal(must(pipeline.PredictFrom(t.Context(), m, in, pipeline.PredictOptions{})).Mean, want) {
			t.Errorf("%T predicts otherwise", in)
		}
	}
	matrix.Y = matrix.Y[1:]
	_, err := must(pipeline.Compose()).Fit(t.Context(), matrix)
	requireText(t, "Y has 1199 entries", fmt.Sprint(err))
	_, err = pipeline.Compose(pipeline.SplitOptions{Folds: 1})
	requireText(t, "split.folds", fmt.Sprint(err))
}

// Whatever is left of a damaged model that still opens has to predict and be explained, or say why not.
func TestDamagedModelsCauseNoPanic(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "sales.csv")
	if err := (synth.Sales{Stores: 3, Days: 400}).Write(path); err != nil {
		t.Fatal(err)
	}
	m := readTable(path).fit(t, "data.task=store", "data.target=revenue")
	if err := m.Save(path); err != nil {
		t.Fatal(err)
	}
	text, opened := string(must(os.ReadFile(path))), 0
	places := regexp.MustCompile(`"\w+":(\[\[?)?(-?[\d.e-]+|"\w*"|true|false)`).FindAllStringSubmatchIndex(text, -1)
	for _, at := range places {
		for _, damage := range []string{"-1", "0", "2", "99", "1,1", "null", "true", `"curve"`, `"effects"`} {
			damaged, err := model.Read([]byte(text[:at[4]] + damage + text[at[5]:]))
			if err != nil {
				continue
			}
			opened++
			out := model.Predictions{Mean: make([]float64, 2), Lower: make([]float64, 2), Upper: make([]float64, 2)}
			_, _ = damaged.PredictInto(out, 0.9, []int32{0, -1}, slices.Repeat([][]float64{{1, math.NaN()}}, len(damaged.Features)))
			for _, task := range []string{"", damaged.Tasks[0]} {
				_ = must(explain.Of(damaged, task)).WriteText(io.Discard)
			}
		}
	}
	requireWithin(t, "the damaged models that opened", opened, 100, 9*len(places)/2)
}

func TestAStageOfOnesOwnComposesWithTheBuiltInOnes(t *testing.T) {
	x := mat.NewDense(100, 1, nil)
	x.Apply(func(row, _ int, _ float64) float64 { return float64(row) }, x)
	steps := must(pipeline.Compose(pipeline.SplitOptions{Folds: 2}, pipeline.Use("record", recordOptions{Value: 7}), pipeline.FitOptions{}))
	summary := must(steps.CrossValidate(t.Context(), pipeline.Matrix{X: x, Y: mat.Col(nil, 0, x)}))
	requireWithin(t, "what the stage recorded", summary.Metrics["value"], 7, 7)
}

type recordOptions struct {
	Value float64 `yaml:"value"`
}

func init() {
	pipeline.Register("record", pipeline.PhasePrepare, recordOptions{}, func(o *recordOptions) (pipeline.Stage, error) {
		return pipeline.StageFunc(func(_ context.Context, state *pipeline.State) error {
			state.Record("value", o.Value)
			return nil
		}), nil
	})
}
