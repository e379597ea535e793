package cmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/internal/atomicfile"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

func (a *app) fitCommand() *cobra.Command {
	var flags configFlags
	var path string
	command := &cobra.Command{
		Use: "fit [CONFIG]", Short: "Fit one model on all rows and save it",
		Example: "  mscra fit --data school.csv --task school --target score --model school.json\n" +
			"  mscra fit --data school.csv --task school --target score --set fit.max_groups=3 --model small.json",
		RunE: a.action(func(ctx context.Context, arguments []string) error {
			config, err := flags.load(arguments)
			if err != nil {
				return err
			}
			if err := refuseToReplace(path, append(arguments, config.Data.Path)...); err != nil {
				return err
			}
			if err := atomicfile.Probe(path); err != nil {
				return err
			}
			m, err := pipeline.Fit(ctx, config, a.options())
			a.closeBar()
			if err != nil {
				return err
			}
			if err := m.Save(path); err != nil {
				return err
			}
			return a.describeModel(m)
		}),
	}
	flags.add(command)
	command.Flags().StringVar(&path, "model", "", "the model file to write")
	require(command, "model")
	return command
}

// refuseToReplace fails if an output is one of the command's inputs.
func refuseToReplace(output string, inputs ...string) error {
	existing, err := os.Stat(output)
	for i := 0; err == nil && i < len(inputs); i++ {
		input, err := os.Stat(inputs[i])
		if err == nil && os.SameFile(existing, input) {
			return usageError("%s is an input of this command; choose another name for the output", output)
		}
	}
	return nil
}

func (a *app) describeModel(m *model.Model) error {
	var text strings.Builder
	s := m.Settings
	fmt.Fprintf(&text, "tasks: %d\nestimator: %s\n", len(m.Tasks), s.Estimator)
	if m.Family != "" {
		fmt.Fprintf(&text, "family: %s\n", m.Family)
	}
	if m.Link != "" {
		fmt.Fprintf(&text, "link: %s\n", m.Link)
	}
	if family, err := m.FittedFamily(); err == nil && m.Uncertainty != nil {
		if value, known := family.ParameterAt(m.Uncertainty.MeanNoise); known {
			fmt.Fprintf(&text, "%s: %.4g\n", family.ParameterName, value)
		}
	}
	if m.Outcomes != nil {
		fmt.Fprintf(&text, "event: %q\n", m.Outcomes[1])
	}
	if model.HasPenalties(s.Estimator) {
		fmt.Fprintf(&text, "lambda: %.5g\npooling: %.5g (intercepts: %.5g)\n", s.Lambda, s.Pooling, s.InterceptPooling)
	}
	if l := m.Coefficients.Timeline; l != nil {
		noise := "independent"
		if l.States != nil {
			noise = "in time"
		}
		fmt.Fprintf(&text, "noise: %s\nvalidated for: %s ahead\n", noise, l.Clock.Describe(l.Horizon))
	}
	var active, varying []string
	for _, group := range m.Groups {
		if group.Active {
			active = append(active, strconv.Quote(group.Name))
		}
		if group.Kind == model.KindVarying {
			varying = append(varying, strconv.Quote(group.Name))
		}
	}
	fmt.Fprintf(&text, "converged: %v\ngroups (%d of %d): %s\n", s.Converged, len(active), len(m.Groups), strings.Join(active, ", "))
	fmt.Fprintf(&text, "varying between tasks (%d): %s\n", len(varying), strings.Join(varying, ", "))
	_, err := io.WriteString(a.stdout, text.String())
	return err
}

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
		config, err := flags.load(nil)
		if err != nil {
			return err
		}
		if err := refuseToReplace(out, path, flags.data); err != nil {
			return err
		}
		m, err := model.Load(path)
		if err != nil {
			return err
		}
		in := config.Data.Options
		in.Stdin, in.FromConfig = a.stdin, true
		if forecasts {
			err = pipeline.Forecast(ctx, m, horizon, out, want, a.options())
		} else {
			err = pipeline.PredictTable(ctx, m, in, out, want, a.options())
		}
		if errors.Is(err, model.ErrNoIntervals) || errors.Is(err, pipeline.ErrNoForecast) {
			return fmt.Errorf("%s: %w", path, err)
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
	command.Flags().StringVar(&out, "out", "", "the table to write: .csv, .tsv, .parquet or .arrow")
	command.Flags().StringArrayVar(&flags.assignments, "set", nil, "say how to read the data, as in data.decimal=comma; may be repeated")
	require(command, "model", "out")
	return command
}
