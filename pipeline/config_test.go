package pipeline_test

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mscra/mscra/configs"
	"github.com/mscra/mscra/pipeline"
)

func TestFaultyConfigsAreRefusedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"data: {}\nstage: []":                                 `line 2: unknown key "stage"; did you mean "stages"?`,
		"data:\n  targt: y":                                   `line 2: data: unknown key "targt"; did you mean "target"?`,
		"stages:\n- split\n- standardise: {}":                 `line 3: stages: unknown stage "standardise"; did you mean "standardize"?`,
		"stages:\n- fit:\n    lamda: 1":                       `line 3: fit: unknown key "lamda"; did you mean "lambda"?`,
		"stages:\n- fit:\n    phi: scat":                      `line 3: fit.phi: "scat" is not one of scad, mcp, capped-l1, lq; did you mean "scad"?`,
		"stages:\n- fit:\n  phi: scad":                        `line 2: stages: each item must be one stage`,
		"stages:\n- fit: {lambda: -1}":                        `line 2: fit.lambda: must be finite and at least 0`,
		"stages:\n- fit: {pooling: bic}":                      `line 2: fit.pooling: expected a number or cv`,
		"stages:\n- fit: {ridge: .nan}":                       `line 2: fit.ridge: expected a finite number`,
		"stages:\n- fit: {max_stages: 1.5}":                   `line 2: fit.max_stages: expected a whole number`,
		"stages:\n- fit: {intercept: maybe}":                  `line 2: fit.intercept: expected true or false`,
		"stages:\n- fit: {phi_shape: 0.5}":                    `line 2: fit.phi_shape: the shape of scad must be above 1`,
		"stages:\n- fit: {phi: mcp, phi: lq}":                 `line 2: fit: "phi" is given twice`,
		"stages:\n- fit:\n    lambda: 1\n    lambda_ratio: 1": `line 4: fit.lambda_ratio: give either`,
		"stages:\n- split: {train_fraction: 75}":              `line 2: split.train_fraction: must be below 1`,
		"stages:\n- split:\n    train_fraction: 0,75":         `line 3: split.train_fraction: expected a finite number such as 0.5`,
		"stages:\n- split: {column: s, folds: 3}":             `line 2: split.column: the column fixes the split`,
		"stages:\n- fit\n- standardize":                       `line 3: stages: "standardize" must come before "fit"`,
		"stages:\n- split\n- evaluate":                        `line 3: stages: "evaluate" needs a "fit" stage before it`,
		"stages:\n- fit\n- fit":                               `line 3: stages: "fit" is listed twice`,
		"sweep:\n  fit.phi: [scad,\n    mpc]":                 `line 3: fit.phi: "mpc" is not one of`,
		"sweep:\n  fit.fi: [scad]":                            `line 2: fit: unknown key "fi"`,
		"sweep:\n  data.task: [a]":                            `line 2: sweep: only the options of stages`,
		"data: {path: a, synthetic: {}}":                      `line 1: data: give only one of`,
		"data:\n\ttask: a":                                    `not tabs`,
		"data:\n  task:\u00a0a\n  target: y":                  `no-break spaces`,
		"data:\n  task:\n  target: y":                         `line 2: data.task: the value is missing`,
		"data: {}\n---\nstages: []":                           `second YAML document`,
		"data: &a [*a]":                                       `itself`,
	} {
		_, err := pipeline.Parse("job.yaml", []byte(text))
		_, isConfig := errors.AsType[*pipeline.ConfigError](err)
		if !isConfig || !strings.HasPrefix(err.Error(), "job.yaml: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func resolved(text []byte, overrides ...pipeline.Override) []byte {
	return must(must(pipeline.Parse(filepath.Join("jobs", "job.yaml"), text, overrides...)).Resolved())
}

func TestConfigsSavedOnWindows(t *testing.T) {
	want := resolved([]byte("data:\n  path: in/sales.csv\n  target: café\n"))
	if !bytes.Contains(want, []byte(filepath.Join("jobs", "in", "sales.csv"))) {
		t.Fatalf("the path is not beside the config:\n%s", want)
	}
	text := []byte("data:\r\n  path: in\\sales.csv\r\n  target: café\r\n")
	for name, saved := range map[string][]byte{
		"UTF-8 with a mark": append([]byte("\ufeff"), text...),
		"UTF-16":            must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)),
		"Windows-1252":      must(charmap.Windows1252.NewEncoder().Bytes(text)),
	} {
		got := resolved(saved)
		if !bytes.Equal(got, want) {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestResolvedConfigsResolveToThemselves(t *testing.T) {
	for _, name := range configs.Names() {
		text, _ := configs.Text(name)
		once := resolved(text)
		if !bytes.Equal(resolved(once), once) {
			t.Errorf("%s:\n%s\nbecame\n%s", name, once, resolved(once))
		}
	}
}

func TestOverridesDisplaceTheFilesRivalKeys(t *testing.T) {
	school, _ := configs.Text("school")
	got := string(resolved(school, pipeline.Set("split.column", "fold"), pipeline.Set("fit.lambda", "cv"), pipeline.Set("impute", "{}"), pipeline.Set("evaluate", "off")))
	if strings.Contains(got, "train_fraction") || strings.Contains(got, "lambda_ratio") || strings.Contains(got, "evaluate") ||
		!strings.Contains(got, "column: fold\n        seed: 1\n    - impute: {}\n    - fit:") {
		t.Error(got)
	}
	_, err := pipeline.Parse("", school, pipeline.Set("fit.lambda", "1"), pipeline.Set("fit.lambda_ratio", "1"))
	if err == nil {
		t.Error("two overrides that contradict each other were accepted")
	}
}

func TestUnknownGroupsAreRefusedBeforeAnySplit(t *testing.T) {
	options := pipeline.Options{Progress: func(pipeline.Progress) { t.Error("work began") }}
	_, err := pipeline.Run(t.Context(), randomTable(1, 20).config(t, "fit.keep=[color]"), options)
	want := `fit.keep: there is no group "color"; did you mean "colour"?`
	if fmt.Sprint(err) != want {
		t.Errorf("got %v", err)
	}
}

func TestGroupNamesMatchInAnyLetterCase(t *testing.T) {
	run := randomTable(1, 20).run(t, "fit.groups={pair: [A, b]}", "fit.keep=[PAIR, Colour]", "fit.lambda=1e9", "fit.pooling=0")
	got := fmt.Sprint(run.Units[0].ActiveGroups)
	if got != "[pair colour]" {
		t.Errorf("kept %s", got)
	}
}
