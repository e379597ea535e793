package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
	"github.com/mscra/mscra/tasks"
)

// suiteSet is an entry of suite/sets.json.
type suiteSet struct {
	Name         string
	Family, Kind string
	BestLinear   float64 `json:"best_linear"`
	Peers        map[string]struct{ Loss float64 }
}

// suiteSets returns the sets whose name, kind or kind/family the flag lists, and only too if it is given, by kind.
func (b *bench) suiteSets(only ...string) (sets []suiteSet) {
	var byName map[string]suiteSet
	check(json.Unmarshal(must(os.ReadFile(filepath.Join(b.shared, "suite", "sets.json"))), &byName))
	wanted := strings.Split(b.sets, ",")
	for name, set := range byName {
		set.Name = name
		isWanted := func(word string) bool { return word == "" || word == name || word == set.Kind || word == set.group() }
		if slices.ContainsFunc(wanted, isWanted) && (only == nil || slices.ContainsFunc(only, isWanted)) {
			sets = append(sets, set)
		}
	}
	slices.SortFunc(sets, func(a, b suiteSet) int { return cmp.Or(cmp.Compare(a.group(), b.group()), cmp.Compare(a.Name, b.Name)) })
	return sets
}

func (s suiteSet) group() string { return s.Kind + "/" + s.Family }

func (b *bench) suitePath(set suiteSet) string {
	return filepath.Join(b.shared, "suite", set.Name+".csv.gz")
}

// config is that of a set's fixed split with the defaults, but for the given keys, and without baselines.
func (b *bench) config(set suiteSet, assignments ...string) *pipeline.Config {
	overrides := []pipeline.Override{
		pipeline.SetText("data.path", b.suitePath(set)), pipeline.Set("data.task", "task"), pipeline.Set("data.target", "y"),
		pipeline.Set("split.column", "split"), pipeline.Set("baselines", "off"),
	}
	if set.Family == model.PoissonName {
		overrides = append(overrides, pipeline.Set("fit.family", set.Family))
	}
	if set.Kind == "time" {
		overrides = append(overrides, pipeline.Set("split.time", "period"))
	}
	for _, assignment := range slices.Concat(assignments, b.assignments) {
		overrides = append(overrides, must(pipeline.ParseOverride(assignment)))
	}
	return must(pipeline.Load("", overrides...))
}

func (b *bench) runSet(set suiteSet, assignments ...string) *results.Unit {
	return must(pipeline.Run(context.Background(), b.config(set, assignments...), pipeline.Options{})).Units[0]
}

// timeSet returns the seconds from a set's rows in memory to its fit: splitting, encoding, standardizing and tuning.
func (b *bench) timeSet(set suiteSet, assignments ...string) float64 {
	ctx, config := context.Background(), b.config(set, append(assignments, "evaluate=off")...)
	table := must(tasks.Open(ctx, config.TableOptions()))
	defer func() { _ = table.Close() }()
	return timeOf(5, func() { must(pipeline.Run(ctx, config, pipeline.Options{Source: table})) })
}

func geometricMean(values []float64) float64 { return stat.GeometricMean(values, nil) }

// suite prints each real set's test loss over that of the best linear peer, and of boosting.
func (b *bench) suite() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	header("set", "kind", "test loss", "÷ best linear peer", "÷ boosting", "90% intervals cover", "groups", "fit time", "chosen")
	linear, boosting := map[string][]float64{}, map[string][]float64{}
	for _, set := range b.suiteSets() {
		unit := b.runSet(set)
		loss := float64(unit.Loss.Value())
		ratio, toBoosting := loss/set.BestLinear, loss/set.Peers["boosting"].Loss
		for _, group := range []string{set.group(), "whole suite", "without the best set"} {
			linear[group] = append(linear[group], ratio)
			if !math.IsInf(toBoosting, 1) {
				boosting[group] = append(boosting[group], toBoosting)
			}
		}
		row(set.Name, set.group(), fmt.Sprintf("%.5g", loss), decimals(ratio), decimals(toBoosting), coverage(unit), fmt.Sprint(len(unit.ActiveGroups)), duration(unit.FitSeconds), chosen(unit))
		if b.verbose {
			fmt.Printf("    %+v %v %q\n", cmp.Or(unit.Tuning, &eval.Tuning{}).Candidates, unit.ActiveGroups, unit.Warnings)
		}
	}
	header("sets", "count", "÷ best linear peer, geometric mean", "median", "worst", "÷ boosting, geometric mean", "worst")
	for _, group := range slices.Sorted(maps.Keys(linear)) {
		ours, theirs := slices.Sorted(slices.Values(linear[group])), slices.Sorted(slices.Values(boosting[group]))
		if group == "without the best set" && len(theirs) > 1 {
			ours, theirs = ours[1:], theirs[1:]
		}
		if len(theirs) == 0 {
			theirs = []float64{math.NaN()}
		}
		row(group, fmt.Sprint(len(ours)), decimals(geometricMean(ours)), decimals(median(ours)), decimals(slices.Max(ours)), decimals(geometricMean(theirs)), decimals(slices.Max(theirs)))
	}
}

func decimals(ratio float64) string {
	if !eval.Number(ratio).Defined() {
		return ""
	}
	return fmt.Sprintf("%.3f", ratio)
}

func chosen(unit *results.Unit) string {
	var names []string
	for _, candidate := range cmp.Or(unit.Tuning, &eval.Tuning{}).Candidates {
		if candidate.Chosen {
			names = append(names, candidate.Name)
		}
	}
	if !unit.Converged {
		names = append(names, "NOT CONVERGED")
	}
	return strings.Join(names, "; ")
}

func coverage(unit *results.Unit) string {
	if !unit.Coverage.Defined() {
		return ""
	}
	return fmt.Sprintf("%.1f%% of %d", 100*unit.Coverage.Number, unit.NTest)
}
