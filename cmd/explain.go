package cmd

import (
	"context"
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/report"
	"github.com/mscra/mscra/internal/atomicfile"
	"github.com/mscra/mscra/model"
)

func (a *app) explainCommand() *cobra.Command {
	var path, task string
	var outputs []string
	var asJSON bool
	command := &cobra.Command{
		Use: "explain", Short: "Show which features matter, by how much, and which differ between tasks", Args: cobra.NoArgs,
		Example: "  mscra explain --model sales.json\n  mscra explain --model sales.json --task north\n  mscra explain --model sales.json --out sales.html",
		RunE: a.action(func(context.Context, []string) error {
			m, err := model.Load(path)
			if err != nil {
				return err
			}
			explanation, err := explain.Of(m, task)
			if err != nil {
				return usageError("%s: %v", path, err)
			}
			for _, out := range outputs {
				if err := writeExplanation(explanation, out, path); err != nil {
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
	command.Flags().StringArrayVar(&outputs, "out", nil, "also write a file, .html or .json; may be repeated")
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	require(command, "model")
	return command
}

func writeExplanation(explanation *explain.Explanation, out, modelPath string) error {
	if err := refuseToReplace(out, modelPath); err != nil {
		return err
	}
	switch strings.ToLower(filepath.Ext(out)) {
	case ".json":
		return atomicfile.Write(out, explanation.WriteJSON)
	case ".html", ".htm":
		return atomicfile.Write(out, func(w io.Writer) error { return report.WriteExplanation(w, explanation) })
	}
	return usageError("--out must end in .html or .json, not %s", out)
}
