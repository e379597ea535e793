package eval_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/tasks/synth"
)

// A division serves the two sides of a split. A tuner sees only the training rows.
func Example() {
	ctx := context.Background()
	source, err := synth.MultiTask{Tasks: 20, Rows: 80, Features: 6, Relevant: 2, Spread: 0.5, Noise: 1, Seed: 1}.Generate()
	if err != nil {
		log.Fatal(err)
	}
	division := &eval.Division{Data: &eval.Dataset{Source: source}, Split: eval.Holdout(eval.Rows, 0.75, 1, 1)[0], TuningFolds: 5}
	problem, err := division.Problem(ctx, 5)
	if err != nil {
		log.Fatal(err)
	}
	problem.Groups = features.ByFeature(features.NewEncoding(source.Schema().Features))
	tuned, err := eval.Hierarchical{}.Tune(ctx, problem)
	if err != nil {
		log.Fatal(err)
	}
	scores, err := division.Score(ctx, &tuned.Coefficients)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d features vary; the test MSE is %.0f\n", len(tuned.Varying), scores[0].MSE)
	// Output: 2 features vary; the test MSE is 1
}
