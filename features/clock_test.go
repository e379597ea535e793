package features_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mscra/mscra/features"
)

func timesBy(count int, at func(i int) time.Time) (times []float64) {
	for i := range count {
		times = append(times, float64(at(i).Unix()))
	}
	slices.Sort(times)
	return slices.Compact(times)
}

func TestAClockFindsThePeriodAndItsCycle(t *testing.T) {
	rng, start := rand.New(rand.NewPCG(1, 1)), time.Date(2021, 1, 4, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		name, horizon string
		cycle, closed int
		at            func(i int) time.Time
	}{
		{"quarter hours", "60 minutes", 168, 0, func(i int) time.Time { return start.Add(time.Duration(i) * 15 * time.Minute) }},
		{"office hours", "48 hours", 168, 112, func(i int) time.Time { return start.Add(time.Duration(i/8*24+9+i%8) * time.Hour) }},
		{"days", "28 days", 7, 0, func(i int) time.Time { return start.AddDate(0, 0, i) }},
		{"working days", "28 days", 7, 2, func(i int) time.Time { return start.AddDate(0, 0, i/5*7+i%5) }},
		{"a sixth of the days", "28 days", 7, 0, func(int) time.Time { return start.AddDate(0, 0, rng.IntN(1200)) }},
		{"midnights as instants", "28 days", 7, 0, func(i int) time.Time { return start.AddDate(0, 0, i).Add(time.Duration(i/50%2) * time.Hour) }},
		{"any second", "28 days", 7, 0, func(int) time.Time { return start.Add(time.Duration(rng.IntN(400*86400)) * time.Second) }},
		{"weeks", "13 weeks", 52, 0, func(i int) time.Time { return start.AddDate(0, 0, 7*i) }},
		{"four weeks", "16 weeks", 13, 0, func(i int) time.Time { return start.AddDate(0, 0, 28*i) }},
		{"months", "12 months", 12, 0, func(i int) time.Time { return start.AddDate(0, i, 0) }},
		{"month ends", "12 months", 12, 0, func(i int) time.Time { return start.AddDate(0, i, -4) }},
		{"quarters", "8 quarters", 4, 0, func(i int) time.Time { return start.AddDate(0, 3*i, 0) }},
		{"years", "6 years", 0, 0, func(i int) time.Time { return start.AddDate(-i, 0, 0) }},
	} {
		clock, ok := features.NewClock([][]float64{timesBy(200, c.at), nil}, true)
		if !ok || !clock.Valid() || clock.Describe(clock.UsualHorizon()) != c.horizon || clock.Cycle != c.cycle || len(clock.Closed) != c.closed {
			t.Errorf("%s: %+v, %s", c.name, clock, clock.Describe(clock.UsualHorizon()))
		}
	}
	visits := []float64{5.643, 5.644, 5.646, 12.666, 12.667, 12.669, 19.681, 19.682, 19.684, 26.647}
	if clock, _ := features.NewClock([][]float64{visits}, false); clock.Step < 6 || clock.Cycle != 0 {
		t.Errorf("bursts of rows: %+v", clock)
	}
	if _, ok := features.NewClock([][]float64{{1}, {2}}, false); ok {
		t.Error("single times have a clock")
	}
}

func TestAddingPeriodsMovesTheCountAndTheSlot(t *testing.T) {
	clocks := []features.Clock{{Step: 3600, Cycle: 168}, {Step: 86400, Cycle: 7}, {Step: 1, Months: true, Cycle: 12}, {Step: 3, Months: true, Cycle: 4}}
	rapid.Check(t, func(t *rapid.T) {
		clock, periods := rapid.SampledFrom(clocks).Draw(t, "clock"), rapid.IntRange(-500, 500).Draw(t, "periods")
		from := 86400 * float64(rapid.IntRange(-20000, 30000).Draw(t, "day"))
		to := clock.Add(from, periods)
		moved := clock.Periods(to) - clock.Periods(from) - float64(periods)
		if moved*moved > 1e-12 || (clock.Slot(to)-clock.Slot(from)-periods)%clock.Cycle != 0 {
			t.Fatalf("from %v to %v", features.TimeOf(from), features.TimeOf(to))
		}
	})
	end := float64(time.Date(2024, 2, 29, 0, 0, 0, 0, time.UTC).Unix())
	if next := features.TimeOf(clocks[2].Add(end, 1)); next.Day() != 31 {
		t.Errorf("a month's end is followed by %v", next)
	}
}
