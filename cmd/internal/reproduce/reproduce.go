// Package reproduce reruns the experiments of Bi and Pan's paper and draws its figures.
package reproduce

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/mscra/mscra/internal/atomicfile"
	"github.com/mscra/mscra/tasks"
)

// Size scales the experiments.
type Size struct {
	Features, Groups int
	// Relevant counts the true groups; Figure 1 has two thirds as many.
	Relevant int
	// Repeats counts the problems for each signal type, and the splits of School.
	Repeats int
	// Stride thins every grid to each Stride-th value.
	Stride int
}

// The sizes: the paper's, and one that runs in under a minute.
var (
	Full  = Size{Features: 4096, Groups: 256, Relevant: 15, Repeats: 10, Stride: 1}
	Quick = Size{Features: 1024, Groups: 128, Relevant: 6, Repeats: 2, Stride: 2}
)

func (s Size) thin(grid ...float64) (kept []float64) {
	for i := 0; i < len(grid); i += s.Stride {
		kept = append(kept, grid[i])
	}
	return kept
}

// Options says what to reproduce.
type Options struct {
	Size Size
	Out  string
	// School is the data of Figures 5 to 8, which are left out if it is nil.
	School tasks.Source
	// Figures, if set, picks the experiments behind these figures.
	Figures []int
	// Progress counts the problems solved, and Written hears of each figure. Either may be nil.
	Progress func(done, total int)
	Written  func(path string)
}

// experiment is a set of independent jobs, and the figures drawn from their measurements.
type experiment struct {
	// serves lists the paper's figures that it belongs to.
	serves  []int
	jobs    []job
	figures []figure
}

type job func(ctx context.Context) ([]measurement, error)

// Run writes each figure and its table, and returns a digest of the tables as text.
func Run(ctx context.Context, o Options) (string, error) {
	if err := os.MkdirAll(o.Out, 0o777); err != nil {
		return "", err
	}
	if err := atomicfile.Probe(filepath.Join(o.Out, "figure1.svg")); err != nil {
		return "", err
	}
	experiments := []experiment{phis(o.Size), solvers(o.Size), designs(o.Size), signals(o.Size), stages(o.Size)}
	if o.School != nil {
		rows, err := schoolRows(ctx, o.School)
		if err != nil {
			return "", err
		}
		experiments = append(experiments, schoolLambdas(o.Size, rows), schoolFractions(o.Size, rows))
	}
	experiments = slices.DeleteFunc(experiments, func(e experiment) bool {
		return o.Figures != nil && !slices.ContainsFunc(e.serves, func(figure int) bool { return slices.Contains(o.Figures, figure) })
	})
	var mutex sync.Mutex
	var done, total int
	for _, e := range experiments {
		total += len(e.jobs)
	}
	var digest strings.Builder
	for _, e := range experiments {
		measured := make([][]measurement, len(e.jobs))
		group, groupCtx := errgroup.WithContext(ctx)
		group.SetLimit(runtime.GOMAXPROCS(0))
		for i, run := range e.jobs {
			group.Go(func() (err error) {
				if err := groupCtx.Err(); err != nil {
					return err
				}
				measured[i], err = run(groupCtx)
				mutex.Lock()
				defer mutex.Unlock()
				done++
				if o.Progress != nil {
					o.Progress(done, total)
				}
				return err
			})
		}
		if err := group.Wait(); err != nil {
			return "", err
		}
		means := average(slices.Concat(measured...))
		for _, f := range e.figures {
			path, err := f.write(o.Out, means)
			if err != nil {
				return "", err
			}
			if o.Written != nil {
				o.Written(path)
			}
		}
		digest.WriteString(e.figures[0].digest(means))
	}
	return digest.String(), nil
}
