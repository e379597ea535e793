package cmd

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/internal/storage"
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
			if err := refuseToReplace(ctx, path, append(arguments, config.Data.Path)...); err != nil {
				return err
			}
			if err := storage.Probe(ctx, path); err != nil {
				return err
			}
			m, err := pipeline.Fit(ctx, config, a.options())
			a.closeBar()
			if err != nil {
				return err
			}
			if err := pipeline.SaveModel(ctx, m, path); err != nil {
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
func refuseToReplace(ctx context.Context, output string, inputs ...string) error {
	for _, input := range inputs {
		if storage.Same(ctx, output, input) {
			return usageError("%s is an input of this command; choose another name for the output", storage.Shown(output))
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

func (a *app) copyCommand() *cobra.Command {
	return &cobra.Command{
		Use: "copy MODEL COPY", Short: "Check a model file, and write it to another place", Args: cobra.ExactArgs(2),
		Example: "  mscra copy sales.json s3://lake/models/sales.json",
		RunE: a.action(func(ctx context.Context, arguments []string) error {
			m, err := pipeline.LoadModel(ctx, arguments[0])
			if err != nil {
				return err
			}
			return pipeline.SaveModel(ctx, m, arguments[1])
		}),
	}
}
