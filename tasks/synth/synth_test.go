package synth

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestPaperProblemsFollowTheirDefinition(t *testing.T) {
	for _, design := range []string{"I", "II", "III"} {
		for _, signal := range Signals() {
			p := Paper{Design: design, Rows: 32, Features: 64, Groups: 16, Relevant: 4, Signal: signal, Noise: 0.3, Seed: 3}
			columns, target, truth, err := p.Draw()
			if err != nil {
				t.Fatal(err)
			}
			_, again, _, _ := p.Draw()
			if !slices.Equal(target, again) {
				t.Errorf("%+v: the same seed gave other data", p)
			}
			relevant, overlap := 0, 0.0
			for group := range slices.Chunk(truth, 4) {
				if floats.Norm(group, 2) > 0 {
					relevant++
				}
			}
			for j, column := range columns {
				floats.AddScaled(target, -truth[j], column)
				overlap += column[0] * column[1]
				if design != "I" && floats.Dot(column, column) != 32 {
					t.Fatalf("%+v: entries are not ±1", p)
				}
			}
			noise := floats.Norm(target, 2)
			notOrthogonal := design == "III" && overlap != 0
			if relevant != 4 || math.Abs(noise-0.3) > 1e-8 || notOrthogonal {
				t.Errorf("%+v: %d groups, noise %v, product of two rows %v", p, relevant, noise, overlap)
			}
		}
	}
}

func TestImpossibleSettingsAreRefused(t *testing.T) {
	hadamard, multi := DefaultPaper(), DefaultMultiTask()
	hadamard.Design, hadamard.Features, multi.Relevant = "III", 4096-256, 21
	for _, generate := range []func() (*Data, error){hadamard.Generate, multi.Generate, Paper{}.Generate, MultiTask{}.Generate} {
		_, err := generate()
		if err == nil {
			t.Error("no error")
		}
	}
}
