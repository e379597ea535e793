package main

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
)

func geometricMean(values []float64) float64 { return stat.GeometricMean(values, nil) }

// worst is the largest of the ratios that were measured, or NaN.
func worst(ratios []float64) float64 {
	return slices.MaxFunc(append([]float64{math.NaN()}, ratios...), cmp.Compare)
}

// suite prints each real set's test loss over that of the best linear peer, of boosting and, in raw/, of the best peer.
func (b *bench) suite() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	header("set", "kind", "test loss", "÷ best linear peer", "÷ boosting", "÷ best peer", "90% intervals cover", "groups", "fit time", "chosen")
	const withoutBest = ": without the best set"
	linear, boosting := map[string][]float64{}, map[string][]float64{}
	for _, set := range b.realSets() {
		unit := b.runSet(set)
		loss := float64(unit.Loss.Value())
		ratio, toBoosting := loss/set.BestLinear, loss/set.Peers["boosting"].Loss
		for _, group := range []string{set.Folder + ": " + set.group(), set.Folder + ": whole", set.Folder + withoutBest, "both folders"} {
			linear[group] = append(linear[group], ratio)
			if !math.IsInf(toBoosting, 1) {
				boosting[group] = append(boosting[group], toBoosting)
			}
		}
		row(set.Name, set.Folder+": "+set.group(), digits(loss), decimals(ratio), decimals(toBoosting), decimals(loss/set.BestAny), coverage(unit), fmt.Sprint(len(unit.ActiveGroups)), duration(unit.FitSeconds), chosen(unit))
		if b.verbose {
			fmt.Printf("    %+v %v %q\n", cmp.Or(unit.Tuning, &eval.Tuning{}).Candidates, unit.ActiveGroups, unit.Warnings)
		}
	}
	header("sets", "count", "÷ best linear peer, geometric mean", "median", "worst", "÷ boosting, geometric mean", "worst")
	for _, group := range slices.Sorted(maps.Keys(linear)) {
		ours, theirs := slices.Sorted(slices.Values(linear[group])), slices.Sorted(slices.Values(boosting[group]))
		if strings.HasSuffix(group, withoutBest) && len(theirs) > 1 {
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

func digits(loss float64) string {
	if math.IsNaN(loss) {
		return ""
	}
	return fmt.Sprintf("%.5g", loss)
}
