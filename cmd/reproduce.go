package cmd

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/cmd/internal/reproduce"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

func (a *app) reproduceCommand() *cobra.Command {
	var data string
	var quick bool
	options := reproduce.Options{Size: reproduce.Full}
	command := &cobra.Command{
		Use: "reproduce", Short: "Rerun the experiments behind the paper's Figures 1 to 8",
		Long: "Rerun the experiments behind the paper's Figures 1 to 8, and write each figure (SVG) with its table (CSV).\n" +
			"Figures 5 to 8 need the School data. The full size takes many minutes.",
		Example: "  mscra reproduce --quick --out figures\n  mscra reproduce --data school.csv --out figures", Args: cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			for _, figure := range options.Figures {
				if figure < 1 || figure > 8 || figure > 4 && data == "" {
					return usageError("--figures takes 1 to 8, and 5 to 8 need --data; %d cannot be drawn", figure)
				}
			}
			if quick {
				options.Size = reproduce.Quick
			}
			if data == "" {
				a.runLog().Warn().Msg("Figures 5 to 8 need the School data; give it with --data")
			} else {
				in := tasks.Options{Path: data, Stdin: a.stdin, FromConfig: true}
				if !strings.HasSuffix(data, ".mat") {
					in.Task, in.Target = "school", "score"
				}
				table, err := tasks.Open(ctx, in)
				if err != nil {
					return err
				}
				defer func() { _ = table.Close() }()
				options.School = table
			}
			options.Progress = func(done, total int) { a.progress(pipeline.Progress{Done: done, Total: total}) }
			options.Written = func(path string) { a.runLog().Info().Str("path", path).Msg("figure written") }
			summary, err := reproduce.Run(ctx, options)
			a.closeBar()
			if err == nil {
				_, err = io.WriteString(a.stdout, summary)
			}
			return err
		}),
	}
	command.Flags().StringVar(&options.Out, "out", "figures", "the folder to write to")
	command.Flags().StringVar(&data, "data", "", "the School data: a table with the columns school and score, or school.mat")
	command.Flags().BoolVar(&quick, "quick", false, "run a small version, in under a minute")
	command.Flags().IntSliceVar(&options.Figures, "figures", nil, "run only the experiments behind these figures, as in 3,4")
	return command
}
