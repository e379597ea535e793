// This program is mscra with one more stage, which drops training rows with an extreme target.
package main

import (
	"context"
	"math"

	"github.com/mscra/mscra/cmd"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/pipeline"
)

type trim struct {
	Limit float64 `yaml:"limit" above:"0"`
}

func (t trim) Run(ctx context.Context, state *pipeline.State) error {
	return state.EditRows(ctx, func(rows *features.Rows, train []bool) error {
		trimmed := 0.0
		for row, y := range rows.Target {
			if train[row] && math.Abs(y) > t.Limit {
				rows.Weight[row] = 0
				trimmed++
			}
		}
		state.Record("trimmed", trimmed)
		return nil
	})
}

func main() {
	pipeline.Register("trim", pipeline.PhaseClean, trim{Limit: 100},
		func(options *trim) (pipeline.Stage, error) { return options, nil })
	cmd.Main()
}
