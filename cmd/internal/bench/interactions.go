package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval/results"
)

func countTables(unit *results.Unit) (count int) {
	for _, name := range unit.ActiveGroups {
		if strings.Contains(name, " × ") || strings.HasSuffix(name, " (steps)") {
			count++
		}
	}
	return count
}

// interactions sets the default beside the same model without tables, and tells how the tables are best selected.
func (b *bench) interactions() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	const off = "encode.interactions=false"
	header("set", "link", "tables", "test loss", "gap", "÷ without tables", "time", "÷ without tables")
	var interacting []realSet
	ratios := summary{}
	for _, set := range b.realSets("tall") {
		unit, plain := b.runSet(set, "evaluate.uncertainty=false"), b.runSet(set, off, "evaluate.uncertainty=false")
		loss, seconds, without := float64(unit.Loss.Value()), unit.FitSeconds, plain.FitSeconds
		if seconds < cheapSeconds/4.0 {
			seconds, without = b.timeSet(set), b.timeSet(set, off)
		}
		gap, gain := loss/cmp.Or(set.BestAny, set.Peers["boosting"].Loss), loss/float64(plain.Loss.Value())
		row(set.Name, unit.Link, fmt.Sprint(countTables(unit)), digits(loss), decimals(gap), decimals(gain), duration(seconds), times(seconds/without))
		if slices.Contains([]string{"hotel", "corn", "ames", "oj", "bike"}, set.Name) {
			ratios.add("hotel, corn, ames, oj and bike: gap", "1.10", gap)
		}
		if set.Folder == rawFolder {
			ratios.add("raw/: gap", "", gap)
		}
		if countTables(unit) > 0 {
			interacting = append(interacting, set)
			continue
		}
		ratios.add("sets that get no table: loss ÷ without tables", "1.01", gain)
		ratios.add("the same: time ÷ without tables", "1.5", seconds/without)
	}
	for _, gap := range slices.Sorted(slices.Values(ratios.values("raw/: gap")))[min(1, len(ratios.values("raw/: gap"))):] {
		ratios.add("the same, without the best", "1.02, and none over 1.2", gap)
	}
	ratios.print("over the tall sets")
	b.selectionsOfTables(interacting)
}

func (b *bench) selectionsOfTables(sets []realSet) {
	names, keys := []string{"the zero-norm", "one stage", "no selection"}, []string{"fit={nu: 4}", "fit={nu: 4, max_stages: 1}", "fit={nu: 0}"}
	header(append([]string{"test loss ÷ the zero-norm's; tables; time"}, names...)...)
	ratios := summary{}
	for _, set := range sets {
		cells, first := []string{set.Name}, math.NaN()
		for i, key := range keys {
			unit := runOn(nil, configOf(slices.Concat([]string{key}, set.assignments(), []string{"baselines=off", "evaluate.uncertainty=false", "data.path=" + b.pathOf(set)})))
			if i == 0 {
				first = float64(unit.Loss.Value())
			}
			ratio := float64(unit.Loss.Value()) / first
			cells = append(cells, fmt.Sprintf("%s; %d; %s", decimals(ratio), countTables(unit), duration(unit.FitSeconds)))
			ratios.add(names[i]+": loss", "", ratio)
			ratios.add(names[i]+": tables, plus one", "", float64(countTables(unit)+1))
		}
		row(cells...)
	}
	ratios.print("over those sets")
}

// readable races the default against LightGBM, and against the readable models of interpret and glum.
func (b *bench) readable() {
	if !b.haveShared() {
		return
	}
	peers, targets := []string{"lightgbm", "glum", "interpret"}, map[string][2]string{"interpret": {"1", "20"}}
	header("our test loss ÷ its; its time ÷ ours", "mscra", "LightGBM", "glum", "EBM")
	ratios := summary{}
	for _, set := range b.realSets("tall") {
		ours := b.defaultOn(set)
		cells := []string{set.Name, duration(ours.seconds)}
		for _, peer := range peers {
			seconds, loss := b.inPython(set, peer, "--bags", fmt.Sprint(b.bags), "--limit", fmt.Sprint(b.peerLimit.Seconds()))
			cells = append(cells, ours.against(outcome{seconds, loss}))
			ratios.add(peer+": our loss ÷ its", targets[peer][0], ours.loss/loss)
			ratios.add(peer+": its time ÷ ours", targets[peer][1], seconds/ours.seconds)
		}
		row(cells...)
	}
	ratios.print("over the tall sets")
}
