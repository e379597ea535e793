package tables

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/linalg"
)

// shape gives the bins of each axis. A negative count stands for so many levels.
type shape []int

// The sizes differ within a shape, so that axes which are mixed up show.
var shapes = []shape{{7}, {5, 3}, {-3, 6}, {6, -3}, {-4, -2}, {2, 5, 3}, {4, -3, 5}, {-2, 9, -3}}

func forEachShape(t *testing.T, test func(t *testing.T, s shape, rng *rand.Rand)) {
	for seed, s := range shapes {
		t.Run(fmt.Sprint(s), func(t *testing.T) { test(t, s, rand.New(rand.NewPCG(uint64(seed), 1))) })
	}
}

// randomTable puts rows into random cells, and returns each row's cell too.
func (s shape) randomTable(rng *rand.Rand, rows int) (*table, []int) {
	t, cells := &table{cells: 1}, make([]int, rows)
	for _, size := range s {
		var source features.Axis
		for bin := range max(size, -size) - 1 {
			if size < 0 {
				source.Levels = append(source.Levels, bin)
			} else {
				source.Edges = append(source.Edges, float64(bin)+0.5)
			}
		}
		values := make([]float64, rows)
		for row := range values {
			bin := rng.IntN(source.Bins())
			values[row], cells[row] = float64(bin), cells[row]*source.Bins()+bin
		}
		t.axes, t.cells = append(t.axes, newAxis(source, values)), t.cells*source.Bins()
	}
	return t, cells
}

// denseBasis is B₁ ⊗ B₂ ⊗ B₃, with a row for each cell and a column for each wave.
func (s shape) denseBasis() *mat.Dense {
	all := mat.NewDense(1, 1, []float64{1})
	for _, size := range s {
		n := max(size, -size)
		basis, product := mat.NewDense(n, n, nil), new(mat.Dense)
		basis.Apply(func(bin, wave int, _ float64) float64 {
			switch {
			case size < 0 && bin != wave:
				return 0
			case size < 0 || wave == 0:
				return 1
			}
			return math.Sqrt2 * math.Cos(math.Pi*(float64(bin)+0.5)*float64(wave)/float64(n)) / math.Pow(float64(wave), policy.TableSmoothness)
		}, basis)
		product.Kronecker(all, basis)
		all = product
	}
	return all
}

// denseDesign has the basis's row for each row's cell.
func (s shape) denseDesign(cells []int) *mat.Dense {
	basis := s.denseBasis()
	design := mat.NewDense(len(cells), basis.RawMatrix().Cols, nil)
	for row, cell := range cells {
		design.SetRow(row, basis.RawRowView(cell))
	}
	return design
}

func times(matrix mat.Matrix, vector []float64) []float64 {
	var product mat.VecDense
	product.MulVec(matrix, mat.NewVecDense(len(vector), vector))
	return product.RawVector().Data
}

func squared(matrix mat.Matrix) *mat.Dense {
	var squares mat.Dense
	squares.MulElem(matrix, matrix)
	return &squares
}

func normals(rng *rand.Rand, count int) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = rng.NormFloat64()
	}
	return values
}

// randomRows returns the rows' scores, weights and squared scores, together and apart.
func randomRows(rng *rand.Rand, count int) (rows rowScores, scores, weights, squares []float64) {
	for range count {
		weight := 0.5 + rng.Float64()
		score := math.Sqrt(weight) * rng.NormFloat64()
		rows = append(rows, [4]float64{score, weight, score * score})
		scores, weights, squares = append(scores, score), append(weights, weight), append(squares, score*score)
	}
	return rows, scores, weights, squares
}

// requireNear takes its tolerance as a share of the wanted vector's length.
func requireNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	near := len(got) == len(want) && floats.Distance(got, want, 2) <= tolerance*floats.Norm(want, 2)
	if !near {
		t.Errorf("%s:\n got %.6g\nwant %.6g", what, got, want)
	}
}

func TestAlongMultipliesByTheKroneckerProduct(t *testing.T) {
	// One transformer serves all, since it must not keep anything of an earlier array.
	var shared transformer
	forEachShape(t, func(t *testing.T, s shape, rng *rand.Rand) {
		candidate, _ := s.randomTable(rng, 1)
		basis := s.denseBasis()
		for _, c := range []struct {
			name   string
			matrix func(*axis) *linalg.Matrix
			dense  mat.Matrix
		}{
			{"toBins", toBins, basis},
			{"toWaves", toWaves, basis.T()},
			{"squaresToBins", squaresToBins, squared(basis)},
			{"squaresToWaves", squaresToWaves, squared(basis).T()},
		} {
			values := normals(rng, candidate.cells)
			want := times(c.dense, values)
			shared.along(values, candidate.axes, c.matrix)
			requireNear(t, c.name, values, want, 1e-12)
		}
	})
}

func cutsOf(values, counts []float64, bins int) []float64 {
	distinct, below := cumulate(values, counts)
	return edges(distinct, below, bins)
}

func ones(count int) []float64 { return slices.Repeat([]float64{1}, count) }

func TestEdgesLieHalfwayAtTheQuantiles(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct{ rows, bins int }{{100, 4}, {101, 16}, {17, 16}, {999, 128}} {
		values := normals(rng, c.rows)
		sorted := slices.Sorted(slices.Values(values))
		var want []float64
		for bin := 1; bin < c.bins; bin++ {
			below := (bin*c.rows + c.bins - 1) / c.bins
			want = append(want, (sorted[below-1]+sorted[below])/2)
		}
		requireNear(t, fmt.Sprintf("%+v", c), cutsOf(values, ones(c.rows), c.bins), want, 1e-15)
	}
}

func TestEdgesOfFewValuesAndOfHeaps(t *testing.T) {
	for _, c := range []struct {
		name                 string
		values, counts, want []float64
	}{
		{"rare values get bins if there are enough", []float64{1, 2, 3, 4}, []float64{1, 1, 1, 20}, []float64{1.5, 2.5, 3.5}},
		{"so do those short of a quantile", []float64{1, 2, 3, 4}, []float64{1, 9, 9, 9}, []float64{1.5, 2.5, 3.5}},
		{"a heap has a bin to itself", []float64{-2, -1, 0, 1, 2}, []float64{1, 1, 16, 1, 1}, []float64{-0.5, 0.5}},
		{"the largest numbers do not overflow", []float64{0x1p1023, 0x1.8p1023}, []float64{1, 1}, []float64{0x1.4p1023}},
	} {
		if got := cutsOf(c.values, c.counts, 4); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestEdgesTakeACountForRepeatedRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var values, counts, repeated []float64
	for range 200 {
		value, count := math.Round(20*rng.NormFloat64()), 1+rng.IntN(6)
		values, counts = append(values, value), append(counts, float64(count))
		repeated = append(repeated, slices.Repeat([]float64{value}, count)...)
	}
	requireNear(t, "the edges", cutsOf(values, counts, 16), cutsOf(repeated, ones(len(repeated)), 16), 0)
}

func TestGatherTakesEachWaveAsAColumnOfItsOwn(t *testing.T) {
	const noise = 1.1
	var e evidence
	forEachShape(t, func(t *testing.T, s shape, rng *rand.Rand) {
		// So few rows leave some cells empty.
		candidate, cells := s.randomTable(rng, 12)
		rows, scores, weights, squares := randomRows(rng, len(cells))
		design := s.denseDesign(cells)
		sums, information, shown := times(design.T(), scores), times(squared(design).T(), weights), times(squared(design).T(), squares)
		var precisions, deviates []float64
		for j := range sums {
			if information[j] > 0 {
				variance := max(noise*information[j], shown[j])
				precisions, deviates = append(precisions, information[j]*information[j]/variance), append(deviates, sums[j]*sums[j]/variance)
			}
		}
		e.gather(candidate, rows, noise)
		requireNear(t, "the precisions", e.precisions, precisions, 1e-10)
		requireNear(t, "the deviates", e.deviates, deviates, 1e-10)
	})
}

func TestSolveMatchesADenseRidgeRegression(t *testing.T) {
	forEachShape(t, func(t *testing.T, s shape, rng *rand.Rand) {
		candidate, cells := s.randomTable(rng, 300)
		rows, scores, weights, _ := randomRows(rng, len(cells))
		design := s.denseDesign(cells)
		// A table that is in the model is refitted to the residuals with its own values put back.
		candidate.values = normals(rng, candidate.cells)
		for row, cell := range cells {
			scores[row] += weights[row] * candidate.values[cell]
		}
		var e evidence
		e.gather(candidate, rows, 1)
		for _, ridge := range []float64{0.5, 10, 1000} {
			var system mat.Dense
			system.Product(design.T(), mat.NewDiagDense(len(weights), weights), design)
			for j := range candidate.cells {
				system.Set(j, j, system.At(j, j)+ridge)
			}
			var waves mat.VecDense
			if err := waves.SolveVec(&system, mat.NewVecDense(candidate.cells, times(design.T(), scores))); err != nil {
				t.Fatal(err)
			}
			// The iteration ends at a residual of about 0.3%.
			requireNear(t, fmt.Sprint("the values at a ridge of ", ridge), e.solve(candidate.axes, ridge), times(s.denseBasis(), waves.RawVector().Data), 0.01)
		}
	})
}

// plainGain compares two normal densities of each wave's estimate: with the variance 1/precision, and with the prior's added.
func plainGain(e *evidence, variance, pressure float64) (gain float64) {
	for j, precision := range e.precisions {
		square, without, with := e.deviates[j]/precision, 1/precision, 1/precision+variance
		gain += square/without - square/with - (1+pressure)*math.Log(with/without)
	}
	return gain
}

func TestBestFindsTheGreatestGainOnItsGrid(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 2))
	// The counts lie about the blocks of 32, and the last would overflow a single product.
	for _, waves := range []int{1, 31, 32, 33, 500} {
		for _, prior := range []float64{0, 0.05, 3, 1e5} {
			var e evidence
			for _, z := range normals(rng, waves) {
				precision := 1 + 20*rng.Float64()
				e.precisions, e.deviates = append(e.precisions, precision), append(e.deviates, z*z*(1+prior*precision))
			}
			for _, pressure := range []float64{0, 1.5} {
				var variances, gains []float64
				for power := -2.0; power <= 8; power++ {
					variance := math.Pow(4, power) / slices.Max(e.precisions)
					variances, gains = append(variances, variance), append(gains, plainGain(&e, variance, pressure))
				}
				gain, variance := e.best(pressure)
				name := fmt.Sprintf("%d waves of variance %v, at a pressure of %v", waves, prior, pressure)
				requireNear(t, "the gain of "+name, []float64{gain}, []float64{slices.Max(gains)}, 1e-9)
				requireNear(t, "the variance of "+name, []float64{variance}, []float64{variances[floats.MaxIdx(gains)]}, 1e-12)
			}
		}
	}
}
