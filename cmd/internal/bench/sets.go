package main

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/csv"
	"encoding/json"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
	"github.com/mscra/mscra/tasks/data"
)

// The folders of the reference data that hold real sets.
const suiteFolder, rawFolder, surveyFolder, tablesFolder = "suite", "raw", "survey", "tables"

// realSet is an entry of a folder's sets.json.
type realSet struct {
	Folder, Name           string
	Family, Kind, Exposure string
	BestLinear             float64 `json:"best_linear"`
	Horizon, Season        int
	BestAny                float64 `json:"best_any"`
	Peers                  map[string]peerResult
	LightGBMSeconds        float64 `json:"lightgbm_seconds"`
	// path is set for a copy with another split.
	path string
}

// peerResult is stored as an object or, in the survey, as the loss alone.
type peerResult struct{ Loss float64 }

func (r *peerResult) UnmarshalJSON(text []byte) error {
	if bytes.HasPrefix(text, []byte("{")) {
		return json.Unmarshal(text, (*struct{ Loss float64 })(r))
	}
	return json.Unmarshal(text, &r.Loss)
}

func (s realSet) group() string { return s.Kind + "/" + s.Family }

func (s realSet) answersTo(word string) bool {
	return slices.Contains([]string{"", s.Name, s.Kind, s.group(), s.Folder}, word)
}

// realSets returns the sets of suite/ and raw/ that the flag lists, and only too if it is given.
func (b *bench) realSets(only ...string) []realSet {
	return slices.DeleteFunc(b.setsIn(b.sets, suiteFolder, rawFolder), func(set realSet) bool {
		return only != nil && !slices.ContainsFunc(only, set.answersTo)
	})
}

// setsIn returns the sets of some folders that answer to a word of a list, by folder and kind.
func (b *bench) setsIn(list string, folders ...string) (sets []realSet) {
	for _, folder := range folders {
		var byName map[string]realSet
		check(json.Unmarshal(must(os.ReadFile(filepath.Join(b.shared, folder, "sets.json"))), &byName))
		first := len(sets)
		for name, set := range byName {
			set.Folder, set.Name = folder, name
			sets = append(sets, set)
		}
		slices.SortFunc(sets[first:], func(a, b realSet) int { return cmp.Or(cmp.Compare(a.group(), b.group()), cmp.Compare(a.Name, b.Name)) })
	}
	wanted := strings.Split(list, ",")
	for _, word := range wanted {
		if !slices.ContainsFunc(sets, func(set realSet) bool { return set.answersTo(word) }) {
			log.Panicf("-sets lists %q, which is no set's name, kind or folder", word)
		}
	}
	return slices.DeleteFunc(sets, func(set realSet) bool { return !slices.ContainsFunc(wanted, set.answersTo) })
}

// suiteSets narrows realSets to suite/, whose prepared columns the R peers need.
func (b *bench) suiteSets(only ...string) []realSet {
	return slices.DeleteFunc(b.realSets(only...), func(set realSet) bool { return set.Folder != suiteFolder })
}

func (b *bench) pathOf(set realSet) string {
	return cmp.Or(set.path, filepath.Join(b.shared, set.Folder, set.Name+".csv.gz"))
}

func (b *bench) cellsOf(set realSet) [][]string {
	in := must(os.Open(b.pathOf(set)))
	defer func() { _ = in.Close() }()
	return must(csv.NewReader(must(gzip.NewReader(in))).ReadAll())
}

// writeCells returns the path of a scratch file, which the next call replaces.
func (b *bench) writeCells(cells [][]string) string {
	out := must(os.Create(filepath.Join(b.scratch, "resplit.csv")))
	check(cmp.Or(csv.NewWriter(out).WriteAll(cells), out.Close()))
	return out.Name()
}

// assignments are what a set needs beside its path and the defaults.
func (s realSet) assignments() []string {
	all := []string{"data.task=task", "data.target=y", "split.column=split"}
	if s.Family == model.PoissonName {
		all = append(all, "fit.family="+s.Family)
	}
	if s.Exposure != "" {
		all = append(all, "data.exposure="+s.Exposure)
	}
	if s.Folder == suiteFolder && s.Kind == "time" {
		all = append(all, "split.time=period")
	}
	return all
}

func configOf(assignments []string, overrides ...pipeline.Override) *pipeline.Config {
	for _, assignment := range assignments {
		overrides = append(overrides, must(pipeline.ParseOverride(assignment)))
	}
	return must(pipeline.Load("", overrides...))
}

// config is that of a set's fixed split with the defaults, but for the given keys, and without baselines.
func (b *bench) config(set realSet, assignments ...string) *pipeline.Config {
	return configOf(slices.Concat(set.assignments(), []string{"baselines=off"}, assignments, b.assignments), pipeline.SetText("data.path", b.pathOf(set)))
}

func (b *bench) runSet(set realSet, assignments ...string) *results.Unit {
	return runOn(nil, b.config(set, assignments...))
}

// runOn returns the first split's result. Without a source, it reads the config's data.
func runOn(source tasks.Source, config *pipeline.Config) *results.Unit {
	return must(pipeline.Run(context.Background(), config, pipeline.Options{Source: source})).Units[0]
}

// commandOn runs the whole command on a set, with its baselines.
func (b *bench) commandOn(set realSet) usage {
	arguments := []string{"run", "--data", b.pathOf(set)}
	for _, assignment := range slices.Concat(set.assignments(), b.assignments) {
		arguments = append(arguments, "--set", assignment)
	}
	return b.mscra(1, arguments...)
}

// inMemory reads a config's rows once, where a large table would decode them on each scan.
func inMemory(config *pipeline.Config) tasks.Source {
	ctx := context.Background()
	table := must(tasks.Open(ctx, config.TableOptions()))
	defer func() { _ = table.Close() }()
	return tasks.FromBatch(table.Schema(), must(data.Collect(ctx, table)))
}

// timeSet returns the seconds from a set's rows in memory to its fit: splitting, encoding, standardizing and tuning.
func (b *bench) timeSet(set realSet, assignments ...string) float64 {
	config := b.config(set, append(assignments, "evaluate=off")...)
	source := inMemory(config)
	return timeWhileCheap(func() { runOn(source, config) })
}

// outcome is a fit's time and its test loss.
type outcome struct{ seconds, loss float64 }

// defaultOn times and scores the defaults. A slow set runs once, so its time includes the scoring.
func (b *bench) defaultOn(set realSet) outcome {
	ours, known := b.defaultRuns[set.Name]
	if known {
		return ours
	}
	defer oneThread()()
	config := b.config(set, "evaluate.uncertainty=false")
	source := inMemory(config)
	ours.seconds = timeOnce(func() { ours.loss = float64(runOn(source, config).Loss.Value()) })
	if ours.seconds < cheapSeconds {
		ours.seconds = b.timeSet(set)
	}
	b.defaultRuns[set.Name] = ours
	return ours
}
