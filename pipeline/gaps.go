package pipeline

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

// fillGaps returns what stands in for missing values, and an indicator for each feature that the training rows lack in part.
func (s encodeStage) fillGaps(ctx context.Context, state *State, aside []int) (fill features.Fill, terms features.Terms, err error) {
	census, err := features.TakeCensus(ctx, state.Data.TrainRows(), nil)
	if err != nil {
		return nil, nil, err
	}
	for f, feature := range state.Schema.Features {
		if len(feature.Levels) > 0 && (!census.Gaps[f] || !*s.Gaps || slices.Contains(aside, f)) {
			census.Fill[f] = features.NoLevel
		}
		if !census.Gaps[f] || hasWordLevels(state.Schema.Features, f) {
			continue
		}
		stand := "the mean of the task's training rows"
		if *s.Gaps && census.Values[f] {
			terms, stand = append(terms, features.Term{Kind: features.Gap, Feature: f}), stand+" and an indicator"
		}
		if len(feature.Levels) > 0 && *s.Gaps {
			stand = "an indicator"
		}
		state.note("column %q has gaps, which get %s; data.missing=error or drop overrules that", cmp.Or(feature.WordsOf, feature.Name), stand)
	}
	return census.Fill, terms, nil
}

// hasWordLevels reports whether the next feature tells why this one has no value: for a word, or for a gap.
func hasWordLevels(columns []tasks.Column, f int) bool {
	return f+1 < len(columns) && columns[f+1].WordsOf != ""
}

func isNumber(feature tasks.Column) bool { return len(feature.Levels) == 0 && !feature.Aside }

// scanTaskFills returns the stand-ins by task of the numeric features that have gaps in any row.
func scanTaskFills(ctx context.Context, state *State, gaps []bool) (fills features.TaskFills, err error) {
	var lacking []int
	var known []*features.Moments
	for f, feature := range state.Schema.Features {
		if gaps[f] && isNumber(feature) {
			lacking, known = append(lacking, f), append(known, features.NewMoments(len(state.Schema.Tasks), 0))
		}
	}
	if lacking == nil {
		return nil, nil
	}
	one := features.Moment{Rows: 1, Offset: []float64{0}, Scatter: []float64{0}}
	err = state.Data.TrainRows().Scan(ctx, func(b *data.Batch) error {
		for i, f := range lacking {
			for row, value := range b.Features[f] {
				one.Weight, one.Origin = b.WeightOf(row), b.Features[f][row:row+1]
				if one.Weight > 0 && !math.IsNaN(value) {
					known[i].Tasks[b.Task[row]].Add(&one)
				}
			}
		}
		return nil
	})
	for i, f := range lacking {
		fills = append(fills, features.NewTaskFill(f, known[i], 0))
	}
	return fills, err
}

// meanFill lets a missing number have its mean, and a missing level count as an unseen one.
func meanFill(columns []tasks.Column, train features.Sample) features.Fill {
	fill, encoding := slices.Repeat(features.Fill{features.NoLevel}, len(columns)), features.NewEncoding(columns)
	for f, column := range columns {
		if isNumber(column) {
			j, _ := encoding.Span(f)
			fill[f], _ = features.Spread(train, j)
		}
	}
	return fill
}

// allTaskFills adds to the state's stand-ins those of the other numeric features in use, for the gaps of later rows.
func (s *State) allTaskFills(featureCount int, train features.Sample) features.TaskFills {
	fills := slices.Clone(s.taskFills)
	for f, feature := range s.Schema.Features[:featureCount] {
		j, _ := s.Encoding.Span(f)
		_, inUse := slices.BinarySearch(s.Fit.Columns, j)
		inUse = inUse || slices.ContainsFunc(s.terms, func(t features.Term) bool { return slices.Contains(t.Reads(), f) })
		if inUse && isNumber(feature) && !slices.ContainsFunc(s.taskFills, func(fill features.TaskFill) bool { return fill.Feature == f }) {
			fills = append(fills, features.NewTaskFill(f, train, j))
		}
	}
	return fills
}
