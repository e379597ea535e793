package tables

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// A random batch has numbers in its first features, and levels in its last.
const (
	numbers, levelsFeature = 5, 5
	levelCount, taskCount  = 4, 6
)

// point is one row of a batch, with standard normal noise.
type point struct {
	x     []float64
	task  int
	noise float64
}

func randomBatch(seed uint64, rows int, target func(p point) float64) *data.Batch {
	rng, b := rand.New(rand.NewPCG(seed, 3)), &data.Batch{Features: make([][]float64, numbers+1)}
	for range rows {
		p := point{append(normals(rng, numbers), float64(rng.IntN(levelCount))), rng.IntN(taskCount), rng.NormFloat64()}
		for j, value := range p.x {
			b.Features[j] = append(b.Features[j], value)
		}
		b.Task, b.Target = append(b.Task, int32(p.task)), append(b.Target, target(p))
	}
	return b
}

func searchOfAllFeatures() Search {
	s := Search{Nu: 4, Steps: true, Relief: func(share float64) float64 { return share }}
	for j := range numbers + 1 {
		s.Variables = append(s.Variables, Variable{Axis: features.Axis{Feature: j}, HasLevels: j == levelsFeature})
	}
	s.Variables = append(s.Variables, Variable{Axis: features.Axis{Feature: features.TaskAxis}, HasLevels: true})
	return s
}

// fitTo takes the targets for the residuals of a least squares fit.
func fitTo(t *testing.T, s Search, b *data.Batch) *Fitted {
	t.Helper()
	fitted, err := s.Run(t.Context(), Rows{Batch: b, Counts: ones(b.Len()), Quadratic: true, Linearize: func(offsets, scores, weights []float64) {
		floats.SubTo(scores, b.Target, offsets)
		copy(weights, ones(b.Len()))
	}}, 0)
	if err != nil {
		t.Fatal(err)
	}
	return fitted
}

func featuresOfEach(fitted *Fitted) (lists [][]int) {
	for _, grid := range fitted.Grids {
		var list []int
		for _, a := range grid.Axes {
			list = append(list, a.Feature)
		}
		lists = append(lists, list)
	}
	return lists
}

func TestSearchFindsAPlantedInteraction(t *testing.T) {
	for _, c := range []struct {
		name     string
		features []int
		truth    func(p point) float64
	}{
		{"two numbers", []int{1, 3}, func(p point) float64 { return math.Tanh(p.x[1]) * math.Tanh(2*p.x[3]) }},
		{"a number and levels", []int{0, levelsFeature}, func(p point) float64 { return math.Tanh(p.x[0]) * (p.x[levelsFeature] - 1.5) }},
		{"a number and the task", []int{2, features.TaskAxis}, func(p point) float64 { return math.Tanh(p.x[2]) * float64(2*(p.task%2)-1) }},
	} {
		for seed := range uint64(3) {
			t.Run(fmt.Sprint(c.name, ", seed ", seed), func(t *testing.T) {
				fitted := fitTo(t, searchOfAllFeatures(), randomBatch(seed, 3000, func(p point) float64 { return c.truth(p) + p.noise }))
				if found := featuresOfEach(fitted); len(found) != 1 || !slices.Equal(found[0], c.features) {
					t.Fatalf("found %v, want only %v", found, c.features)
				}
				fresh := randomBatch(seed+100, 1000, c.truth)
				values := make([]float64, fresh.Len())
				fitted.AddTo(values, fitted.Cells(fresh))
				if left := math.Pow(floats.Distance(values, fresh.Target, 2)/floats.Norm(fresh.Target, 2), 2); !(left < 0.15) {
					t.Errorf("the table leaves %.2f of the interaction's variance on new rows", left)
				}
			})
		}
	}
}

// seedsWithTables returns those for which the search finds any.
func seedsWithTables(t *testing.T, seeds uint64, target func(p point) float64) (found []uint64) {
	for seed := range seeds {
		if fitTo(t, searchOfAllFeatures(), randomBatch(seed, 2000, target)).Grids != nil {
			found = append(found, seed)
		}
	}
	return found
}

func TestSearchFindsNoTableInPureNoise(t *testing.T) {
	if seeds := seedsWithTables(t, 20, func(p point) float64 { return p.noise }); seeds != nil {
		t.Errorf("the seeds %v have tables", seeds)
	}
}

// A loud cell has a large mean by chance, which only its own squared residuals explain.
func TestNoiseOfVeryUnevenSizeGivesNoTable(t *testing.T) {
	for name, isLoud := range map[string]func(p point) bool{
		"in one task":              func(p point) bool { return p.task == 0 },
		"at one level of one task": func(p point) bool { return p.task == 0 && p.x[levelsFeature] == 0 },
	} {
		seeds := seedsWithTables(t, 20, func(p point) float64 {
			if isLoud(p) {
				return 30 * p.noise
			}
			return p.noise
		})
		if seeds != nil {
			t.Errorf("with loud noise %s, the seeds %v have tables", name, seeds)
		}
	}
}

// A few loud rows move all waves of a number together, and screening takes the waves one by one. So about a quarter
// of these samples get a table, which validation has to refuse. Without the squared residuals, four fifths would.
func TestNoiseThatGrowsWithNumbersMostlyGivesNoTable(t *testing.T) {
	if seeds := seedsWithTables(t, 40, func(p point) float64 { return p.noise * math.Exp(p.x[0]+p.x[1]) }); len(seeds) > 16 {
		t.Errorf("%d of 40 seeds have tables: %v", len(seeds), seeds)
	}
}

func TestAddToAgreesWithTheGridsThatAModelStores(t *testing.T) {
	s := searchOfAllFeatures()
	// The first number has other bins in each order of table, and the last variable is the task.
	s.Named = [][]int{{0}, {0, 1}, {0, levelsFeature}, {0, 1, len(s.Variables) - 1}}
	target := func(p point) float64 { return p.x[0]*(p.x[1]+p.x[levelsFeature]) + float64(p.task) + p.noise }
	fitted := fitTo(t, s, randomBatch(1, 1000, target))
	if len(fitted.Grids) != len(s.Named) {
		t.Fatalf("fitted %v, want %v", featuresOfEach(fitted), s.Named)
	}
	fresh := randomBatch(2, 200, target)
	fresh.Features[0][0], fresh.Features[0][1], fresh.Features[0][2] = -1e9, 1e9, fitted.Grids[0].Axes[0].Edges[7]
	fresh.Features[levelsFeature][3], fresh.Features[levelsFeature][4], fresh.Task[5] = -1, math.NaN(), -1
	got, want := slices.Clone(fresh.Target), slices.Clone(fresh.Target)
	fitted.AddTo(got, fitted.Cells(fresh))
	for _, grid := range fitted.Grids {
		grid.AddTo(want, fresh.Features, fresh.Task)
	}
	requireNear(t, "the sums", got, want, 1e-14)
}
