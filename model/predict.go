package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/tasks/data"
)

// Predictions holds what a model says of some rows. Mean is the prediction itself: a number, a probability or a mean count.
type Predictions struct {
	Mean []float64
	// Linear is the linear predictor, and Lower and Upper are the ends of an interval. Each may be nil.
	Linear, Lower, Upper []float64
	// Contributions, if set, has a list for each of [Model.ContributionNames]. In each row they sum to the linear predictor.
	Contributions [][]float64
	// Far, if set, has the rows added that lie far off the training rows.
	Far *FarRows
}

// ErrNoIntervals tells that a model cannot give intervals.
var ErrNoIntervals = errors.New("the model cannot give intervals")

// CheckInterval tells whether the model can give intervals of a level, and if not, why.
func (m *Model) CheckInterval(level float64) error {
	switch {
	case !(level > 0 && level < 1):
		return fmt.Errorf("the level of an interval must lie between 0 and 1, as 0.9 does, not %v", level)
	case m.Uncertainty == nil && m.Settings.Estimator == "":
		return fmt.Errorf("%w: it is of format version 1, which does not record the noise; fit it again", ErrNoIntervals)
	case m.Uncertainty == nil:
		return fmt.Errorf("%w: it was made without an Uncertainty; fit it through the pipeline", ErrNoIntervals)
	}
	return nil
}

func (m *Model) prepare() {
	m.family, m.familyErr = m.FittedFamily()
	m.encoding = m.Encoding()
	m.predictor = m.Coefficients.Predictor(m.encoding)
	m.parts = m.newParts()
	m.taskIndex = make(map[string]int, len(m.Tasks))
	for t, name := range m.Tasks {
		m.taskIndex[name] = t
	}
}

// FittedFamily returns the model's family, with its link and its parameter.
func (m *Model) FittedFamily() (*Family, error) {
	family, err := FamilyNamed(m.Family)
	switch {
	case err != nil:
		return nil, err
	case m.Link == LogLink && family.Quadratic && (m.Parameter == 0 || m.Parameter == 1):
		return LogLinked(m.Parameter), nil
	case m.Link != "":
		return nil, fmt.Errorf("the family %s cannot have the link %q with the parameter %v", family.Name, m.Link, m.Parameter)
	case m.Parameter != 0 && family.With != nil:
		return family.With(m.Parameter), family.checkParameter(m.Parameter)
	}
	return family, nil
}

// TaskIndex returns the index of a task in Tasks, or −1.
func (m *Model) TaskIndex(name string) int32 {
	m.once.Do(m.prepare)
	t, known := m.taskIndex[name]
	if !known {
		return -1
	}
	return int32(t)
}

// Predict fills dst with one prediction per row. columns follows Features: a
// categorical value is the index of its level, or −1 for an unseen level, and a
// missing value is NaN. taskNames may be nil for a model of one task. Predict
// counts the rows whose task training never saw, which get the model for unseen tasks.
func (m *Model) Predict(dst []float64, taskNames []string, columns [][]float64) (unseen int, err error) {
	if len(taskNames) != len(dst) && (taskNames != nil || len(m.Tasks) > 1) {
		return 0, fmt.Errorf("%d task names for %d rows", len(taskNames), len(dst))
	}
	taskOf := make([]int32, len(dst))
	for row, name := range taskNames {
		taskOf[row] = m.TaskIndex(name)
	}
	return m.PredictInto(Predictions{Mean: dst}, 0, taskOf, columns)
}

// PredictInto is Predict for all the lists of out that are set, with each row's [Model.TaskIndex]. level is that of the intervals.
func (m *Model) PredictInto(out Predictions, level float64, taskOf []int32, columns [][]float64) (unseen int, err error) {
	m.once.Do(m.prepare)
	columns = m.withTime(columns, len(taskOf))
	family, err := m.family, m.familyErr
	if err == nil {
		err = m.checkShapes(out, level, len(taskOf), columns)
	}
	if err != nil {
		return 0, err
	}
	derived, unheld, err := m.derive(taskOf, columns)
	if err != nil {
		return 0, err
	}
	etas := out.Mean
	unseen, held := m.predictor.predict(etas, taskOf, derived)
	if out.Far != nil {
		out.Far.Held += held
		m.markOutOfRange(out.Far, columns)
		m.countTimes(out.Far, taskOf, derived)
		m.Uncertainty.CountFarRows(out.Far, &m.Coefficients, m.encoding, taskOf, unheld)
	}
	if out.Contributions != nil {
		err = m.contribute(out.Contributions, etas, taskOf, columns, derived)
	}
	if err := cmp.Or(err, m.addExposure(etas, columns)); err != nil {
		return 0, err
	}
	m.holdInRange(etas, out.Contributions)
	copy(out.Linear, etas)
	if out.Lower != nil {
		lower, upper := m.Uncertainty.Ends(level)
		forecasts := m.Uncertainty.Forecasts(&m.Coefficients, m.encoding, etas, taskOf, unheld)
		m.addGapVariance(forecasts, taskOf, columns)
		for row, forecast := range forecasts {
			out.Lower[row], out.Upper[row] = family.BoundOf(lower, forecast), family.BoundOf(upper, forecast)
			if math.IsInf(forecast.Eta, -1) {
				// Without exposure nothing can happen.
				out.Lower[row], out.Upper[row] = 0, 0
			}
		}
	}
	for row := 0; !family.Quadratic && row < len(etas); row++ {
		out.Mean[row] = family.Mean(etas[row])
	}
	return unseen, nil
}

// holdInRange counts what it does to each η as an adjustment, if there are contributions.
func (m *Model) holdInRange(etas []float64, contributions [][]float64) {
	var free []float64
	if contributions != nil && m.Coefficients.Range != nil {
		free = slices.Clone(etas)
	}
	m.Coefficients.Range.Hold(m.family, etas)
	for row, eta := range free {
		if etas[row] != eta {
			contributions[m.parts.adjustment][row] += etas[row] - eta
		}
	}
}

func (m *Model) checkShapes(out Predictions, level float64, rows int, columns [][]float64) error {
	if len(columns) != len(m.Features) {
		return fmt.Errorf("the model has %d features, not %d", len(m.Features), len(columns))
	}
	for f, column := range columns {
		if len(column) != rows {
			return fmt.Errorf("feature %q has %d values for %d rows", m.Features[f].Name, len(column), rows)
		}
	}
	if len(out.Mean) != rows || out.Linear != nil && len(out.Linear) != rows {
		return fmt.Errorf("the predictions need room for %d rows", rows)
	}
	misshapen := slices.ContainsFunc(out.Contributions, func(list []float64) bool { return len(list) != rows })
	if out.Contributions != nil && (misshapen || len(out.Contributions) != len(m.parts.names)) {
		return fmt.Errorf("the contributions need %d lists of %d rows", len(m.parts.names), rows)
	}
	if out.Lower == nil && out.Upper == nil {
		return nil
	}
	if len(out.Lower) != rows || len(out.Upper) != rows {
		return fmt.Errorf("both ends of the intervals need room for %d rows", rows)
	}
	return m.CheckInterval(level)
}

// derive treats raw features as training did, and adds the terms' columns: with the Holds, and without.
func (m *Model) derive(taskOf []int32, raw [][]float64) (columns, unheld [][]float64, err error) {
	filled := m.Fill.Columns(m.TaskFills.Columns(raw, taskOf))
	if !m.FillUnasked {
		// The impute stage came first, so no term saw a gap.
		raw = filled
	}
	clipped := m.Clips.Columns(filled)
	unheld = m.Terms.AppendFor(taskOf, raw, clipped, new([]float64))
	columns = unheld
	if held, changed := m.Holds.Columns(clipped); changed {
		columns = m.Terms.AppendFor(taskOf, raw, held, new([]float64))
	}
	for _, f := range m.predictor.Features() {
		if kernel.HasNaN(columns[f]) {
			return nil, nil, fmt.Errorf("feature %q is missing in row %d, and the model was fitted without an impute stage",
				m.encoding.Features[f].Name, slices.IndexFunc(columns[f], math.IsNaN)+1)
		}
	}
	return columns, unheld, nil
}

// ExposureError tells of a row, counted from 0 among those given, whose exposure is missing or negative, or zero where something was counted.
type ExposureError struct {
	Column string
	Row    int
	Value  float64
}

func (e *ExposureError) Error() string {
	if math.IsNaN(e.Value) {
		return fmt.Sprintf("data row %d: the exposure %q has no value", e.Row+1, e.Column)
	}
	if e.Value == 0 {
		return fmt.Sprintf("data row %d: the exposure %q is 0, but the target is not", e.Row+1, e.Column)
	}
	return fmt.Sprintf("data row %d: the exposure %q is %v, but cannot be negative", e.Row+1, e.Column, e.Value)
}

func (m *Model) exposureFeature() int {
	return slices.IndexFunc(m.Features, func(c data.Column) bool { return c.Name == m.Exposure })
}

func (m *Model) addExposure(etas []float64, raw [][]float64) error {
	if m.Exposure == "" {
		return nil
	}
	for row, exposure := range raw[m.exposureFeature()] {
		if !(exposure >= 0) {
			return &ExposureError{m.Exposure, row, exposure}
		}
		etas[row] += math.Log(exposure)
	}
	return nil
}
