// Package cmd is the mscra command line. A program that registers its own
// stages and then calls [Main] has the whole of it.
package cmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/internal/storage"
	"github.com/mscra/mscra/internal/version"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// The exit statuses.
const (
	ExitDone   = 0
	ExitFailed = 1
	ExitUsage  = 2
)

// stopGrace is how long a signalled run may take to stop by itself.
const stopGrace = 2 * time.Second

// Main runs the command line of this process and exits.
func Main() {
	if os.Getenv("GOGC") == "" {
		limitGarbage(struct{}{})
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	go func() {
		// A read that blocks, or a stage that ignores its context, must not hold the
		// process. Leaving is safe at any moment, since every write is atomic.
		<-ctx.Done()
		stop()
		time.Sleep(stopGrace)
		os.Exit(ExitFailed)
	}()
	os.Exit(Execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// Execute runs one command line, and returns its exit status.
func Execute(ctx context.Context, arguments []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, stdout: stdout, console: newConsole(stderr)}
	root := &cobra.Command{
		Use:   "mscra",
		Short: "Group-sparse regression for many related tasks",
		Long: "mscra fits many related regressions at once, and finds which features matter and which differ between tasks.\n" +
			"It tunes and cross-validates itself. Results go to standard output, logs to standard error.",
		Example: "  mscra run demo\n" +
			"  mscra run --data sales.parquet --task store --target revenue --out results",
		Version: version.String(), SilenceErrors: true, SilenceUsage: true,
	}
	root.PersistentFlags().BoolVarP(&a.quiet, "quiet", "q", false, "log only warnings and errors, and show no progress bar")
	root.PersistentFlags().BoolVar(&a.json, "log-json", false, "log JSON lines on a terminal too")
	root.PersistentFlags().BoolVar(&a.text, "log-text", false, "log readable lines on a pipe or to a file too, as "+logVariable+"=text does")
	root.PersistentFlags().DurationVar(&a.interval, "log-interval", logInterval, "where there is no progress bar, the least time between two lines that tell of progress")
	root.MarkFlagsMutuallyExclusive("log-json", "log-text")
	root.AddCommand(a.runCommand(), a.fitCommand(), a.predictCommand(), a.serveCommand(), a.explainCommand(), a.copyCommand(), a.inspectCommand(), a.synthCommand(),
		a.reproduceCommand(), a.mergeCommand(), a.reduceCommand(), a.exampleCommand(), a.versionCommand())
	root.SetArgs(append([]string{}, arguments...))
	root.SetOut(stdout)
	root.SetErr(stderr)
	// A wrong flag stops the parsing, and its message should still be readable if that was asked for.
	a.text = slices.Contains(arguments, "--log-text")
	command, err := root, storage.RefuseLogin(strings.Join(arguments, " "))
	if err == nil {
		command, err = root.ExecuteContextC(ctx)
	}
	a.closeBar()
	if err == nil {
		return ExitDone
	}
	status, message := statusOf(err), err.Error()
	switch {
	case ctx.Err() != nil:
		status, message = ExitFailed, "stopped; splits already stored with --out are kept, and the same command resumes"
	case !a.started:
		status, message = ExitUsage, fmt.Sprintf("%v (see %s --help)", err, command.CommandPath())
	}
	a.runLog().Error().Int("exit_status", status).Msg(message)
	return status
}

func statusOf(err error) int {
	_, misconfigured := errors.AsType[*pipeline.ConfigError](err)
	if misconfigured || errors.Is(err, tasks.ErrOptions) {
		return ExitUsage
	}
	return ExitFailed
}

type app struct {
	*console
	stdin  io.Reader
	stdout io.Writer
	// started tells that the arguments were accepted, so a later error is not one of syntax.
	started bool
}

func (a *app) action(run func(ctx context.Context, arguments []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, arguments []string) error {
		a.started = true
		format := os.Getenv(logVariable)
		if !slices.Contains([]string{"", "text", "json"}, strings.ToLower(format)) {
			return usageError("%s must be text or json, not %q", logVariable, format)
		}
		return run(command.Context(), arguments)
	}
}

func usageError(format string, arguments ...any) error {
	return &pipeline.ConfigError{Err: fmt.Errorf(format, arguments...)}
}

func require(command *cobra.Command, flags ...string) {
	for _, flag := range flags {
		cobra.CheckErr(command.MarkFlagRequired(flag))
	}
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version, the platform and the kernels in use", Example: "  mscra version", Args: cobra.NoArgs,
		RunE: a.action(func(context.Context, []string) error {
			_, err := fmt.Fprintf(a.stdout, "mscra %s (%s, %s/%s, %s kernels)\n", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH, kernel.Name())
			return err
		}),
	}
}
