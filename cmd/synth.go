package cmd

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/tasks/synth"
)

func (a *app) synthCommand() *cobra.Command {
	multi, paper := synth.DefaultMultiTask(), synth.DefaultPaper()
	var out, truth, future string
	var sales bool
	command := &cobra.Command{
		Use: "synth", Short: "Generate data with known coefficients",
		Long: "Generate related tasks or, with --design, one of the paper's problems, which has defaults of its own:\n" +
			"512 rows, 4096 features, 15 relevant groups and noise 0.3. The columns are task, y, x1, x2, …\n" +
			"With --sales, generate a raw table of stores' daily revenue, with dates, text and gaps.",
		Example: "  mscra synth --sales --out sales.csv --future next.csv\n" +
			"  mscra synth --tasks 30 --rows 40 --features 200 --relevant 8 --out tasks.parquet\n" +
			"  mscra run --data tasks.parquet --task task --target y --set data.truth=tasks.truth.csv\n" +
			"  mscra synth --design III --signal sign --out hadamard.parquet",
		Args: cobra.NoArgs,
	}
	flags := command.Flags()
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		if sales || flags.Changed("future") {
			return a.writeSales(command, multi, out, future)
		}
		generate, foreign := multi.Generate, []string{"groups", "signal", "coefficient-noise"}
		if flags.Changed("design") {
			for name, take := range map[string]func(){
				"rows": func() { paper.Rows = multi.Rows }, "features": func() { paper.Features = multi.Features },
				"relevant": func() { paper.Relevant = multi.Relevant }, "noise": func() { paper.Noise = multi.Noise },
				"seed": func() { paper.Seed = multi.Seed },
			} {
				if flags.Changed(name) {
					take()
				}
			}
			generate, foreign = paper.Generate, []string{"tasks", "spread"}
		}
		for _, name := range foreign {
			if flags.Changed(name) {
				return usageError("--%s belongs to the other generator; --design chooses the paper's", name)
			}
		}
		data, err := generate()
		if err != nil {
			return usageError("%v", err)
		}
		if truth == "" {
			truth = strings.TrimSuffix(out, filepath.Ext(out)) + ".truth.csv"
		}
		if storage.Abs(truth) == storage.Abs(out) {
			return usageError("--out and --truth name the same file")
		}
		if err := data.Write(ctx, out); err != nil {
			return err
		}
		if err := data.WriteTruth(truth); err != nil {
			return err
		}
		_, err = fmt.Fprintf(a.stdout, "data: %s (%d rows)\ntruth: %s\n", out, data.Schema().TotalRows(), truth)
		return err
	})
	flags.StringVar(&out, "out", "", "the table to write: .csv, .parquet or .arrow")
	flags.StringVar(&truth, "truth", "", "the table of true coefficients (default: NAME.truth.csv beside --out)")
	flags.IntVar(&multi.Tasks, "tasks", multi.Tasks, "number of tasks")
	flags.IntVar(&multi.Rows, "rows", multi.Rows, "rows of each task")
	flags.IntVar(&multi.Features, "features", multi.Features, "number of features")
	flags.IntVar(&multi.Relevant, "relevant", multi.Relevant, "features, or groups of them, with nonzero coefficients")
	flags.Float64Var(&multi.Spread, "spread", multi.Spread, "standard deviation of a coefficient across tasks")
	flags.Float64Var(&multi.Noise, "noise", multi.Noise, "standard deviation of the noise; with --design, its norm")
	flags.Uint64Var(&multi.Seed, "seed", multi.Seed, "random seed")
	flags.StringVar(&paper.Design, "design", "", "the paper's design: I (Gaussian), II (signs) or III (Hadamard)")
	flags.IntVar(&paper.Groups, "groups", paper.Groups, "with --design: number of groups")
	flags.StringVar(&paper.Signal, "signal", paper.Signal, "with --design: "+strings.Join(synth.Signals(), ", "))
	flags.Float64Var(&paper.CoefficientNoise, "coefficient-noise", paper.CoefficientNoise, "with --design: norm of the noise added to the coefficients")
	flags.BoolVar(&sales, "sales", false, "generate a raw table of sales, of 12 stores and 730 days unless --tasks and --rows say otherwise")
	flags.StringVar(&future, "future", "", "with --sales: a table of the next four weeks, without the revenue")
	require(command, "out")
	return command
}

// writeSales takes the sizes that were given from multi.
func (a *app) writeSales(command *cobra.Command, multi synth.MultiTask, out, future string) error {
	flags, sales := command.Flags(), synth.DefaultSales()
	for _, name := range []string{"truth", "features", "relevant", "spread", "noise", "design", "groups", "signal", "coefficient-noise"} {
		if flags.Changed(name) {
			return usageError("--%s does not go with --sales", name)
		}
	}
	if !flags.Changed("sales") || storage.Abs(future) == storage.Abs(out) {
		return usageError("--future needs --sales, and a file of its own")
	}
	sales.Seed = multi.Seed
	if flags.Changed("tasks") {
		sales.Stores = multi.Tasks
	}
	if flags.Changed("rows") {
		sales.Days = multi.Rows
	}
	if sales.Stores < 1 || sales.Days < 1 {
		return usageError("tasks and rows must be at least 1")
	}
	err := sales.Write(out)
	if err == nil && future != "" {
		err = sales.WriteFuture(future)
	}
	if err == nil {
		_, err = fmt.Fprintf(a.stdout, "data: %s (%d rows)\n", out, sales.Stores*sales.Days)
	}
	return err
}
