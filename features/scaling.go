package features

import "math"

// Scaling standardizes columns. A design without intercepts is scaled but not
// centred, since centring would bring an intercept in.
type Scaling struct {
	// Centre and Deviation hold each column's mean and standard deviation over
	// all tasks. The deviation of a constant column is zero.
	Centre, Deviation []float64
	// perTask, if set, supplies each task's own means and deviations.
	perTask Sample
}

// Standardize measures the columns of the training rows, over all tasks or within each.
func Standardize(train Sample, perTask bool) *Scaling {
	_, columns := train.Shape()
	s := &Scaling{Centre: make([]float64, columns), Deviation: make([]float64, columns)}
	for j := range columns {
		mean, variance := Spread(train, j)
		s.Centre[j], s.Deviation[j] = mean, deviation(mean, variance)
	}
	if perTask {
		s.perTask = train
	}
	return s
}

// Overall returns the scaling that treats all tasks alike.
func (s *Scaling) Overall() *Scaling {
	if s == nil {
		return nil
	}
	return &Scaling{Centre: s.Centre, Deviation: s.Deviation}
}

// Subset returns the scaling for Sample.Subset of the same tasks.
func (s *Scaling) Subset(tasks []int) *Scaling {
	subset := s.Overall()
	if s != nil && s.perTask != nil {
		subset.perTask = s.perTask.Subset(tasks)
	}
	return subset
}

// deviation takes a column for constant only if it varies by mere rounding of its own values.
func deviation(mean, variance float64) float64 {
	sd := math.Sqrt(variance)
	if sd <= 0x1p-51*math.Abs(mean) {
		return 0
	}
	return sd
}

// of returns how task t's centre differs from the overall one, and the factor that scales its column j.
func (s *Scaling) of(t, j int, centred bool) (shift, factor float64) {
	if s == nil {
		return 0, 1
	}
	sd := s.Deviation[j]
	if s.perTask != nil {
		_, weight := s.perTask.Count(t)
		shift = s.perTask.Mean(t, j, s.Centre[j])
		sd = deviation(s.Centre[j]+shift, s.perTask.Scatter(t, j)/weight)
	}
	if sd == 0 && !centred {
		sd = math.Abs(s.Centre[j] + shift)
	}
	if !centred {
		shift = 0
	}
	if sd == 0 {
		return shift, 0
	}
	return shift, 1 / sd
}
