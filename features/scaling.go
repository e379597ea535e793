package features

import (
	"math"
	"slices"
)

// Scaling standardizes columns. A design without intercepts is scaled but not
// centred, since centring would bring an intercept in.
type Scaling struct {
	// Centre and Deviation hold each column's mean and standard deviation over
	// all tasks. The deviation of a constant column is zero.
	Centre, Deviation []float64
	// TargetScale, if set, divides each task's target, so that tasks of different size are fitted on a common scale.
	TargetScale []float64
	// perTask, if set, supplies each task's own means and deviations.
	perTask Sample
	// taskLevel marks the columns that only differ between tasks, which keep the overall scaling.
	taskLevel []bool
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
		s.perTask, s.taskLevel = train, TaskLevel(train)
	}
	return s
}

// Extended returns the scaling of train, which has the columns that s measured and those of further terms. s may be nil.
func (s *Scaling) Extended(train Sample, e *Encoding) *Scaling {
	if s == nil {
		return nil
	}
	extended := Standardize(train, s.perTask != nil)
	copy(extended.Deviation, s.Deviation)
	extended.TargetScale = s.TargetScale
	extended.KeepTermShapes(e)
	return extended
}

// KeepTermShapes gives the numeric columns of each term one scale. Their sizes then
// still say that a broad bend is likelier than a narrow one.
func (s *Scaling) KeepTermShapes(e *Encoding) {
	for _, columns := range ByFeature(e).Columns {
		f, level := e.Feature(columns[0])
		if level >= 0 || e.Features[f].Term == "" {
			continue
		}
		largest := slices.Max(s.Deviation[columns[0]:][:len(columns)])
		for _, j := range columns {
			if s.Deviation[j] > 0 {
				s.Deviation[j] = largest
			}
			if s.taskLevel != nil {
				s.taskLevel[j] = true
			}
		}
	}
}

// TaskLevel tells for each column whether it is constant within every task.
func TaskLevel(s Sample) []bool {
	taskCount, columns := s.Shape()
	constant := slices.Repeat([]bool{true}, columns)
	for j := range columns {
		for t := 0; constant[j] && t < taskCount; t++ {
			_, weight := s.Count(t)
			constant[j] = weight == 0 || deviation(s.Mean(t, j, 0), s.Scatter(t, j)/weight) == 0
		}
	}
	return constant
}

// IsBetweenTasks reports whether a column hardly varies within the tasks, so that its effect can only be a comparison between them.
func IsBetweenTasks(s Sample, column int) bool {
	// Under a twentieth of the spread between the tasks, that within them says little.
	const leastShare = 0.05
	taskCount, _ := s.Shape()
	_, weight := Total(s)
	_, variance := Spread(s, column)
	within := 0.0
	for t := range taskCount {
		if rows, _ := s.Count(t); rows > 1 {
			within += s.Scatter(t, column) / weight
		}
	}
	return within <= leastShare*leastShare*(variance-within)
}

// WithTargetScale returns a copy with that TargetScale. s may be nil, which leaves the columns as they are.
func (s *Scaling) WithTargetScale(columns int, scale []float64) *Scaling {
	scaled := Scaling{Centre: make([]float64, columns), Deviation: slices.Repeat([]float64{1}, columns)}
	if s != nil {
		scaled = *s
	}
	scaled.TargetScale = scale
	return &scaled
}

// ScaleOfTarget returns what task t's target is divided by. s may be nil.
func (s *Scaling) ScaleOfTarget(t int) float64 {
	if s == nil || s.TargetScale == nil {
		return 1
	}
	return s.TargetScale[t]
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
		subset.perTask, subset.taskLevel = s.perTask.Subset(tasks), s.taskLevel
	}
	for i := 0; s != nil && s.TargetScale != nil && i < len(tasks); i++ {
		subset.TargetScale = append(subset.TargetScale, s.TargetScale[tasks[i]])
	}
	return subset
}

// deviation takes a column for constant only if it varies by mere rounding of its own values:
// that of float64, or that of float32 unless the values are large. Large ones, such as times
// and coordinates, can differ for real in their eighth digit; [OnlyRounding] tells from the rows.
func deviation(mean, variance float64) float64 {
	const large = 1 << 13
	sd, size := math.Sqrt(variance), math.Abs(mean)
	if sd <= 0x1p-51*size || sd <= 0x1p-23*size && size < large {
		return 0
	}
	return sd
}

// OnlyRounding reports whether values are one number that was stored as float32 in some rows.
func OnlyRounding(values []float64) bool {
	// The number, its float32, and that printed with fewer digits.
	const spellings = 3
	var distinct []float64
	for _, v := range values {
		if !slices.Contains(distinct, v) {
			distinct = append(distinct, v)
		}
		if len(distinct) > spellings || float32(v) != float32(values[0]) {
			return false
		}
	}
	return slices.ContainsFunc(distinct, func(v float64) bool { return v != math.Round(v) })
}

// of returns how task t's centre differs from the overall one, and the factor that scales its column j.
func (s *Scaling) of(t, j int, centred bool) (shift, factor float64) {
	if s == nil {
		return 0, 1
	}
	sd := s.Deviation[j]
	if s.perTask != nil && !s.taskLevel[j] && sd > 0 {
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
