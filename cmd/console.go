package cmd

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/mscra/mscra/internal/printable"
	"github.com/mscra/mscra/pipeline"
)

// barDelay spares quick commands a flash of progress bar.
const barDelay = 300 * time.Millisecond

// logInterval is, unless a flag says otherwise, the least time before, and between, the lines that tell of progress.
const logInterval = 10 * time.Second

// console shares standard error between the log and a progress bar.
type console struct {
	quiet, json, text bool
	interval          time.Duration

	out      io.Writer
	terminal bool
	runID    string
	start    time.Time
	// logged is the time since start of the last line on progress.
	logged time.Duration
	latest pipeline.Progress
	doing  string
	mutex  sync.Mutex
	bar    *progressbar.ProgressBar
}

func newConsole(out io.Writer) *console {
	file, isFile := out.(*os.File)
	return &console{out: out, interval: logInterval, terminal: isFile && term.IsTerminal(int(file.Fd())), runID: strings.ToLower(rand.Text()[:12]), start: time.Now(), latest: pipeline.Progress{Total: 1}}
}

// Write prints a log line where the bar stood.
func (c *console) Write(line []byte) (int, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
		defer func() { _ = c.bar.RenderBlank() }()
	}
	return c.out.Write(line)
}

// logVariable chooses the log's format where no flag does.
const logVariable = "MSCRA_LOG"

// readable reports whether the log is for people rather than programs.
func (c *console) readable() bool {
	format := strings.ToLower(os.Getenv(logVariable))
	switch {
	case c.text || c.json:
		return c.text
	case format == "text" || format == "json":
		return format == "text"
	}
	return c.terminal
}

// log returns the logger that the pipeline adds the split to.
func (c *console) log() zerolog.Logger {
	var out io.Writer = c
	if c.readable() {
		out = zerolog.ConsoleWriter{
			Out: c, NoColor: !c.terminal, FormatMessage: func(message any) string { return printable.Name(fmt.Sprint(message)) },
			TimeFormat: time.TimeOnly, FieldsExclude: []string{"run", "exit_status"}, FieldsOrder: []string{"setting", "split", "test_mse", "groups"},
			FormatPrepare: func(fields map[string]any) error {
				if fields["split"] == nil {
					delete(fields, "split")
				}
				return nil
			},
		}
	}
	level := zerolog.InfoLevel
	if c.quiet {
		level = zerolog.WarnLevel
	}
	return zerolog.New(out).Level(level).With().Timestamp().Str("run", c.runID).Logger()
}

func (c *console) runLog() *zerolog.Logger { return pipeline.Options{Log: c.log()}.RunLog() }

func (c *console) announce(doing string) {
	c.doing = doing
	c.progress(c.latest)
}

func (c *console) progress(p pipeline.Progress) {
	c.latest = p
	if !c.terminal || c.quiet || !c.readable() {
		c.logProgress(time.Since(c.start))
		return
	}
	if time.Since(c.start) < barDelay {
		return
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bar == nil {
		c.bar = progressbar.NewOptions(p.Total, progressbar.OptionSetWriter(c.out), progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(24), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
	c.bar.Describe(c.doing)
	if p.Trials > 0 {
		c.bar.Describe(fmt.Sprintf("%s (%d settings tried)", c.doing, p.Trials))
	}
	_ = c.bar.Set(p.Done)
}

// logProgress stands in for the bar where that cannot be drawn.
func (c *console) logProgress(elapsed time.Duration) {
	p := c.latest
	if c.doing != "" && p.Done < p.Total && elapsed >= c.logged+c.interval {
		c.logged = elapsed
		c.runLog().Info().Str("doing", c.doing).Int("done", p.Done).Int("total", p.Total).Int("trials", p.Trials).Msg("working")
	}
}

func (c *console) closeBar() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
		c.bar = nil
	}
}
