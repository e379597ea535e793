package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

// StandardizeOptions are the keys of the standardize stage.
type StandardizeOptions struct {
	PerTask bool `yaml:"per_task"`
	// Clip, true unless set, replaces far-out cells without which the target is clearly better explained.
	Clip *bool `yaml:"clip,omitempty"`
}

type standardizeStage StandardizeOptions

func init() {
	Register("standardize", PhasePrepare, StandardizeOptions{}, func(o *StandardizeOptions) (Stage, error) {
		o.Clip = cmp.Or(o.Clip, new(true))
		return standardizeStage(*o), nil
	})
}

func (s standardizeStage) Run(ctx context.Context, state *State) error {
	var sample *tasks.Batch
	if state.Data.Data.HasRows() {
		var err error
		sample, err = state.Data.TrainRows().Sampled(ctx)
		if err == nil {
			err = s.treatFarOut(ctx, state, sample)
		}
		if err == nil && *s.Clip && state.offers.Guarded {
			err = holdFeatures(ctx, state)
		}
		if err != nil {
			return err
		}
	}
	train, err := state.Data.Train(ctx)
	if err != nil {
		return err
	}
	state.Scaling = features.Standardize(train, s.PerTask)
	encoding := features.NewEncoding(state.Data.Source().Schema().Features)
	state.Scaling.KeepTermShapes(encoding)
	for f := 0; sample != nil && f < len(sample.Features); f++ {
		j, end := encoding.Span(f)
		if j == end {
			continue
		}
		// The sample may miss a rare value, which the deviation over all rows would show.
		tiny := state.Scaling.Deviation[j] <= 0x1p-23*math.Abs(state.Scaling.Centre[j])
		if tiny && features.OnlyRounding(sample.Features[f]) {
			state.Scaling.Deviation[j] = 0
		}
	}
	return nil
}

// treatFarOut names the far-out cells. The training rows alone decide which are replaced.
func (s standardizeStage) treatFarOut(ctx context.Context, state *State, sample *tasks.Batch) error {
	extent, err := state.Data.Data.Extent(ctx)
	if err != nil {
		return err
	}
	schema := state.Data.Source().Schema()
	fences := features.Fences(schema, sample, extent.Low, extent.High)
	if len(fences) == 0 {
		return nil
	}
	inTrain, err := features.FindFarOut(ctx, state.Data.TrainRows(), fences)
	var doubtful features.Clips
	for _, found := range inTrain {
		if !found.Genuine {
			doubtful = append(doubtful, found.Clip)
		}
	}
	if err == nil && doubtful != nil {
		doubtful, err = doubtful.Worthwhile(ctx, state.Data.TrainRows(), sample)
	}
	if err != nil {
		return err
	}
	var findings, harmless []string
	for _, found := range inTrain {
		i := slices.IndexFunc(doubtful, func(c features.Clip) bool { return c.Feature == found.Feature })
		switch {
		case i < 0:
			harmless = append(harmless, fmt.Sprintf("%q", schema.Features[found.Feature].Name))
		// A replaced value would be a step against the feature's direction.
		case !*s.Clip || state.isSigned(found.Feature):
			findings = append(findings, describeFarOut(schema, found, "kept"))
		default:
			state.clips = append(state.clips, doubtful[i])
			findings = append(findings, describeFarOut(schema, found, fmt.Sprintf("replaced by %.6g, which explains the target better, unless standardize.clip is false", doubtful[i].Typical)))
		}
	}
	if harmless != nil {
		state.note("the far-out cells of %.300s were kept, since the target is no better explained without them; mscra inspect lists them", strings.Join(harmless, ", "))
	}
	const most = 5
	for _, finding := range findings[:min(len(findings), most)] {
		state.Warn("%s", finding)
	}
	if len(findings) > most {
		state.Warn("%d more columns have far-out cells; mscra inspect lists them", len(findings)-most)
	}
	if state.clips != nil {
		state.Data = state.Data.Through(state.clips.Apply)
	}
	return nil
}

// holdFeatures keeps a new row that is far out in one feature from getting a wild prediction. No training row changes.
// Ahead in time, any feature may be drifting as the time does.
func holdFeatures(ctx context.Context, state *State) error {
	rows := state.Data.TrainRows()
	sample, err := rows.Sampled(ctx)
	if err != nil {
		return err
	}
	extent, err := state.Data.Data.Extent(ctx)
	if err != nil || state.Data.Split.Partition.Forward() {
		return err
	}
	binds := func(c features.Hold) bool { return extent.Low[c.Feature] < c.Low || extent.High[c.Feature] > c.High }
	lows, highs, err := rows.Ranges(ctx)
	if err != nil {
		return err
	}
	holds := features.NewHolds(rows.Schema(), sample, lows, highs)
	state.holds = slices.DeleteFunc(holds, func(c features.Hold) bool {
		return state.Schema.Features[c.Feature].Name == state.setting.target.Exposure
	})
	if slices.ContainsFunc(state.holds, binds) {
		state.Data = state.Data.Through(state.holds.Apply)
	}
	return nil
}

func describeFarOut(schema *tasks.Schema, found features.FarOut, outcome string) string {
	others := ""
	if found.Cells > 1 {
		others = fmt.Sprintf(", one of %d such cells", found.Cells)
	}
	return fmt.Sprintf("column %q has the far-out value %g in data row %d%s: %s", schema.Features[found.Feature].Name, found.Value, found.Row+1, others, outcome)
}
