package kalman

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/mscra/mscra/internal/proptest"
)

func TestMain(m *testing.M) { proptest.Main(m) }

func evenSchedule(periods []float64, cycle int) Schedule {
	s := Schedule{Periods: periods, Noise: slices.Repeat([]float64{1}, len(periods)), Jumps: make([]float64, len(periods)), Cycle: cycle}
	for _, period := range periods {
		s.Slots = append(s.Slots, int32(int(period)%max(cycle, 1)))
	}
	return s
}

// The values are those of statsmodels 0.15: UnobservedComponents(y, "llevel", use_exact_diffuse=True).filter([1, 0.3]), with two rows missing.
func TestALocalLevelEqualsStatsmodels(t *testing.T) {
	values := []float64{4.4, 4.0, 3.5, 4.6, 6.1, 5.2, 5.9, 7.3, 6.6, 7.1}
	errs := []float64{-0.4, -0.673913043478, 0.738694638695, 1.918792123695, -0.077565805498, 0.658551529774, 1.772982875326, 0.322698841673, 0.687269795497}
	want := []float64{2.3, 1.865217391304, 1.763869463869, 2.333064622704, 1.871379210731, 1.765634760573, 1.733631449533, 1.723176131081, 1.719676269905}
	var f Filter
	variances := make([]float64, len(values))
	f.Run(Ratios{Level: 0.3}, evenSchedule([]float64{0, 1, 2, 3, 6, 7, 8, 9, 10, 11}, 0), values, 1, variances)
	last := []float64{f.State(Level)[0], f.Covariance(Level, Level)}
	if !floats.EqualApprox(values[1:], errs, 1e-11) || !floats.EqualApprox(variances[1:], want, 1e-11) || !floats.EqualApprox(last, []float64{6.700349317179682, 0.41849520313759003}, 1e-11) {
		t.Errorf("errors %v, variances %v, last level %v", values, variances, last)
	}
}

// denseCovariance is that of the rows and then of the states at the last row, for a level that starts at zero.
func denseCovariance(r Ratios, s Schedule) *mat.SymDense {
	type value struct {
		period, walked          float64
		level, passing, seasons bool
		slot                    int32
	}
	var all []value
	walked := 0.0
	for i, period := range s.Periods {
		if i > 0 {
			walked += r.Level*(period-s.Periods[i-1]) + s.Jumps[i]
		}
		all = append(all, value{period, walked, true, true, s.Cycle > 0, s.Slots[i]})
	}
	end := s.Periods[s.Len()-1]
	all = append(all, value{period: end, walked: walked, level: true}, value{period: end, passing: true})
	for slot := range int32(s.Cycle) {
		all = append(all, value{period: end, seasons: true, slot: slot})
	}
	dense := mat.NewSymDense(len(all), nil)
	for i, a := range all {
		for j, b := range all[:i+1] {
			covariance := 0.0
			if a.level && b.level {
				covariance += min(a.walked, b.walked)
			}
			if a.passing && b.passing {
				covariance += r.Passing * math.Pow(r.Persistence, math.Abs(a.period-b.period))
			}
			if a.seasons && b.seasons && a.slot == b.slot {
				covariance += r.Season + r.Drift*(min(a.period, b.period)-s.Periods[0])/float64(s.Cycle)
			}
			if i == j && i < s.Len() {
				covariance += s.Noise[i]
			}
			dense.SetSym(i, j, covariance)
		}
	}
	return dense
}

// Differences from the first row do not depend on the level's start, so their dense covariance needs no flat prior.
func TestTheFilterEqualsTheDenseCovariance(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		n, width, cycle := 2+rng.IntN(30), 1+rng.IntN(10), []int{0, 1, 4, 12}[rng.IntN(4)]
		r := Ratios{rng.ExpFloat64(), rng.ExpFloat64(), rng.Float64(), rng.ExpFloat64(), rng.ExpFloat64()}
		periods := []float64{rng.Float64() * 100}
		for len(periods) < n {
			periods = append(periods, periods[len(periods)-1]+[]float64{0, 1, 1, 1, 0.3, 7}[rng.IntN(6)])
		}
		s, values := evenSchedule(periods, cycle), mat.NewDense(n, width, nil)
		for i := range n {
			s.Noise[i], s.Jumps[i] = 0.1+rng.ExpFloat64(), float64(rng.IntN(10)/9*5)
		}
		values.Apply(func(int, int, float64) float64 { return 1000 + rng.NormFloat64() }, values)

		order := FirstSeason + cycle
		contrast := mat.NewDense(n-1+order, n+order, nil)
		for i := range n - 1 + order {
			contrast.Set(i, i+1, 1)
			if i <= n-1+Level {
				contrast.Set(i, 0, -1)
			}
		}
		var joint, differences, solved, gram, gain, states, explained mat.Dense
		joint.Product(contrast, denseCovariance(r, s), contrast.T())
		ofRows, between := joint.Slice(0, n-1, 0, n-1), joint.Slice(0, n-1, n-1, n-1+order)
		differences.Mul(contrast.Slice(0, n-1, 0, n), values)
		if solved.Solve(ofRows, &differences) != nil || gain.Solve(ofRows, between) != nil {
			t.Fatal("the covariance is singular")
		}
		gram.Mul(differences.T(), &solved)
		states.Mul(between.T(), &solved)
		floats.Add(states.RawRowView(Level), values.RawRowView(0))
		explained.Mul(between.T(), &gain)

		var f Filter
		variances, logDet := make([]float64, n), 0.0
		f.Run(r, s, values.RawMatrix().Data, width, variances)
		for i, variance := range variances {
			floats.Scale(1/math.Sqrt(variance), values.RawRowView(i))
			if i > 0 {
				logDet += math.Log(variance)
			}
		}
		var whitened mat.Dense
		whitened.Mul(values.T(), values)
		want, _ := mat.LogDet(ofRows)
		if !mat.EqualApprox(&whitened, &gram, 1e-8) || math.Abs(logDet-want) > 1e-8 {
			t.Fatalf("the Gram matrix or the determinant differs: %v, %v", logDet, want)
		}
		for i := range order {
			if !floats.EqualApprox(f.State(i), states.RawRowView(i), 1e-8) {
				t.Fatalf("state %d is %v, want %v", i, f.State(i), states.RawRowView(i))
			}
			for j := range order {
				if math.Abs(f.Covariance(i, j)-joint.At(n-1+i, n-1+j)+explained.At(i, j)) > 1e-8 {
					t.Fatalf("the covariance of the states %d and %d is %v", i, j, f.Covariance(i, j))
				}
			}
		}
	})
}

func simulate(rng *rand.Rand, r Ratios, rows, cycle int, size float64) Series {
	s := Series{Schedule: evenSchedule(floats.Span(make([]float64, rows), 0, float64(rows-1)), cycle)}
	level, passing, seasons := 0.0, 0.0, make([]float64, cycle)
	for i := range rows {
		variance := r.Drift
		if i < cycle {
			variance = r.Season
		}
		level += math.Sqrt(r.Level) * rng.NormFloat64()
		passing = r.Persistence*passing + math.Sqrt(r.Passing*(1-r.Persistence*r.Persistence))*rng.NormFloat64()
		seasons[i%cycle] += math.Sqrt(variance) * rng.NormFloat64()
		s.Values = append(s.Values, size*(level+passing+seasons[i%cycle]+rng.NormFloat64()))
	}
	return s
}

func TestTheSearchFindsSharedAndOwnRatios(t *testing.T) {
	rng, truth := rand.New(rand.NewPCG(1, 1)), Ratios{0.3, 2, 0.5, 4, 0.2}
	var all []Series
	for range 80 {
		all = append(all, simulate(rng, truth, 400, 7, math.Exp(rng.NormFloat64()/2)))
	}
	var l Likelihood
	x, err := l.Shared(t.Context(), Start, all)
	got := x.Ratios(7)
	// White noise and a passing part that is short can stand in for each other.
	white := got.Level / truth.Level
	for _, share := range []float64{white, got.Passing / truth.Passing / white, got.Persistence / truth.Persistence, got.Season / truth.Season / white, got.Drift / truth.Drift / white} {
		if err != nil || share < 0.7 || share > 1.3 {
			t.Fatalf("found %+v, %v", got, err)
		}
	}
	truth.Level *= 20
	own := l.Own(x, simulate(rng, truth, 400, 7, 1)).Ratios(7)
	if own.Level < 8*got.Level || own.Persistence != got.Persistence {
		t.Errorf("a restless series has %+v", own)
	}
}

func TestAShiftFreesTheLevelAndASpikeDoesNot(t *testing.T) {
	s := simulate(rand.New(rand.NewPCG(1, 1)), Ratios{}, 200, 1, 1)
	s.Values[50] += 40
	floats.AddConst(40, s.Values[120:])
	var l Likelihood
	l.AllowForOutliers(Point{-6, -6, 0, -6, -6}, s)
	if s.Noise[50] < 2 || s.Jumps[120] < 2 || floats.Sum(s.Jumps) != s.Jumps[120] || slices.Max(s.Noise[51:]) > 1 {
		t.Errorf("noise %v, jumps %v", s.Noise, s.Jumps)
	}
}
