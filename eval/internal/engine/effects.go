package engine

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/eval/internal/policy"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/data"
)

// Levels is the Offset of a shrunk effect for each level of a feature, or for each value of a number: a random intercept, crossed with the tasks.
type Levels struct {
	Feature int
	ByTask  bool
}

// LevelEffects returns an Offset for each categorical feature that is set aside.
func LevelEffects(schema *data.Schema) (all []Offset) {
	for f, feature := range schema.Features {
		if feature.Aside && len(feature.Levels) > 0 {
			all = append(all, Levels{Feature: f})
		}
	}
	return all
}

type levelEffects struct {
	// term has the effects. weights and counts follow them, with the sum of the rows' working weights and their number.
	term    features.Term
	levels  *levelLookup
	weights []float64
	counts  []int
	// variance is that of the true effects, relative to the noise's.
	variance, noise, gain float64
}

// levelLookup finds a row's level, or −1.
type levelLookup features.Term

func (l *levelLookup) Cells(b *data.Batch) [][]int32 {
	levels := make([]int32, b.Len())
	(*features.Term)(l).Locate(levels, b.Task, b.Features[l.Feature])
	return [][]int32{levels}
}

// zero returns the effects before they are fitted. A number has one for each of its values in some rows.
func (o Levels) zero(schema *data.Schema, rows *data.Batch) *levelEffects {
	term := features.ZeroEffects(schema, o.Feature, o.ByTask, rows)
	return &levelEffects{term: term, levels: new(levelLookup(term))}
}

func (o Levels) fitted(ctx context.Context, l *linearization, f *Fitted) (offset, error) {
	return o.zero(l.schema, f.sample.Batch).refitted(ctx, l, f)
}

func (e *levelEffects) lookup() lookup { return e.levels }

func (e *levelEffects) levelsOf(b *frame) []int32 { return b.cellsOf(e.levels)[0] }

func (e *levelEffects) addTo(offsets []float64, b *frame) {
	for row, level := range e.levelsOf(b) {
		if level >= 0 {
			offsets[row] += e.term.Effects[level]
		}
	}
}

func (e *levelEffects) evidence() (gain, unseenVariance float64) { return e.gain, e.variance * e.noise }

func (e *levelEffects) takesTurns() bool { return true }

func (e *levelEffects) terms() features.Terms { return features.Terms{e.term} }

func (e *levelEffects) leaveOutLone(v *rowValues, b *frame) {
	for row, level := range e.levelsOf(b) {
		if level >= 0 && e.counts[level] == 1 {
			v.forget(row, e.term.Effects[level], e.variance)
		}
	}
}

func (e *levelEffects) addVariances(variances, weights []float64, b *frame, _ leaving) {
	precision := 1 / e.variance
	for row, level := range e.levelsOf(b) {
		if level >= 0 && e.counts[level] > 1 {
			variances[row] += 1 / (max(0, e.weights[level]-weights[row]) + precision)
		}
	}
}

// levelSums is what the rows say of the levels once the rest of the model is taken out.
type levelSums struct {
	// weights and sums hold each level's Σw and Σwe, for the working residuals e.
	weights, sums []float64
	counts        []int
	// squares is Σwe² over so many rows, and noise its known mean, or zero.
	squares, rows, noise float64
}

func (e *levelEffects) newSums(noise float64) *levelSums {
	n := len(e.term.Effects)
	return &levelSums{weights: make([]float64, n), sums: make([]float64, n), counts: make([]int, n), noise: noise}
}

// gather adds some rows to the sums. A row of rowWeight is one row.
func (e *levelEffects) gather(s *levelSums, b *frame, scores, weights []float64, rowWeight float64) {
	for row, level := range e.levelsOf(b) {
		if weight := weights[row]; level >= 0 && weight > 0 {
			sum := scores[row] + weight*e.term.Effects[level]
			s.weights[level] += weight
			s.sums[level] += sum
			s.counts[level]++
			s.squares, s.rows = s.squares+sum*sum/weight, s.rows+max(1, b.WeightOf(row)/min(1, rowWeight))
		}
	}
}

func (e *levelEffects) refitted(ctx context.Context, l *linearization, f *Fitted) (offset, error) {
	s, without := e.newSums(l.knownNoise()), e.newSums(l.knownNoise())
	others := slices.DeleteFunc(slices.Clone(l.offsets), func(o offset) bool { return o == offset(e) })
	var v rowValues
	err := f.rows.scan(ctx, func(b *frame) {
		l.evaluate(&v, b, leaveNone)
		v.leaveOut(others, b, leaveNone, leaveLone)
		e.gather(s, b, v.scores, v.weights, l.rowWeight)
		if !f.holding {
			v.leaveOut(others, b, leaveLone, leaveAll)
			e.gather(without, b, v.scores, v.weights, l.rowWeight)
		}
	})
	refitted := *e
	refitted.term.Effects, refitted.weights, refitted.counts = make([]float64, len(s.weights)), s.weights, s.counts
	if !f.holding {
		refitted.variance = without.bestVariance(e.variance)
		refitted.gain, refitted.noise = without.gain(refitted.variance)
		if setting, ok := f.Spec.Setting.(Variances); ok {
			refitted.variance *= cmp.Or(setting.Kind.Widening, 1)
		}
	}
	if err != nil || refitted.variance == 0 {
		return &refitted, err
	}
	// At the optimum the effects sum to zero. The intercept would take many iterations to see to that.
	var total, response float64
	for level, weight := range s.weights {
		total, response = total+s.sums[level]/(weight+1/refitted.variance), response+weight/(weight+1/refitted.variance)
	}
	for level, weight := range s.weights {
		effect, before := (s.sums[level]-weight*total/response)/(weight+1/refitted.variance), e.term.Effects[level]
		if !l.Additive() {
			effect = min(max(effect, before-policy.LongestStep), before+policy.LongestStep)
		}
		refitted.term.Effects[level] = effect
	}
	return &refitted, nil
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
