package cmd

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/pipeline"
)

func (a *app) runCommand() *cobra.Command {
	var flags configFlags
	var out, shard string
	var overwrite, asJSON bool
	command := &cobra.Command{
		Use:   "run [CONFIG]",
		Short: "Fit and score a pipeline on every split",
		Long: "Fit and score a pipeline on every split. CONFIG is a YAML file or the name of a built-in example.\n" +
			"Without it, mscra tunes itself on ten random 75/25 splits, or forward in time if the data has one date,\n" +
			"and compares with four baselines.\n" +
			"With --out, finished splits are stored, and the same command resumes after a kill.",
		Example: "  mscra run demo\n" +
			"  mscra run --data school.csv --task school --target score --out results\n" +
			"  mscra run school --data school.csv --set fit.phi=mcp\n" +
			"  mscra run sweep --data school.csv --out results --shard 0/4",
		RunE: a.action(func(ctx context.Context, arguments []string) error {
			config, err := flags.load(arguments)
			if err != nil {
				return err
			}
			options := a.options()
			options.Out, options.Overwrite = out, overwrite
			options.Shard, err = parseShard(shard)
			if err != nil {
				return err
			}
			run, err := pipeline.Run(ctx, config, options)
			a.closeBar()
			if err != nil {
				return err
			}
			if shard == "" && asJSON {
				return run.Summarize().WriteJSON(a.stdout)
			}
			if shard == "" {
				return run.Summarize().WriteText(a.stdout)
			}
			_, err = fmt.Fprintf(a.stdout, "shard %d/%d has stored its %d units; once all shards have, run mscra merge\n", options.Shard.Index, options.Shard.Count, len(run.Units))
			return err
		}),
	}
	flags.add(command)
	command.Flags().IntVar(&flags.workers, "workers", 0, "splits to run at once (default: one per processor)")
	command.Flags().StringVar(&out, "out", "", "the folder for summary.json, report.html and the tables")
	command.Flags().BoolVar(&overwrite, "overwrite", false, "replace the results of a different run in --out")
	command.Flags().StringVar(&shard, "shard", "", shardHelp)
	command.Flags().BoolVar(&asJSON, "json", false, "print the summary as JSON")
	return command
}

func (a *app) mergeCommand() *cobra.Command {
	return &cobra.Command{
		Use: "merge DIR", Short: "Combine the shards in a results folder into one summary and report",
		Example: "  mscra merge results", Args: cobra.ExactArgs(1),
		RunE: a.action(func(ctx context.Context, arguments []string) error {
			run, err := pipeline.Merge(ctx, arguments[0])
			if err != nil {
				return err
			}
			return run.Summarize().WriteText(a.stdout)
		}),
	}
}

func (a *app) reduceCommand() *cobra.Command {
	var flags configFlags
	var out, shard string
	command := &cobra.Command{
		Use:   "reduce [CONFIG]",
		Short: "Reduce a share of the data's files to per-task moments",
		Long:  "Reduce a share of the data's files to per-task moments. Once every shard has, their folder stands for the data in run and fit.",
		Example: "  mscra reduce job.yaml --data sales/ --out moments --shard 0/4\n" +
			"  mscra run job.yaml --data moments --out results",
		RunE: a.action(func(ctx context.Context, arguments []string) error {
			config, err := flags.load(arguments)
			if err != nil {
				return err
			}
			options := a.options()
			options.Out = out
			options.Shard, err = parseShard(shard)
			if err != nil {
				return err
			}
			path, err := pipeline.Reduce(ctx, config, options)
			if err == nil {
				_, err = fmt.Fprintln(a.stdout, path)
			}
			return err
		}),
	}
	flags.add(command)
	command.Flags().StringVar(&out, "out", "", "the folder that all shards write their moments to")
	command.Flags().StringVar(&shard, "shard", "", shardHelp)
	require(command, "out")
	return command
}
