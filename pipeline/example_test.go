package pipeline_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

func ExampleRun() {
	config, err := pipeline.Parse("example", []byte(`
data: {synthetic: {tasks: 20, rows: 50, features: 10, relevant: 2}}
stages: [{split: {folds: 3}}, standardize, {fit: {lambda: ebic}}, evaluate]
`))
	if err != nil {
		log.Fatal(err)
	}
	run, err := pipeline.Run(context.Background(), config, pipeline.Options{})
	if err != nil {
		log.Fatal(err)
	}
	summary := run.Summarize()
	fmt.Println(summary.Mean.Groups, "groups, recall", summary.Recovery.Recall)
	// Output: 2 groups, recall 1
}

func ExampleFit() {
	x := mat.NewDense(4, 2, []float64{1, 1, 2, 0, 3, 0, 4, 1})
	source, err := tasks.FromMatrices([]mat.Matrix{x, x}, [][]float64{{3, 5, 7, 9}, {3, 6, 9, 12}}, []string{"price", "rain"})
	if err != nil {
		log.Fatal(err)
	}
	config, err := pipeline.Load("", pipeline.Set("fit", "{lambda_ratio: 0.1, pooling: 0}"))
	if err != nil {
		log.Fatal(err)
	}
	model, err := pipeline.Fit(context.Background(), config, pipeline.Options{Source: source})
	if err != nil {
		log.Fatal(err)
	}
	predictions := make([]float64, 2)
	if _, err := model.Predict(predictions, []string{"1", "2"}, [][]float64{{10, 10}, {0, 0}}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", predictions)
	// Output: [21.0 30.0]
}
