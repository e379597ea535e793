package model_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
)

// Two tasks of four rows. In both, y depends on the first column alone.
func ExampleEstimator_Fit() {
	rows := &features.Rows{
		Start:   []int{0, 4, 8},
		Columns: [][]float64{{1, 2, 3, 4, 1, 2, 3, 4}, {1, -1, -1, 1, 0, 1, 0, 1}},
		Target:  []float64{3, 5, 7, 9, 3, 6, 9, 12},
	}
	groups := features.Groups{Names: []string{"price", "weather"}, Columns: [][]int{{0}, {1}}}
	design, err := features.NewDesign(rows.Sample(nil), nil, true)
	if err != nil {
		log.Fatal(err)
	}
	estimator, err := model.NewEstimator(design, groups, model.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fit, err := estimator.Fit(context.Background(), estimator.LambdaAt(0.1))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v, slopes %.2f\n", groups.NamesOf(fit.Active), fit.Slopes)
	// Output: [price], slopes [2.00 3.00]
}
