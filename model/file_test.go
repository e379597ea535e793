package model_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// The fixture must open unchanged in every later release.
var fixture = filepath.Join("testdata", "model-v1.json")

func TestVersion1FixturePredicts(t *testing.T) {
	m, nan := must(model.Load(fixture)), math.NaN()
	got := make([]float64, 4)
	// Seen tasks, then an unseen task with an unseen level, then missing values.
	unseen, err := m.Predict(got, []string{"007", "7", "new", "7"}, [][]float64{{3, 4, 2, nan}, {0, 0, 0, 0}, {0, 1, -1, nan}})
	want := []float64{11.5, 25, 15, 20.5}
	if err != nil || unseen != 1 || !slices.Equal(got, want) {
		t.Errorf("got %v with %d unseen (%v), want %v", got, unseen, err, want)
	}
	path := filepath.Join(t.TempDir(), "again.json")
	err = m.Save(path)
	if err != nil || !bytes.Equal(must(os.ReadFile(path)), must(os.ReadFile(fixture))) {
		t.Errorf("saving it again lost something (%v): %s", err, must(os.ReadFile(path)))
	}
}

func TestReloadedModelPredictsTheSameBits(t *testing.T) {
	for seed := range uint64(30) {
		p := randomProblem(seed, 1, 40, 8)
		sample := p.rows.Sample(nil)
		e := must(model.NewEstimator(must(features.NewDesign(sample, features.Standardize(sample, false), p.intercept)), p.groups, p.options))
		schema := &tasks.Schema{Target: "y", Tasks: []string{"all"}, Features: encodingOf(len(p.rows.Columns)).Features}
		m, path := model.New(schema, p.groups, must(e.Fit(t.Context(), e.LambdaAt(0.05)))), filepath.Join(t.TempDir(), "m.json")
		if err := m.Save(path); err != nil {
			t.Fatal(err)
		}
		before, after := make([]float64, len(p.rows.Target)), make([]float64, len(p.rows.Target))
		must(m.Predict(before, nil, p.rows.Columns))
		must(must(model.Load(path)).Predict(after, nil, p.rows.Columns))
		if !slices.Equal(before, after) {
			t.Errorf("seed %d: %v became %v", seed, before, after)
		}
	}
}

func TestFaultyModelFilesAreRefused(t *testing.T) {
	text := string(must(os.ReadFile(fixture)))
	cases := map[string]string{
		strings.Replace(text, `"format_version":1`, `"format_version":9`, 1): "format version 9",
		strings.Replace(text, `"levels":[10,20]`, `"levels":[10]`, 1):        "lengths",
		strings.Replace(text, `"columns":[0,2,3]`, `"columns":[0,2,9]`, 1):   "column or task",
		strings.Replace(text, `"fill":[2.5,0,1]`, `"fill":[2.5,0,2]`, 1):     `fill value of "colour"`,
		strings.Replace(text, `"mean_level"`, `"mean"`, 1):                   "unknown field",
		"a,b\n1,2\n": "not an mscra model",
	}
	for length := range len(text) - 1 {
		cases[text[:length]] = "truncated"
	}
	for content, want := range cases {
		_, err := model.Read([]byte(content))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v for %s", want, err, content)
		}
	}
}

// Whatever Read accepts must predict.
func FuzzRead(f *testing.F) {
	f.Add(must(os.ReadFile(fixture)))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := model.Read(data)
		if err != nil {
			return
		}
		columns := slices.Repeat([][]float64{make([]float64, len(m.Tasks))}, len(m.Features))
		if _, err := m.Predict(make([]float64, len(m.Tasks)), m.Tasks, columns); err != nil {
			t.Fatal(err)
		}
	})
}
