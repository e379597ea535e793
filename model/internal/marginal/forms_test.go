package marginal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// unevenDesign has weights, indicators, rows that are left out, and tasks with one row and with more rows than columns.
func unevenDesign(t *testing.T, rng *rand.Rand, level float64, fromMoments bool) *features.Design {
	rows := &features.Rows{Start: []int{0}, Columns: make([][]float64, 1+rng.IntN(20))}
	var weights []float64
	for range 30 + rng.IntN(200) {
		own := level * rng.NormFloat64()
		for row := range 1 + rng.IntN(1+[]int{0, 3, 3, 30}[rng.IntN(4)]) {
			for j := range rows.Columns {
				rows.Columns[j] = append(rows.Columns[j], []float64{5 + rng.NormFloat64(), float64(rng.IntN(8) / 7)}[j%2])
			}
			rows.Target, weights = append(rows.Target, own+rng.NormFloat64()), append(weights, float64(min(row, 1)*rng.IntN(3)+1-min(row, 1))*(0.5+rng.Float64()))
		}
		rows.Start = append(rows.Start, len(rows.Target))
	}
	rows.Weight = weights
	sample := rows.Sample(nil)
	if fromMoments {
		schema := &data.Schema{Features: make([]data.Column, len(rows.Columns)), Tasks: make([]string, len(rows.Start)-1), Rows: []int{len(rows.Target)}}
		moments, err := features.Accumulate(t.Context(), data.FromBatch(schema, rows.Batch()), 1, func(*data.Batch, int) int { return 0 })
		if err != nil {
			t.Fatal(err)
		}
		sample = moments[0]
	}
	design, err := features.NewDesign(sample, features.Standardize(sample, false), true)
	if err != nil {
		t.Fatal(err)
	}
	return design
}

func TestBothFormsOfTheLikelihoodAgree(t *testing.T) {
	defer func(cached, work int) { cachedValues, leastShardWork = cached, work }(cachedValues, leastShardWork)
	for seed := range uint64(60) {
		cachedValues = int(seed%2) << 23
		rng, level := rand.New(rand.NewPCG(seed, 2)), []float64{1, 1, 300}[seed%3]
		design := unevenDesign(t, rng, level, seed%5 == 0)
		components := []Component{{Columns: []int{0}, Variance: math.Inf(1)}, {Columns: []int{0}, Varying: true, Variance: level * level}}
		// Where few groups vary, the small tasks' rows are rotated.
		leftOut := map[bool]int{false: 0, true: rng.IntN(4)}
		for _, group := range slices.Collect(slices.Chunk(rng.Perm(design.Columns), 1+rng.IntN(3))) {
			for i := range group {
				group[i]++
			}
			for _, varying := range []bool{false, true} {
				if rng.IntN(4) > leftOut[varying] {
					components = append(components, Component{Columns: group, Varying: varying, Variance: float64(min(rng.IntN(5), 1)) * rng.ExpFloat64()})
				}
			}
		}
		var absent []Component
		for _, c := range components[2:] {
			if !slices.ContainsFunc(components, func(other Component) bool { return other.Varying && other.Columns[0] == c.Columns[0] }) {
				absent = append(absent, Component{Columns: c.Columns, Varying: true})
			}
		}
		results := func(mostSmall int) map[string][]float64 {
			// One form or the other is also cut into shards.
			leastShardWork = map[bool]int{true: 1, false: math.MaxInt}[(mostSmall > 0) == (seed/2%2 == 0)]
			grams, err := newGrams(design, mostSmall)
			if err != nil || (grams.small.tasks != nil) != (mostSmall > 0) {
				t.Fatalf("seed %d: the form was not taken: %v", seed, err)
			}
			l := NewLikelihood(grams, components, 0)
			l.Evaluate()
			d, x := l.Derive(true), l.Coefficients()
			var information []float64
			for a := range components {
				information = append(information, d.information.Row(a)[a:]...)
			}
			posterior := l.Posterior(slices.Repeat([]float64{0.3}, len(x)))
			return map[string][]float64{
				"the deviance": {l.Deviance, l.Noise}, "what is seen": d.Seen, "what is expected": d.Expected, "a gain": d.Gains[2:], "the information": information,
				"a coefficient": x, "a variance": posterior.Each, "a sum's variance": posterior.Combined, "a promise": l.Promises(absent),
			}
		}
		byRows := results([]int{3, 100}[seed/4%2])
		for what, want := range results(0) {
			for i := range want {
				requireNear(t, seed, what, byRows[what][i], want[i])
			}
		}
	}
}
