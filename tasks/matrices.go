package tasks

import (
	"errors"
	"fmt"
	"strconv"

	"gonum.org/v1/gonum/mat"
)

// FromMatrices copies one design matrix and one target vector per task. The tasks
// are named "1", "2" and so on, and without names the features x1, x2 and so on.
func FromMatrices(x []mat.Matrix, y [][]float64, featureNames []string) (Source, error) {
	schema, err := describeMatrices(x, y, featureNames)
	if err != nil {
		return nil, err
	}
	all := allocateBatch(schema)
	for t, design := range x {
		for i, target := range y[t] {
			if !allFinite(y[t][i : i+1]) {
				return nil, fmt.Errorf("task %d, row %d: the target is %v, but must be finite", t+1, i+1, target)
			}
			all.Task, all.Rank, all.Target = append(all.Task, int32(t)), append(all.Rank, i), append(all.Target, target)
			for j := range all.Features {
				value := design.At(i, j)
				if !allFinite([]float64{value}) {
					return nil, fmt.Errorf("task %d, row %d: feature %q is %v, but must be finite", t+1, i+1, schema.Features[j].Name, value)
				}
				all.Features[j] = append(all.Features[j], value)
			}
		}
	}
	return FromBatch(schema, all), nil
}

func describeMatrices(x []mat.Matrix, y [][]float64, names []string) (*Schema, error) {
	if len(x) == 0 || len(x) != len(y) {
		return nil, fmt.Errorf("there are %d matrices and %d target vectors; each task needs one of both", len(x), len(y))
	}
	schema, width := &Schema{Task: "task", Target: "y"}, 0
	for t, design := range x {
		dense, ok := design.(*mat.Dense)
		if design == nil || ok && dense == nil {
			return nil, fmt.Errorf("task %d has no matrix", t+1)
		}
		rows, columns := design.Dims()
		switch {
		case rows == 0 || columns == 0:
			return nil, fmt.Errorf("the matrix of task %d is empty", t+1)
		case rows != len(y[t]):
			return nil, fmt.Errorf("task %d has %d rows but %d targets", t+1, rows, len(y[t]))
		case t > 0 && columns != width:
			return nil, fmt.Errorf("task %d has %d columns, but task 1 has %d", t+1, columns, width)
		}
		width = columns
		schema.Tasks, schema.Rows = append(schema.Tasks, strconv.Itoa(t+1)), append(schema.Rows, rows)
	}
	if names != nil && len(names) != width {
		return nil, fmt.Errorf("there are %d feature names for %d columns", len(names), width)
	}
	taken := map[string]bool{}
	for j := range width {
		name := "x" + strconv.Itoa(j+1)
		if names != nil {
			name = names[j]
		}
		if name == "" {
			return nil, errors.New("a feature name is empty")
		}
		if taken[name] {
			return nil, fmt.Errorf("two features are named %q", name)
		}
		taken[name] = true
		schema.Features = append(schema.Features, Column{Name: name})
	}
	return schema, nil
}
