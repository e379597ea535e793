package model

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/internal/suggest"
)

// InterceptName stands for the intercept among the names of coefficients.
const InterceptName = "(intercept)"

// CoefficientNames names the columns of CoefficientMatrix: the intercept, and then every encoded
// column, chosen or not. The indicator of a level is named "feature=level".
func (m *Model) CoefficientNames() []string {
	return append([]string{InterceptName}, m.Encoding().Names()...)
}

// CoefficientMatrix has a row for each of Tasks, in the data's own units.
func (m *Model) CoefficientMatrix() *mat.Dense {
	matrix := mat.NewDense(len(m.Tasks), 1+m.Encoding().Width(), nil)
	for t := range m.Tasks {
		m.fillCoefficients(matrix.RawRowView(t), t)
	}
	return matrix
}

func (m *Model) fillCoefficients(row []float64, task int) {
	f, seen := m.Coefficients.Of(task)
	if !seen {
		f = m.Coefficients.Mean()
	}
	row[0] = f.Intercept()
	for i, j := range f.Columns {
		row[1+j] = f.Slopes[i]
	}
}

// Coefficient returns one of a task's coefficients by its name. The task "" stands for the mean over the tasks.
func (m *Model) Coefficient(task, name string) (float64, error) {
	names := m.CoefficientNames()
	j, t := suggest.Index(name, names), int(m.TaskIndex(task))
	switch {
	case j < 0:
		return 0, fmt.Errorf("the model has no coefficient %q%s", name, suggest.Hint(name, names))
	case t < 0 && task != "":
		return 0, fmt.Errorf("the model has no task %q%s", task, suggest.Hint(task, m.Tasks))
	}
	row := make([]float64, len(names))
	m.fillCoefficients(row, t)
	return row[j], nil
}
