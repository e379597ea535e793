package cmd

import (
	"context"
	"encoding/json"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

func (a *app) inspectCommand() *cobra.Command {
	var flags configFlags
	var asJSON bool
	command := &cobra.Command{
		Use: "inspect [CONFIG | FILE]", Short: "Show how the data is understood",
		Example: "  mscra inspect sales.xlsx\n  mscra inspect --data school.csv --task school --target score",
		RunE: a.action(func(ctx context.Context, arguments []string) error {
			if len(arguments) == 1 && flags.data == "" && !strings.HasSuffix(arguments[0], ".yaml") && !strings.HasSuffix(arguments[0], ".yml") {
				flags.data, arguments = arguments[0], nil
			}
			config, err := flags.load(arguments)
			if err != nil {
				return err
			}
			options := config.TableOptions()
			options.Stdin = a.stdin
			inspection, err := tasks.Inspect(ctx, options)
			if err != nil {
				return err
			}
			// Standard input cannot be read a second time.
			if inspection.UsedRows > 0 && options.Path != "-" {
				addChoices(ctx, config, inspection)
			}
			if asJSON {
				return json.NewEncoder(a.stdout).Encode(inspection)
			}
			return inspection.WriteText(a.stdout)
		}),
	}
	flags.add(command)
	command.ValidArgsFunction = nil
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return command
}

// addChoices tells what a run would make of the data, or where it would stop.
func addChoices(ctx context.Context, config *pipeline.Config, inspection *tasks.Inspection) {
	choices, err := pipeline.Choices(ctx, config, pipeline.Options{})
	inspection.Notes = append(inspection.Notes, choices...)
	if err != nil {
		inspection.Problems = append(inspection.Problems, err.Error())
	}
}
