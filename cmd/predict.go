package cmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

func (a *app) predictCommand() *cobra.Command {
	var flags configFlags
	var path, out string
	var horizon int
	var want pipeline.PredictOptions
	command := &cobra.Command{
		Use: "predict", Short: "Copy a table with a column of predictions added, or forecast the next periods",
		Example: "  mscra predict --model school.json --data pupils.csv --out predicted.parquet\n" +
			"  mscra predict --model sales.json --data next.csv --interval 0.9 --keep store,date --out predicted.csv\n" +
			"  mscra predict --model sales.json --horizon 28 --out forecast.csv",
		Args: cobra.NoArgs,
	}
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		if command.Flags().Changed("interval") && !(want.Interval > 0 && want.Interval < 1) {
			return usageError("--interval must lie between 0 and 1, as 0.9 does, not %v", want.Interval)
		}
		forecasts := command.Flags().Changed("horizon")
		switch {
		case forecasts == command.Flags().Changed("data"):
			return usageError("give either --data, the rows to predict, or --horizon, the number of periods to forecast")
		case forecasts && (horizon < 1 || want.Keep != nil):
			return usageError("--horizon must be 1 or more, and has no table for --keep")
		}
		if _, err := flags.load(nil); err != nil {
			return err
		}
		if err := refuseToReplace(ctx, out, path, flags.data); err != nil {
			return err
		}
		if out != "-" {
			if err := storage.Probe(ctx, out); err != nil {
				return err
			}
		}
		m, err := pipeline.LoadModel(ctx, path)
		if err != nil {
			return err
		}
		err = predict(ctx, m, &flags, horizon, out, want, a.options())
		if errors.Is(err, model.ErrNoIntervals) || errors.Is(err, pipeline.ErrNoForecast) {
			return fmt.Errorf("%s: %w", storage.Shown(path), err)
		}
		return err
	})
	command.Flags().Float64Var(&want.Interval, "interval", 0, "add prediction_lower and prediction_upper at this level, such as 0.9")
	command.Flags().IntVar(&horizon, "horizon", 0, "in place of --data: forecast so many periods after the training rows, for every task")
	command.Flags().BoolVar(&want.Linear, "linear", false, "add prediction_linear: the log odds, or the logarithm of the mean")
	command.Flags().BoolVar(&want.Contributions, "contributions", false, "add a column for each feature's and each interaction's part of the linear predictor")
	command.Flags().StringSliceVar(&want.Keep, "keep", nil, "copy only these columns, as in store,date")
	command.Flags().StringVar(&path, "model", "", "the model file that fit wrote")
	command.Flags().StringVar(&flags.data, "data", "", dataHelp)
	command.Flags().StringVar(&out, "out", "", "the table to write: .csv, .tsv, .parquet or .arrow; or - for an Arrow stream on standard output")
	command.Flags().StringArrayVar(&flags.assignments, "set", nil, "say how to read the data, as in data.decimal=comma; may be repeated")
	require(command, "model", "out")
	return command
}

// predict writes predictions for the data of the flags or, with a horizon, forecasts.
func predict(ctx context.Context, m *model.Model, flags *configFlags, horizon int, out string, want pipeline.PredictOptions, options pipeline.Options) error {
	config, err := flags.load(nil)
	if err != nil {
		return err
	}
	if horizon != 0 {
		return pipeline.Forecast(ctx, m, horizon, out, want, options)
	}
	in := config.Data.Options
	in.Stdin, in.FromConfig = options.Stdin, true
	return pipeline.PredictTable(ctx, m, in, out, want, options)
}
