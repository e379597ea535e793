package cmd

import (
	"context"
	"errors"
	"io/fs"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/configs"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// configFlags are the flags that change a config.
type configFlags struct {
	data, task, target, weight string
	assignments                []string
	workers                    int
}

const dataHelp = "the data: a file, a folder or a glob, on the disk or at s3://; a web address; or - for standard input"

func (f *configFlags) add(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.data, "data", "", dataHelp)
	flags.StringVar(&f.task, "task", "", "the column that names each row's task")
	flags.StringVar(&f.target, "target", "", "the column to predict")
	flags.StringVar(&f.weight, "weight", "", "the column of row weights")
	flags.StringArrayVar(&f.assignments, "set", nil, "change a config key, as in fit.phi=mcp; may be repeated")
	command.Args = cobra.MaximumNArgs(1)
	command.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)
}

// load reads the config that the arguments name: a file, a built-in example, or the default pipeline.
func (f *configFlags) load(arguments []string) (*pipeline.Config, error) {
	var overrides []pipeline.Override
	for _, flag := range [][2]string{{"data.path", f.data}, {"data.task", f.task}, {"data.target", f.target}, {"data.weight", f.weight}} {
		if flag[1] != "" {
			overrides = append(overrides, pipeline.SetText(flag[0], flag[1]))
		}
	}
	if f.workers != 0 {
		overrides = append(overrides, pipeline.Set("workers", strconv.Itoa(f.workers)))
	}
	for _, assignment := range f.assignments {
		override, err := pipeline.ParseOverride(assignment)
		if err != nil {
			return nil, err
		}
		overrides = append(overrides, override)
	}
	if len(arguments) == 0 {
		return pipeline.Load("", overrides...)
	}
	name := arguments[0]
	info, err := storage.Stat(context.Background(), name)
	if err != nil && storage.IsAbs(name) && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if err != nil || info.Kind == storage.Folder {
		text, builtIn := configs.Text(name)
		if builtIn {
			return pipeline.Parse(name, text, overrides...)
		}
		return nil, usageError("there is no config file %s; the built-in examples are %s", name, strings.Join(configs.Names(), ", "))
	}
	if tasks.LooksLikeData(name) {
		return nil, usageError("%s looks like data, not a config; give it with --data", name)
	}
	return pipeline.Load(name, overrides...)
}

func (a *app) options() pipeline.Options {
	return pipeline.Options{Stdin: a.stdin, Stdout: a.stdout, Log: a.log(), Progress: a.progress, Announce: a.announce}
}

func (a *app) exampleCommand() *cobra.Command {
	return &cobra.Command{
		Use: "example NAME", Short: "Print a built-in config: " + strings.Join(configs.Names(), ", "),
		Example: "  mscra example school > my.yaml", Args: cobra.ExactArgs(1), ValidArgs: configs.Names(),
		RunE: a.action(func(_ context.Context, arguments []string) error {
			text, found := configs.Text(arguments[0])
			if !found {
				return usageError("there is no example %q%s", arguments[0], suggest.Hint(arguments[0], configs.Names()))
			}
			_, err := a.stdout.Write(text)
			return err
		}),
	}
}
