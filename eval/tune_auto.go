package eval

import (
	"cmp"
	"context"
	"errors"
)

// Auto is the Tuner that picks between the two estimators by the data's shape and,
// where that leaves a doubt, by validation.
type Auto struct{ Hierarchical, LeastSquares Tuner }

// Tune implements Tuner.
func (a Auto) Tune(ctx context.Context, problem Problem) (*Tuned, error) {
	shape := problem.shapeForHierarchy()
	if !shape.possible {
		return a.LeastSquares.Tune(ctx, problem)
	}
	hierarchical, err := a.Hierarchical.Tune(ctx, problem)
	if err != nil || shape.plain {
		return hierarchical, err
	}
	leastSquares, err := a.LeastSquares.Tune(ctx, problem)
	if errors.Is(err, ErrTooFewRows) {
		return hierarchical, nil
	}
	if err != nil {
		return nil, err
	}
	// Where tasks share their rows their noise is correlated, which the hierarchical model takes for shared effects.
	rivals := [2]rival{{"hierarchical", hierarchical}, {"least squares", leastSquares}}
	if problem.SharedRows {
		rivals[0], rivals[1] = rivals[1], rivals[0]
	}
	return problem.prefer(ctx, rivals, 1, cmp.Or(hierarchical.scales, leastSquares.scales))
}

// hierarchyShape tells whether the hierarchical estimator is worth fitting, and whether the data is plainly of its kind.
type hierarchyShape struct {
	tasks, columns, distinctRows int
	// fits is possible but for the number of tasks.
	fits, possible, plain bool
}

func (p Problem) shapeForHierarchy() hierarchyShape {
	const (
		fewestTasks = 2
		// With few columns it costs too little not to try. Beyond that its shared
		// solve grows as the cube of the columns, and it holds a matrix for each task.
		fewColumns  = 64
		mostColumns = 400
		mostValues  = 1 << 28
	)
	taskCount, columns := p.Train.Shape()
	present, rows, largest := 0, 0, 0
	for t := range taskCount {
		own, _ := p.Train.Count(t)
		present, rows, largest = present+min(own, 1), rows+own, max(largest, own)
	}
	shape := hierarchyShape{tasks: present, columns: columns, distinctRows: rows}
	if p.SharedRows {
		shape.distinctRows = largest
	}
	affordable := columns <= mostColumns && present*columns*columns/2 <= mostValues
	enoughRows := rows >= 2*columns && (columns <= fewColumns || shape.distinctRows >= 5*columns)
	shape.fits = enoughRows && affordable
	shape.possible = shape.fits && present >= fewestTasks
	shape.plain = shape.possible && !p.SharedRows && rows >= 10*columns
	return shape
}
