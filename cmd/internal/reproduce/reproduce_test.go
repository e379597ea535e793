package reproduce

import (
	"context"
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/sharedtest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/synth"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var tiny = Size{Features: 256, Groups: 64, Relevant: 3, Repeats: 1, Stride: 5}

func requireFigures(t *testing.T, options Options) {
	options.Size = tiny
	options.Out = t.TempDir()
	must(Run(t.Context(), options))
	for _, figure := range options.Figures {
		var svg struct {
			Texts []string `xml:"g>text"`
		}
		path := filepath.Join(options.Out, fmt.Sprint("figure", figure))
		table := must(tasks.Open(t.Context(), tasks.Options{Path: path + ".csv", Task: "method", Target: "error", Features: []string{"x"}}))
		err := xml.Unmarshal(must(os.ReadFile(path+".svg")), &svg)
		drawn := err == nil && len(svg.Texts) >= 10
		tabulated := len(table.Schema().Tasks) >= 3 && table.Schema().Notes == nil
		if !drawn || !tabulated {
			t.Errorf("figure %d: %v, %d labels, table %+v", figure, err, len(svg.Texts), table.Schema())
		}
	}
}

func TestSyntheticFigures(t *testing.T) { requireFigures(t, Options{Figures: []int{1, 2, 3, 4}}) }

func TestSchoolFigures(t *testing.T) {
	school := must(tasks.Open(t.Context(), tasks.Options{Path: sharedtest.Path(t, "data/school.csv"), Task: "school", Target: "score"}))
	requireFigures(t, Options{School: school, Figures: []int{5, 6, 7, 8}})
}

func TestErrorIsNearTheOraclesAndFarBelowTheGroupLassos(t *testing.T) {
	size := Full
	size.Repeats = 1
	for _, design := range []string{"I", "II"} {
		var all []measurement
		for _, run := range size.problems(design, 8, size.Relevant, 0.3, func(ctx context.Context, in instance, _ float64) ([]measurement, error) {
			return in.measure(ctx, "", 0, gepMSCRA, groupLasso, in.oracle())
		}) {
			all = append(all, must(run(t.Context()))...)
		}
		means := average(all)
		farBelowLasso := means[0].Error <= means[1].Error/20
		nearOracle := means[0].Error <= 1.5*means[2].Error
		if !farBelowLasso || !nearOracle {
			t.Errorf("design %s: %+v", design, means)
		}
	}
}

func TestTheStandInConvergesToTheGroupLasso(t *testing.T) {
	data := must(synth.DefaultMultiTask().Generate())
	design := must(features.NewDesign(must(features.Materialize(t.Context(), data)).Sample(nil), nil, false))
	groups := features.ByFeature(features.NewEncoding(data.Schema().Features))
	want, _, err := must(model.NewEstimator(design, groups, model.Options{})).Solve(t.Context(), slices.Repeat([]float64{100}, 20))
	if err != nil {
		t.Fatal(err)
	}
	got := make([]float64, len(want))
	_, stopped, err := apg{design, groups, 1e-15, 5000}.solve(t.Context(), got, 100)
	if err != nil || !stopped {
		t.Fatal(err, stopped)
	}
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) < 1e-5 }) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}
