package features_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks"
)

// One scan reduces the rows to moments, from which a design is made.
func Example() {
	x := mat.NewDense(4, 1, []float64{1, 2, 3, 6})
	source, err := tasks.FromMatrices([]mat.Matrix{x, x}, [][]float64{{1, 2, 3, 4}, {2, 4, 6, 8}}, []string{"price"})
	if err != nil {
		log.Fatal(err)
	}
	cells, err := features.Accumulate(context.Background(), source, 1, func(*tasks.Batch, int) int { return 0 })
	if err != nil {
		log.Fatal(err)
	}
	scaling := features.Standardize(cells[0], false)
	design, err := features.NewDesign(cells[0], scaling, true)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d tasks; price is %.2f ± %.2f\n", design.Tasks, scaling.Centre[0], scaling.Deviation[0])
	// Output: 2 tasks; price is 3.00 ± 1.87
}
