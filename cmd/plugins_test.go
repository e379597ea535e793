package cmd_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/mscra/mscra/eval/results"
)

// buildOutside builds a folder of testdata as a module of its own, and returns a function that runs the program in that module's folder.
func buildOutside(t *testing.T, name string) (dir string, run func(arguments ...string) string) {
	dir, root := t.TempDir(), must(filepath.Abs(".."))
	// This module's own requirements keep the build off the network.
	const module = "github.com/mscra/mscra"
	goMod := strings.Replace(string(must(os.ReadFile(filepath.Join(root, "go.mod")))), module, "example.com/plugin", 1) +
		"\nrequire " + module + " v0.0.0\nreplace " + module + " => " + strconv.Quote(root) + "\n"
	writeFile(t, dir, "go.mod", goMod)
	writeFile(t, dir, "go.sum", string(must(os.ReadFile(filepath.Join(root, "go.sum")))))
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("testdata", name))); err != nil {
		t.Fatal(err)
	}
	build := exec.Command("go", "build", "-o", "plugin.exe", ".")
	build.Dir = dir
	output, err := build.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return dir, func(arguments ...string) string {
		command := exec.Command(filepath.Join(dir, "plugin.exe"), arguments...)
		command.Dir = dir
		output, _ := command.CombinedOutput()
		return string(output)
	}
}

func writeFile(t *testing.T, dir, name, content string) {
	if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestAStageFromAnotherModuleGetsTheWholeCommandLine(t *testing.T) {
	_, run := buildOutside(t, "plugin")
	for option, want := range map[string]string{
		"trim.limit=1e9": "trimmed: 0\n", "trim.limit=1e-9": "no training rows", "trim.limit=-1": "trim.limit: must be above 0", "trim.limt=1": `did you mean \"limit\"`,
	} {
		output := run("run", "demo", "--set", "split.repeats=1", "--set", option)
		if !strings.Contains(output, want) {
			t.Errorf("%s: want %q in\n%s", option, want, output)
		}
	}
	source := must(os.ReadFile(filepath.Join("testdata", "plugin", "main.go")))
	if !bytes.Contains(must(os.ReadFile(filepath.Join("..", "docs", "stages.md"))), source) {
		t.Error("docs/stages.md no longer shows this program")
	}
}

func TestEverySeamFromAnotherModule(t *testing.T) {
	dir, run := buildOutside(t, "seams")
	summary := func(arguments string) (s results.Summary) {
		output := run(append(strings.Fields(arguments), "--out", "out", "--overwrite")...)
		content, err := os.ReadFile(filepath.Join(dir, "out", "summary.json"))
		if err := errors.Join(err, json.Unmarshal(content, &s), os.RemoveAll(filepath.Join(dir, "out"))); err != nil {
			t.Fatalf("%s: %v\n%s", arguments, err, output)
		}
		return s
	}
	const demo = "run demo --set split.repeats=1 "
	fixed := demo + "--set fit.lambda_ratio=0.1 --set fit.pooling=0 "
	stubborn, lasso, scad := summary(fixed+"--set fit.phi=stubborn").Mean.MSE, summary(fixed+"--set fit.max_stages=1").Mean.MSE, summary(fixed).Mean.MSE
	if math.Abs(float64(stubborn/lasso)-1) > 1e-6 || stubborn < 1.05*scad {
		t.Errorf("φ: %v, against %v for one stage and %v for SCAD", stubborn, lasso, scad)
	}

	ridge, timid := summary(demo+"--set fit.estimator=ridge"), summary(demo+"--set fit.estimator=ridge --set fit.metric=timidity")
	if ridge.Splits[0].Estimator != "ridge" || ridge.Splits[0].Tuning.Chosen != 2 || len(ridge.Baselines) != 4 || !(ridge.Mean.R2 > 0.7) {
		t.Errorf("estimator: %+v", ridge.Splits[0])
	}
	if timid.Splits[0].Tuning.Chosen != 0 || !timid.Metrics["timidity"].Defined() {
		t.Errorf("metric: %+v, %v", timid.Splits[0].Tuning, timid.Metrics)
	}

	writeFile(t, dir, "thirds.yaml", "data: {synthetic: {rows: 31}}\nstages: [thirds, standardize, fit, evaluate]")
	thirds := summary("run thirds.yaml").Splits
	if len(thirds) != 3 || thirds[0].NTest != 30*11 || thirds[1].NTest != 30*10 || thirds[1].MSE == thirds[2].MSE {
		t.Errorf("splits of one name: %+v", thirds)
	}

	x, y := "x", "y"
	for i := range 40 {
		x, y = fmt.Sprint(x, " ", math.Sin(float64(i))), fmt.Sprint(y, " ", math.Exp(1+2*math.Sin(float64(i))))
	}
	writeFile(t, dir, "amounts.bin", "%columns\n"+x+"\n"+y+"\n")
	gamma := summary("run --data amounts.bin --target y --set fit.family=gamma --set split.repeats=1 --set baselines=off")
	if gamma.Rows != 40 || gamma.Family != "gamma" || !(gamma.Mean.Loss.Number < 1e-6) {
		t.Errorf("format and family: %+v", gamma.Aggregate)
	}
	refusal := run("run", "--data", "amounts.bin", "--target", "x", "--set", "fit.family=gamma")
	if !strings.Contains(refusal, "data row 1: ") || !strings.Contains(refusal, "an amount must be above zero") {
		t.Error(refusal)
	}
}
