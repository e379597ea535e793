package cmd

import (
	"context"
	"io"
	"path/filepath"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/spf13/cobra"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

func (a *app) explainCommand() *cobra.Command {
	var path, task string
	var outputs []string
	var asJSON bool
	command := &cobra.Command{
		Use: "explain", Short: "Show which features matter, by how much, and which differ between tasks", Args: cobra.NoArgs,
		Example: "  mscra explain --model sales.json\n  mscra explain --model sales.json --task north\n  mscra explain --model sales.json --out sales.html",
		RunE: a.action(func(ctx context.Context, _ []string) error {
			m, err := pipeline.LoadModel(ctx, path)
			if err != nil {
				return err
			}
			explanation, err := explain.Of(m, task)
			if err != nil {
				return usageError("%s: %v", storage.Shown(path), err)
			}
			for _, out := range outputs {
				if err := writeExplanation(ctx, m, explanation, out, path); err != nil {
					return err
				}
			}
			if asJSON {
				return explanation.WriteJSON(a.stdout)
			}
			return explanation.WriteText(a.stdout)
		}),
	}
	command.Flags().StringVar(&path, "model", "", "the model file that fit wrote")
	command.Flags().StringVar(&task, "task", "", "show this task's effects, not the mean over the tasks")
	command.Flags().StringArrayVar(&outputs, "out", nil, "also write a file: the page as .html, the same as .json, or each task's coefficients as .csv, .parquet or .arrow; may be repeated")
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	require(command, "model")
	return command
}

func writeExplanation(ctx context.Context, m *model.Model, explanation *explain.Explanation, out, modelPath string) error {
	if err := refuseToReplace(ctx, out, modelPath); err != nil {
		return err
	}
	switch strings.ToLower(filepath.Ext(out)) {
	case ".json":
		return storage.Write(ctx, out, explanation.WriteJSON)
	case ".html", ".htm":
		return storage.Write(ctx, out, func(w io.Writer) error { return report.WriteExplanation(w, explanation) })
	}
	if !tasks.LooksLikeData(out) {
		return usageError("--out must end in .html, .json or the extension of a table, not %s", out)
	}
	return writeCoefficients(m, out)
}

// writeCoefficients writes a row for each task, with its intercept and its slopes on the columns in use.
func writeCoefficients(m *model.Model, path string) error {
	fields, names := []arrow.Field{{Name: "(task)", Type: arrow.BinaryTypes.String}, {Name: model.InterceptName, Type: arrow.PrimitiveTypes.Float64}}, m.Encoding().Names()
	for _, j := range m.Coefficients.Columns {
		fields = append(fields, arrow.Field{Name: names[j], Type: arrow.PrimitiveTypes.Float64})
	}
	table := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema(fields, nil))
	defer table.Release()
	for t, name := range m.Tasks {
		f, _ := m.Coefficients.Of(t)
		table.Field(0).(*array.StringBuilder).Append(name)
		for i, value := range append([]float64{f.Intercept()}, f.Slopes...) {
			table.Field(1 + i).(*array.Float64Builder).Append(value)
		}
	}
	record := table.NewRecord()
	defer record.Release()
	return tasks.WriteRecords(path, table.Schema(), func(write func(arrow.Record) error) error { return write(record) })
}
