package cmd

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// request has the flags of predict. The rows are at the path Data, or in the Bytes that follow its line.
type request struct {
	Data          string   `json:"data"`
	Bytes         int64    `json:"bytes"`
	Horizon       int      `json:"horizon"`
	Interval      float64  `json:"interval"`
	Linear        bool     `json:"linear"`
	Contributions bool     `json:"contributions"`
	Keep          []string `json:"keep"`
	Set           []string `json:"set"`
}

// reply is followed by Bytes of an Arrow stream.
type reply struct {
	Bytes  int               `json:"bytes"`
	Log    []json.RawMessage `json:"log,omitempty"`
	Error  string            `json:"error,omitempty"`
	Status int               `json:"exit_status,omitempty"`
}

func (a *app) serveCommand() *cobra.Command {
	var path string
	command := &cobra.Command{
		Use: "serve", Short: "Keep a model loaded, and predict for another program over standard input and output", Args: cobra.NoArgs,
		Long: "Keep a model loaded, and predict for another program until standard input ends. It opens no port.\n" +
			"A request is a line of JSON with the flags of predict, and then the table if it has no path.\n" +
			"A reply is a line of JSON, and then an Arrow stream. docs/results.md has the fields.",
		Example: `  echo '{"data": "next.csv", "interval": 0.9}' | mscra serve --model sales.json`,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			m, err := pipeline.LoadModel(ctx, path)
			for in := bufio.NewReader(a.stdin); err == nil; {
				err = cmp.Or(ctx.Err(), answer(ctx, m, in, a.stdout))
			}
			if errors.Is(err, errNoRequest) {
				return nil
			}
			return err
		}),
	}
	command.Flags().StringVar(&path, "model", "", "the model file that fit wrote")
	require(command, "model")
	return command
}

var errNoRequest = errors.New("the requests have ended")

// answer serves one request. It fails only if the next one could not be found.
func answer(ctx context.Context, m *model.Model, in *bufio.Reader, out io.Writer) error {
	line, err := in.ReadBytes('\n')
	if len(line) == 0 && errors.Is(err, io.EOF) {
		return errNoRequest
	}
	var r request
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&r); err != nil {
		return usageError("a request must be one line of JSON: %v", err)
	}
	var table, log bytes.Buffer
	rows := &io.LimitedReader{R: in, N: r.Bytes}
	failure := r.predict(ctx, m, pipeline.Options{Stdin: rows, Stdout: &table, Log: zerolog.New(&log).Level(zerolog.WarnLevel)})
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if _, err := io.CopyN(io.Discard, rows, rows.N); err != nil {
		return fmt.Errorf("the input ended %d bytes before the request's table did: %w", rows.N, err)
	}
	head := reply{Bytes: table.Len()}
	for line := range bytes.Lines(log.Bytes()) {
		head.Log = append(head.Log, line)
	}
	if failure != nil {
		head.Bytes, head.Error, head.Status = 0, failure.Error(), statusOf(failure)
	}
	if err := json.NewEncoder(out).Encode(head); err != nil {
		return err
	}
	_, err = out.Write(table.Bytes()[:head.Bytes])
	return err
}

func (r *request) predict(ctx context.Context, m *model.Model, options pipeline.Options) error {
	want := pipeline.PredictOptions{Interval: r.Interval, Linear: r.Linear, Contributions: r.Contributions, Keep: r.Keep}
	given := 0
	for _, set := range []bool{r.Data != "", r.Bytes != 0, r.Horizon != 0} {
		if set {
			given++
		}
	}
	if given != 1 {
		return usageError("a request needs exactly one of data, bytes and horizon")
	}
	if r.Horizon == 0 && want.Keep == nil {
		// The caller has its rows already.
		want.Keep = []string{}
	}
	return predict(ctx, m, &configFlags{data: cmp.Or(r.Data, "-"), assignments: r.Set}, r.Horizon, "-", want, options)
}
