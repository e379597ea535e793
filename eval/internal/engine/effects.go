package engine

import (
	"cmp"
	"context"
	"math"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// levelEffects is a shrunk effect for each level of a feature that is set aside: a random intercept, crossed with the tasks.
type levelEffects struct {
	feature int
	// variance is that of the true effects, relative to the noise's.
	variance, noise float64
	// effects and weights follow the levels; the latter sums the rows' working weights.
	effects, weights []float64
	gain             float64
}

// LevelEffects returns an offset of zero for each categorical feature that is set aside.
func LevelEffects(schema *data.Schema) (all []Offset) {
	for f, feature := range schema.Features {
		if feature.Aside && len(feature.Levels) > 0 {
			all = append(all, &levelEffects{feature: f, effects: make([]float64, len(feature.Levels))})
		}
	}
	return all
}

func (e *levelEffects) addTo(offsets []float64, b *data.Batch) {
	for row, level := range b.Features[e.feature] {
		if level >= 0 {
			offsets[row] += e.effects[int(level)]
		}
	}
}

func (e *levelEffects) evidence() (gain, unseenVariance float64) { return e.gain, e.variance * e.noise }

func (e *levelEffects) takesTurns() bool { return true }

func (e *levelEffects) terms() features.Terms {
	return features.Terms{{Kind: features.Effects, Feature: e.feature, Effects: e.effects}}
}

func (e *levelEffects) leaveOut(v *rowValues, b *data.Batch) {
	for row, level := range b.Features[e.feature] {
		if level >= 0 && e.variance > 0 {
			own := v.scores[row] / (max(0, e.weights[int(level)]-v.weights[row]) + 1/e.variance)
			v.offsets[row] -= own
			v.scores[row] += v.weights[row] * own
		}
	}
}

// levelSums is what the rows say of the levels once the rest of the model is taken out.
type levelSums struct {
	// weights and sums hold each level's Σw and Σwe, for the working residuals e.
	weights, sums []float64
	// squares is Σwe² over so many rows, and noise its known mean, or zero.
	squares, rows, noise float64
}

func (e *levelEffects) refitted(ctx context.Context, l *linearization, f *Fitted) (Offset, error) {
	s := levelSums{weights: make([]float64, len(e.effects)), sums: make([]float64, len(e.effects)), noise: l.knownNoise()}
	var v rowValues
	err := f.rows.Scan(ctx, func(b *data.Batch) error {
		l.evaluate(&v, b, false)
		for row, level := range b.Features[e.feature] {
			weight := v.weights[row]
			if level >= 0 && weight > 0 {
				sum := v.scores[row] + weight*e.effects[int(level)]
				s.weights[int(level)] += weight
				s.sums[int(level)] += sum
				s.squares, s.rows = s.squares+sum*sum/weight, s.rows+max(1, b.WeightOf(row)/min(1, l.rowWeight))
			}
		}
		return nil
	})
	refitted := &levelEffects{feature: e.feature, variance: s.bestVariance(e.variance), effects: make([]float64, len(e.effects)), weights: s.weights}
	if err != nil || refitted.variance == 0 {
		return refitted, err
	}
	refitted.gain, refitted.noise = s.gain(refitted.variance)
	// At the optimum the effects sum to zero. The intercept would take many iterations to see to that.
	var total, response float64
	for level, weight := range s.weights {
		total, response = total+s.sums[level]/(weight+1/refitted.variance), response+weight/(weight+1/refitted.variance)
	}
	for level, weight := range s.weights {
		refitted.effects[level] = (s.sums[level] - weight*total/response) / (weight + 1/refitted.variance)
	}
	return refitted, nil
}

func (s *levelSums) noiseAfter(explained float64) float64 {
	return cmp.Or(s.noise, max(s.squares-explained, 1e-12*s.squares)/s.rows)
}

// gain returns what effects of this variance take off the deviance, and the noise that they leave.
func (s *levelSums) gain(variance float64) (gain, noise float64) {
	var explained, logDet float64
	for level, weight := range s.weights {
		explained += variance * s.sums[level] * s.sums[level] / (1 + variance*weight)
		logDet += math.Log1p(variance * weight)
	}
	noise = s.noiseAfter(explained)
	if s.noise > 0 {
		return explained/noise - logDet, noise
	}
	return s.rows*math.Log(s.noiseAfter(0)/noise) - logDet, noise
}

// bestVariance maximizes the marginal likelihood by Fisher scoring, from start.
func (s *levelSums) bestVariance(start float64) float64 {
	const steps = 50
	if !(s.squares > 0) {
		return 0
	}
	variance := start
	for range steps {
		var explained, seen, expected, information float64
		for level, weight := range s.weights {
			shrink := 1 / (1 + variance*weight)
			score := s.sums[level] * shrink
			explained, seen = explained+variance*score*s.sums[level], seen+score*score
			expected, information = expected+weight*shrink, information+weight*shrink*weight*shrink
		}
		step := (seen/s.noiseAfter(explained) - expected) / information
		before := variance
		variance = max(0, variance+step)
		if math.Abs(variance-before)*math.Sqrt(information) < 1e-3 {
			break
		}
	}
	return variance
}
