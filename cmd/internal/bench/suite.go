package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// suiteSet is an entry of suite/sets.json.
type suiteSet struct {
	Name         string
	Family, Kind string
	BestLinear   float64 `json:"best_linear"`
	Peers        map[string]struct{ Loss float64 }
}

// suiteSets returns the sets whose name, kind or kind/family the flag lists, by kind.
func (b *bench) suiteSets() (sets []suiteSet) {
	var byName map[string]suiteSet
	check(json.Unmarshal(must(os.ReadFile(filepath.Join(b.shared, "suite", "sets.json"))), &byName))
	wanted := strings.Split(b.sets, ",")
	for name, set := range byName {
		set.Name = name
		isWanted := func(word string) bool { return word == "" || word == name || word == set.Kind || word == set.group() }
		if slices.ContainsFunc(wanted, isWanted) {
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

// runSet runs a set on its fixed split with the defaults, but for the given keys, and without baselines.
func (b *bench) runSet(set suiteSet, assignments ...string) (*results.Unit, error) {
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
	run, err := pipeline.Run(context.Background(), must(pipeline.Load("", overrides...)), pipeline.Options{})
	if err != nil {
		return nil, err
	}
	return run.Units[0], nil
}

func geometricMean(values []float64) float64 { return stat.GeometricMean(values, nil) }

// suite prints each real set's test loss over that of the best linear peer, and of boosting.
func (b *bench) suite() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	header("set", "kind", "test loss", "÷ best linear peer", "÷ boosting", "90% intervals cover", "groups", "fit time", "chosen")
	ratios := map[string][]float64{}
	for _, set := range b.suiteSets() {
		unit, err := b.runSet(set)
		if err != nil {
			row(set.Name, set.group(), err.Error())
			continue
		}
		loss := float64(unit.Loss.Value())
		ratio, boosting := loss/set.BestLinear, ""
		if set.Peers["boosting"].Loss > 0 {
			boosting = fmt.Sprintf("%.2f", loss/set.Peers["boosting"].Loss)
		}
		ratios[set.group()], ratios["whole suite"] = append(ratios[set.group()], ratio), append(ratios["whole suite"], ratio)
		row(set.Name, set.group(), fmt.Sprintf("%.5g", loss), fmt.Sprintf("%.3f", ratio), boosting, coverage(unit), fmt.Sprint(len(unit.ActiveGroups)), duration(unit.FitSeconds), chosen(unit))
		if b.verbose {
			fmt.Printf("    %+v %v %q\n", cmp.Or(unit.Tuning, &eval.Tuning{}).Candidates, unit.ActiveGroups, unit.Warnings)
		}
	}
	header("sets", "count", "÷ best linear peer, geometric mean", "worst")
	for _, group := range slices.Sorted(maps.Keys(ratios)) {
		row(group, fmt.Sprint(len(ratios[group])), fmt.Sprintf("%.3f", geometricMean(ratios[group])), fmt.Sprintf("%.3f", slices.Max(ratios[group])))
	}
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
