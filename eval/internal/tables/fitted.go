package tables

import (
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"
)

// Fitted is the tables that a Search has kept.
type Fitted struct {
	Grids []*features.Grid
	// Postponed tells that tables by task are still to be searched for, once the rest of the model has been fitted around these.
	Postponed bool
	// variances follows the grids' values, and holds their posterior variances over the noise's.
	variances [][]float64
	fit       *fit
}

func (f *fit) result() *Fitted {
	result := &Fitted{fit: f}
	for _, t := range f.kept {
		grid := &features.Grid{Values: t.values}
		for _, a := range t.axes {
			grid.Axes = append(grid.Axes, a.Axis)
		}
		f.gather(t, f.rows, f.noise)
		grid.Rows = make([]byte, t.cells)
		for row, place := range f.places {
			if f.Counts[row] > 0 && grid.Rows[place] < math.MaxUint8 {
				grid.Rows[place]++
			}
		}
		result.Grids, result.variances = append(result.Grids, grid), append(result.variances, f.cellVariances(t.axes, t.ridge))
	}
	return result
}

// Seal frees the rows that the tables were fitted to. They then cannot be refined.
func (r *Fitted) Seal() { r.fit = nil }

// Cells returns, for each grid, the cells of some rows. An axis that several have is read once.
func (r *Fitted) Cells(b *data.Batch) (all [][]int32) {
	type source struct {
		feature, bins int
		part          features.TermKind
	}
	known := map[source][]uint8{}
	var buffer []float64
	for _, grid := range r.Grids {
		cells := make([]int32, b.Len())
		for _, a := range grid.Axes {
			id := source{a.Feature, a.Bins(), a.Part}
			bins := known[id]
			if bins == nil {
				bins = make([]uint8, b.Len())
				for row, value := range a.Values(b.Features, b.Task, &buffer) {
					bins[row] = uint8(a.Bin(value))
				}
				known[id] = bins
			}
			for row, bin := range bins {
				cells[row] = cells[row]*int32(id.bins) + int32(bin)
			}
		}
		all = append(all, cells)
	}
	return all
}

// AddTo adds the tables' values in some rows' cells to dst.
func (r *Fitted) AddTo(dst []float64, cells [][]int32) {
	for i, grid := range r.Grids {
		for row, cell := range cells[i] {
			dst[row] += grid.Values[cell]
		}
	}
}

// AddVariances adds, for training rows of these weights, the variances of each one's cells given the other rows alone, over the noise's.
func (r *Fitted) AddVariances(dst, weights []float64, cells [][]int32) {
	for i, variances := range r.variances {
		for row, cell := range cells[i] {
			dst[row] += variances[cell] / (1 - min(variances[cell]*weights[row], policy.MostTableLeverage))
		}
	}
}

// Refine moves tables that were fitted to a sample towards the fit to all rows, in one scan that gives the rows' cells, scores and weights.
//
// Each table takes its own Newton step. Tables overlap, so the sample tells what share of all those steps together is best.
func (r *Fitted) Refine(scan func(visit func(cells [][]int32, scores, weights []float64)) error) error {
	f := r.fit
	scores, weights := make([][]float64, len(f.kept)), make([][]float64, len(f.kept))
	for i, t := range f.kept {
		scores[i], weights[i] = make([]float64, t.cells), make([]float64, t.cells)
	}
	err := scan(func(cells [][]int32, rowScores, rowWeights []float64) {
		for i := range cells {
			for row, cell := range cells[i] {
				scores[i][cell] += rowScores[row]
				weights[i][cell] += rowWeights[row]
			}
		}
	})
	steps, together, apart := make([][]float64, len(f.kept)), make([]float64, len(f.rows)), 0.0
	for i, t := range f.kept {
		f.scores, f.weights, f.information = scores[i], weights[i], slices.Clone(weights[i])
		kernel.MulAdd(f.scores, f.weights, t.values)
		f.along(f.scores, t.axes, toWaves)
		f.along(f.information, t.axes, squaresToWaves)
		steps[i], r.variances[i] = f.solve(t.axes, t.ridge), f.cellVariances(t.axes, t.ridge)
		kernel.Axpy(steps[i], -1, t.values)
		f.locate(t)
		for row, place := range f.places {
			together[row] += steps[i][place]
			apart += f.rowWeights[row] * steps[i][place] * steps[i][place]
		}
	}
	share := apart / kernel.Dot3(together, together, f.rowWeights)
	for i := 0; err == nil && share > 0 && i < len(steps); i++ {
		kernel.Axpy(f.kept[i].values, min(share, 1), steps[i])
	}
	return err
}
