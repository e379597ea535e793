package eval

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mscra/mscra/tasks/data"
)

func TestTheRangesOfPartsEqualThoseOfTheirRows(t *testing.T) {
	for seed := range uint64(20) {
		rng, parts := rand.New(rand.NewPCG(seed, 1)), 1+int(seed%3)
		got, want := newRanges(parts, 1), newRanges(parts, 1)
		for range 30 {
			b := &data.Batch{Features: make([][]float64, 1)}
			for range rng.IntN(80) {
				part, x, y, weight := rng.IntN(parts), rng.NormFloat64(), rng.ExpFloat64(), 1.0
				if seed%2 == 0 {
					weight = float64(rng.IntN(2))
					b.Weight = append(b.Weight, weight)
				}
				b.Task, b.Features[0], b.Target = append(b.Task, int32(part)), append(b.Features[0], x), append(b.Target, y)
				for j, value := range []float64{x, y} {
					if weight > 0 {
						want.lows[part][j], want.highs[part][j] = math.Min(want.lows[part][j], value), math.Max(want.highs[part][j], value)
					}
				}
			}
			got.add(b, func(b *data.Batch, row int) int { return int(b.Task[row]) })
		}
		for part := range parts {
			own := got.over([]int{part})
			if [2]float64(own.lows[0]) != [2]float64(want.lows[part]) || [2]float64(own.highs[0]) != [2]float64(want.highs[part]) {
				t.Errorf("seed %d: part %d has %v to %v, not %v to %v", seed, part, own.lows[0], own.highs[0], want.lows[part], want.highs[part])
			}
		}
	}
}
