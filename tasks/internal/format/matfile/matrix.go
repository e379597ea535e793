package matfile

import (
	"errors"
	"fmt"

	"github.com/mscra/mscra/tasks/internal/format"
)

// Classes of arrays, and the flags of complex and logical ones.
const (
	classCell, classSparse, classDouble, classUint64, classOpaque = 1, 5, 6, 15, 17
	complexFlag, logicalFlag                                      = 0x800, 0x200
)

// matrix is an array whose header has been read.
type matrix struct {
	name          string
	class         int
	isComplex     bool
	isLogical     bool
	dimensions    int
	rows, columns int
	// rest holds the values or cells.
	rest element
}

func parseMatrix(e element) (*matrix, error) {
	if e.kind != typeMatrix {
		return nil, format.Damaged("an element of type %d stands where an array belongs", e.kind)
	}
	if len(e.data) == 0 {
		return &matrix{class: classDouble, dimensions: 2}, nil
	}
	flags, err := e.cutNumbers()
	if err != nil || flags.count != 2 {
		return nil, format.Damaged("an array has no flags")
	}
	m := &matrix{class: flags.index(0) & 0xff, isComplex: flags.index(0)&complexFlag != 0, isLogical: flags.index(0)&logicalFlag != 0}
	if m.class != classOpaque { // Tables and other objects have no size here.
		size, err := e.cutNumbers()
		if err != nil || size.count < 2 || min(size.index(0), size.index(1)) < 0 {
			return nil, format.Damaged("an array has no size")
		}
		m.dimensions, m.rows, m.columns = size.count, size.index(0), size.index(1)
	}
	name, err := e.cut()
	m.name, m.rest = string(name.data), e
	return m, err
}

// cells returns the arrays in a cell vector.
func (m *matrix) cells() ([]*matrix, error) {
	if m.class != classCell || m.dimensions != 2 || min(m.rows, m.columns) != 1 {
		return nil, fmt.Errorf("%s must be a 1×T or T×1 cell array with one matrix per task, as in MALSAR", m.name)
	}
	var cells []*matrix
	for range m.rows * m.columns {
		e, err := m.rest.cut()
		if err != nil {
			return nil, err
		}
		inner, err := parseMatrix(e)
		if err != nil {
			return nil, err
		}
		cells = append(cells, inner)
	}
	return cells, nil
}

// dense returns the values column by column, and takes their number from budget.
func (m *matrix) dense(budget *int) ([]float64, error) {
	numeric := m.class >= classSparse && m.class <= classUint64
	switch {
	case !numeric || m.isComplex || m.dimensions != 2:
		return nil, errors.New("it is not a real matrix of two dimensions")
	case m.rows == 0 || m.columns == 0:
		return nil, nil
	case m.rows > *budget/m.columns:
		return nil, fmt.Errorf("it is %d×%d, more than a MAT file of this size may expand to; save the data as Parquet", m.rows, m.columns)
	}
	*budget -= m.rows * m.columns
	if m.class == classSparse {
		return m.expandSparse()
	}
	stored, err := m.rest.cutNumbers()
	if err != nil || stored.count != m.rows*m.columns {
		return nil, format.Damaged("it does not hold %d×%d values", m.rows, m.columns)
	}
	values := make([]float64, stored.count)
	for i := range values {
		values[i] = stored.at(i)
	}
	return values, nil
}

func (m *matrix) expandSparse() ([]float64, error) {
	bad := format.Damaged("its sparse indices do not fit its size")
	rows, err := m.rest.cutNumbers()
	if err != nil {
		return nil, err
	}
	starts, err := m.rest.cutNumbers()
	if err != nil {
		return nil, err
	}
	if starts.count != m.columns+1 {
		return nil, bad
	}
	entries, err := m.rest.cut()
	if err != nil {
		return nil, err
	}
	// MATLAB stores a logical entry in one byte, but tags it as a double.
	if m.isLogical && entries.kind == typeDouble && entries.holdsOnlyTruths() {
		entries.kind = typeUint8
	}
	stored, err := entries.asNumbers()
	if err != nil {
		return nil, err
	}
	values := make([]float64, m.rows*m.columns)
	for j := range m.columns {
		from, to := starts.index(j), starts.index(j+1)
		if from < 0 || to < from || to > min(rows.count, stored.count) {
			return nil, bad
		}
		for k := from; k < to; k++ {
			i := rows.index(k)
			if i < 0 || i >= m.rows {
				return nil, bad
			}
			values[j*m.rows+i] = stored.at(k)
		}
	}
	return values, nil
}
