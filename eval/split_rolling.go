package eval

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

const (
	// The usual test origins hold out at most testShare of the rows, and those of tuning at most tuningShare of the training rows.
	testShare, tuningShare = 0.25, 0.5
	usualOrigins           = 3
	// clockRows is enough rows to show the period, and mostClockTimes bounds the memory that one long task takes.
	clockRows, mostClockTimes = 1 << 17, 1 << 20
)

// Rolling makes splits by rolling origins: each trains on the rows up to its origin, and tests on the next Horizon periods.
type Rolling struct {
	// Feature is the one that holds the time.
	Feature int
	Clock   features.Clock
	// Horizon starts as the usual one for the clock, or less if the history is short.
	Horizon int

	source data.Source
	column string
	key    int
	seed   uint64
	all    timeCounts
}

// NewRolling reads the times of a column that is both a key and a feature. It returns nil if the column is no such one, or no task has two times.
func NewRolling(ctx context.Context, source data.Source, column string, seed uint64) (*Rolling, error) {
	schema := source.Schema()
	f := slices.IndexFunc(schema.Features, func(c data.Column) bool {
		return strings.EqualFold(strings.TrimSpace(c.Name), strings.TrimSpace(column))
	})
	if f < 0 || len(schema.Features[f].Levels) > 0 {
		return nil, nil
	}
	key, counts, err := countTimes(ctx, source, column, nil)
	if err != nil {
		return nil, err
	}
	times, err := timesOfSomeTasks(ctx, source, f)
	clock, ok := features.NewClock(times, schema.Features[f].Time)
	if err != nil || !ok {
		return nil, err
	}
	r := &Rolling{Clock: clock, source: source, column: column, key: key, Feature: f, seed: seed}
	r.all = r.inPeriods(counts)
	r.Horizon = int(max(1, min(float64(clock.UsualHorizon()), r.all.latest(testShare))))
	return r, nil
}

// timesOfSomeTasks returns the distinct times of the longest task and of others, as many as it takes.
func timesOfSomeTasks(ctx context.Context, source data.Source, feature int) (times [][]float64, err error) {
	rows := source.Schema().Rows
	longest, stride, count := slices.Index(rows, slices.Max(rows)), 1+source.Schema().TotalRows()/clockRows, 0
	seen := make([]map[float64]bool, len(rows))
	for t := range seen {
		if t%stride == 0 || t == longest {
			seen[t] = map[float64]bool{}
		}
	}
	err = source.Scan(ctx, func(b *data.Batch) error {
		for row, time := range b.Features[feature] {
			own := seen[b.Task[row]]
			if own != nil && count < mostClockTimes && !math.IsNaN(time) && !own[time] {
				own[time], count = true, count+1
			}
		}
		return nil
	})
	for _, own := range seen {
		times = append(times, slices.Sorted(maps.Keys(own)))
	}
	return times, err
}

// timeCounts holds ascending times, in periods, and for each the number of rows up to it.
type timeCounts struct{ periods, rows []float64 }

func (r *Rolling) inPeriods(counts map[float64]int) (c timeCounts) {
	total := 0.0
	for _, time := range slices.Sorted(maps.Keys(counts)) {
		if !math.IsInf(time, 0) {
			total += float64(counts[time])
			c.periods, c.rows = append(c.periods, r.Clock.Periods(time)), append(c.rows, total)
		}
	}
	return c
}

func (c timeCounts) last() float64 { return c.periods[len(c.periods)-1] }

// latest returns how many whole periods the latest rows span, if they are that share of all.
func (c timeCounts) latest(share float64) float64 {
	i, _ := slices.BinarySearch(c.rows, (1-share)*c.rows[len(c.rows)-1])
	return math.Round(c.last() - c.periods[i])
}

// upTo counts the rows up to an end.
func (c timeCounts) upTo(end float64) float64 {
	i, _ := slices.BinarySearch(c.periods, end)
	if i == 0 {
		return 0
	}
	return c.rows[i-1]
}

// ends cuts so many stretches of equal length off the end. It returns where each starts, and whether none is all but empty.
func (c timeCounts) ends(stretches int, length float64) (ends []float64, filled bool) {
	for i := range stretches + 1 {
		// Half a period keeps the times of a grid off the cuts.
		ends = append(ends, c.last()+0.5-float64(stretches-i)*length)
	}
	history := c.latest(tuningShare) + 1
	least := max(1, 0.1*tuningShare*c.upTo(math.Inf(1))*min(1, length/history))
	filled = c.upTo(ends[0]) > 0
	for i, end := range ends[1:] {
		filled = filled && c.upTo(end)-c.upTo(ends[i]) >= least
	}
	return ends[:stretches], filled
}

// stretchOf returns a function that counts the ends before a row.
func (r *Rolling) stretchOf(ends []float64) partOf {
	return func(b *data.Batch, row int) (stretch int) {
		time := b.Keys[r.key][row]
		if math.IsInf(time, -1) {
			return 0
		}
		periods := r.Clock.Periods(time)
		for stretch < len(ends) && periods > ends[stretch] {
			stretch++
		}
		return stretch
	}
}

// Splits returns those of the last origins, the earliest first. With zero origins it takes
// up to three. It returns none if an origin has no rows before it, or next to none after it.
func (r *Rolling) Splits(ctx context.Context, origins int) (splits []Split, err error) {
	if origins == 0 {
		origins = min(max(int(r.all.latest(testShare))/r.Horizon, 1), usualOrigins)
	}
	ends, filled := r.all.ends(origins, float64(r.Horizon))
	for i := 0; filled && err == nil && i < origins; i++ {
		part := r.stretchOf(ends[i:min(i+2, origins)])
		prepare := func(ctx context.Context, source data.Source) (Placer, error) {
			return tunedForward(ctx, source, r.column, r.seed, part, []int{0})
		}
		name := fmt.Sprintf("time %q origin=%d seed=%d", r.column, i-origins, r.seed)
		split := Split{&Partition{Name: name, Parts: min(3, origins-i+1), Prepare: prepare, forward: true}, []int{0}, []int{1}}
		split, err = r.Tuned(ctx, split)
		splits = append(splits, split)
	}
	return splits, err
}

// extent is the first and the last time of a task's rows on each side of a split.
type extent struct{ lastTrain, lastTest float64 }

func (r *Rolling) measure(ctx context.Context, split Split, place Placer) (byTask []extent, err error) {
	byTask = slices.Repeat([]extent{{math.Inf(-1), math.Inf(-1)}}, len(r.source.Schema().Tasks))
	return byTask, r.source.Scan(ctx, func(b *data.Batch) error {
		for row, time := range b.Features[r.Feature] {
			part, _ := place(b, row)
			own := &byTask[b.Task[row]]
			switch {
			case slices.Contains(split.Train, part) && time > own.lastTrain:
				own.lastTrain = time
			case slices.Contains(split.Test, part) && time > own.lastTest:
				own.lastTest = time
			}
		}
		return nil
	})
}

// Span returns how many periods the test rows of a split reach beyond the training rows, in the median task. It is zero if they do not.
func (r *Rolling) Span(ctx context.Context, split Split) (int, error) {
	place, err := split.Partition.Prepare(ctx, r.source)
	if err != nil {
		return 0, err
	}
	byTask, err := r.measure(ctx, split, place)
	var spans []float64
	for _, own := range byTask {
		if !math.IsInf(min(own.lastTrain, own.lastTest), -1) {
			spans = append(spans, r.Clock.Periods(own.lastTest)-r.Clock.Periods(own.lastTrain))
		}
	}
	if spans == nil {
		return 0, err
	}
	slices.Sort(spans)
	return int(min(max(0, math.Round(spans[len(spans)/2])), math.MaxInt32)), err
}

// Tuned returns a split that goes forward in the column, with rolling origins for its tuning
// folds where the training rows have room for them. A fit to it has a [model.Timeline].
func (r *Rolling) Tuned(ctx context.Context, split Split) (Split, error) {
	place, err := split.Partition.Prepare(ctx, r.source)
	if err != nil {
		return split, err
	}
	timeline := &model.Timeline{Time: r.Feature, Clock: r.Clock, End: math.Inf(-1), Horizon: r.Horizon}
	counts, err := countValues(ctx, r.source, r.key, func(b *data.Batch, row int) bool {
		part, _ := place(b, row)
		trains := slices.Contains(split.Train, part)
		if trains && b.Features[r.Feature][row] > timeline.End {
			timeline.End = b.Features[r.Feature][row]
		}
		return trains
	})
	training := r.inPeriods(counts)
	if err != nil || len(training.periods) < 2 {
		return split, err
	}
	timeline.Span = training.last() - training.periods[0]
	p := *split.Partition
	p.Name, p.formerName, p.timeline, p.timeKey = fmt.Sprintf("%s horizon=%d", p.Name, r.Horizon), "", timeline, r.key
	// A fold validates on as many stretches as a horizon takes, so the folds overlap where the history is short.
	origins, horizon := len(tuningShares), float64(r.Horizon)
	reach := math.Ceil(horizon / max(1, math.Floor(training.latest(tuningShare)/float64(origins))))
	ends, filled := training.ends(origins, math.Ceil(horizon/reach))
	stretch := r.stretchOf(ends)
	p.Prepare = func(context.Context, data.Source) (Placer, error) {
		return func(b *data.Batch, row int) (part, position int) {
			part, position = place(b, row)
			if filled {
				position = stretch(b, row)
			}
			return part, position
		}, nil
	}
	for first := 1; filled && first+int(min(reach, 2)) <= origins+1; first++ {
		p.spans = append(p.spans, [2]int{first, first + int(reach)})
	}
	return Split{&p, split.Train, split.Test}, nil
}
