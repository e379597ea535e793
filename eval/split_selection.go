package eval

import (
	"context"
	"slices"

	"github.com/mscra/mscra/eval/internal/survey"
	"github.com/mscra/mscra/internal/linalg"
	"github.com/mscra/mscra/tasks/data"
)

// Selection names some rows of a division, for work that moments cannot serve.
type Selection struct {
	division *Division
	cut      cut
	parts    []int
	// folds is nil for all of them.
	folds func(fold int) bool
	// tasks, if set, has a zero for each task that is left out.
	tasks []float64
	// factors caches taskFactors.
	factors []float64
	// sample caches Sampled.
	sample *data.Batch
	ranges lazy[*ranges]
}

// TrainRows selects the training rows.
func (v *Division) TrainRows() *Selection {
	if v.trainRows == nil {
		v.trainRows = &Selection{division: v, cut: newCut(v.Split.Partition, 1), parts: v.Split.Train}
	}
	return v.trainRows
}

// TestRows selects the test rows.
func (v *Division) TestRows() *Selection {
	return &Selection{division: v, cut: newCut(v.Split.Partition, 1), parts: v.Split.Test}
}

func (s *Selection) holds(part, fold int) bool {
	return slices.Contains(s.parts, part) && (s.folds == nil || s.folds(fold))
}

func (s *Selection) test(ctx context.Context) (func(b *data.Batch, row int) bool, error) {
	place, err := s.division.Data.placer(ctx, s.cut.partition)
	return func(b *data.Batch, row int) bool {
		if s.tasks != nil && s.tasks[b.Task[row]] == 0 {
			return false
		}
		if s.cut.count() == 1 {
			return s.holds(0, 0)
		}
		part, position := place(b, row)
		return s.holds(part, position%s.cut.folds)
	}, err
}

// Schema is that of all rows. With Scan it makes a Selection a source.
func (s *Selection) Schema() *data.Schema { return s.division.Source().Schema() }

// Scan streams the selected rows, each with its row number.
func (s *Selection) Scan(ctx context.Context, visit func(*data.Batch) error) error {
	if !s.division.Data.HasRows() {
		return ErrNoRows
	}
	selected, err := s.test(ctx)
	if err != nil {
		return err
	}
	factors, err := s.taskFactors(ctx)
	if err != nil {
		return err
	}
	source := s.division.Source()
	if s.folds != nil {
		source, err = s.division.Data.forFolds(ctx)
	}
	if err != nil {
		return err
	}
	var chosen []int
	var part data.Batch
	var weights []float64
	return data.Numbered(source).Scan(ctx, func(b *data.Batch) error {
		chosen = chosen[:0]
		for row := range b.Task {
			if selected(b, row) {
				chosen = append(chosen, row)
			}
		}
		if len(chosen) == 0 {
			return nil
		}
		if len(chosen) < b.Len() {
			part.Truncate()
			part.AppendRows(b, chosen)
			b = &part
		}
		b = withFactors(b, factors, weights)
		if factors != nil {
			weights = b.Weight
		}
		return visit(b)
	})
}

// taskFactors returns what the dataset's rules multiply each task's weights by, or nil if it has none.
func (s *Selection) taskFactors(ctx context.Context) ([]float64, error) {
	v := s.division
	if s.factors != nil || !v.Data.EqualTasks && !v.relativeWeights {
		return s.factors, nil
	}
	c, err := v.cellsOf(ctx, s.cut)
	if err != nil {
		return nil, err
	}
	plain := c.sample(s.holds)
	reweighted := v.reweighted(plain)
	s.factors = make([]float64, len(s.Schema().Tasks))
	for t := range s.factors {
		_, before := plain.Count(t)
		_, after := reweighted.Count(t)
		if before > 0 {
			s.factors[t] = after / before
		}
	}
	return s.factors, nil
}

// Sampled returns the selected rows if the table is small, and a random part of them if it is large. They are read-only.
func (s *Selection) Sampled(ctx context.Context) (*data.Batch, error) {
	if s.sample != nil {
		return s.sample, nil
	}
	if !s.division.Data.HasRows() {
		return nil, ErrNoRows
	}
	found, err := s.division.Data.surveyRows(ctx)
	if err != nil {
		return nil, err
	}
	selected, err := s.test(ctx)
	if err != nil {
		return nil, err
	}
	factors, err := s.taskFactors(ctx)
	if err != nil {
		return nil, err
	}
	chosen := make([]int, 0, found.Sample.Len())
	for row := range found.Sample.Task {
		if selected(found.Sample, row) {
			chosen = append(chosen, row)
		}
	}
	const thinShare = 8
	if total := s.Schema().TotalRows(); found.Sample.Len() < total && thinShare*len(chosen) < found.Sample.Len() {
		// The table's sample has too few of these rows, so they get one of their own.
		s.sample, err = survey.Sample(ctx, s, found.Sample.Len(), total*(1+len(chosen))/max(1, found.Sample.Len()))
		return s.sample, err
	}
	s.sample = found.Sample
	if len(chosen) < s.sample.Len() {
		s.sample = data.BatchWithRoom(s.Schema(), len(chosen))
		s.sample.AppendRows(found.Sample, chosen)
	}
	s.sample = withFactors(s.sample, factors, nil)
	return s.sample, nil
}

// withFactors returns the rows with each task's weights multiplied, in buffer if that is large enough. factors may be nil.
func withFactors(b *data.Batch, factors, buffer []float64) *data.Batch {
	if factors == nil {
		return b
	}
	reweighted := *b
	reweighted.Weight = linalg.Zeros(buffer, b.Len())
	for row, t := range b.Task {
		reweighted.Weight[row] = factors[t] * b.WeightOf(row)
	}
	return &reweighted
}
