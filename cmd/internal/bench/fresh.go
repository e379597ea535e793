package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
)

// freshPeers lists the columns of the table. The first is always run, and each other where it suits the set.
var freshPeers = []string{"boosting", "lme4", "glmnet", "AutoETS"}

// fresh draws a new split of every real set, and runs the default and the peers on it.
func (b *bench) fresh() {
	if !b.haveShared() {
		return
	}
	defer oneThread()()
	seed := cmp.Or(b.seed, rand.Uint64N(1e9))
	fmt.Printf("\nThe splits have the seed %d.\n", seed)
	header(slices.Concat([]string{"our test loss ÷ its; its time ÷ ours", "kind", "mscra", "90% intervals cover"}, freshPeers, []string{"÷ the best of them"})...)
	ratios := summary{}
	for i, set := range b.realSets("tall", "wide", "crossed", "time", "dated") {
		set.path = b.resplit(set, rand.New(rand.NewPCG(seed, uint64(i))))
		unit := b.runSet(set)
		ours := outcome{unit.FitSeconds, float64(unit.Loss.Value())}
		cells, best := []string{set.Name, set.group(), duration(ours.seconds), coverage(unit)}, math.Inf(1)
		for p, theirs := range b.peersOn(set) {
			cells = append(cells, ours.against(theirs))
			if theirs.loss < best {
				best = theirs.loss
			}
			ratios.add(freshPeers[p]+": our loss ÷ its", "", ours.loss/theirs.loss)
			ratios.add(freshPeers[p]+": its time ÷ ours", "", theirs.seconds/ours.seconds)
		}
		if !math.IsInf(best, 1) {
			ratios.add("our loss ÷ the best peer's", "", ours.loss/best)
		}
		ratios.add("the share of the test rows that 90% intervals cover", "", float64(unit.Coverage.Value()))
		row(append(cells, decimals(ours.loss/best))...)
	}
	ratios.print("over the fresh splits")
}

// against writes our loss over a peer's, and its time over ours. That is a lower bound if the peer was stopped.
func (ours outcome) against(theirs outcome) string {
	switch {
	case math.IsNaN(theirs.seconds):
		return ""
	case math.IsNaN(theirs.loss):
		return "stopped; over " + times(theirs.seconds/ours.seconds)
	}
	return decimals(ours.loss/theirs.loss) + "; " + times(theirs.seconds/ours.seconds)
}

// peersOn follows freshPeers.
func (b *bench) peersOn(set realSet) []outcome {
	of := func(seconds, loss float64) outcome { return outcome{seconds, loss} }
	none := of(math.NaN(), math.NaN())
	if set.Folder == rawFolder && set.Kind == "time" {
		return []outcome{of(b.forecastInPython(set, set.path, "mlforecast")), none, none, of(b.forecastInPython(set, set.path, "statsforecast"))}
	}
	boosting := of(b.inPython(set, "lightgbm"))
	switch {
	case set.Kind == "wide":
		return []outcome{boosting, none, of(b.onSet(set, "glmnet", "multi")), none}
	case set.Folder == suiteFolder && set.Kind == "tall":
		return []outcome{boosting, of(b.onSet(set, "lme4", "slopes")), of(b.onSet(set, "glmnet", "lasso")), none}
	}
	return []outcome{boosting, of(b.onSet(set, "lme4", "crossed")), of(b.onSet(set, "glmnet", "lasso")), none}
}

// resplit writes a set with a new split of the same kind, and returns its path.
func (b *bench) resplit(set realSet, rng *rand.Rand) string {
	cells := b.cellsOf(set)
	if set.Kind == "time" || set.Kind == "dated" {
		// The new origin lies between the set's own and the one a horizon before it.
		periods, horizon := periodsOf(cells)
		return b.writeCells(endedAt(cells, periods[:len(periods)-1-rng.IntN(max(1, horizon-1))], horizon))
	}
	task, split := slices.Index(cells[0], "task"), slices.Index(cells[0], "split")
	var taskNames []string
	rowsOf := map[string][][]string{}
	for _, cell := range cells[1:] {
		if rowsOf[cell[task]] == nil {
			taskNames = append(taskNames, cell[task])
		}
		rowsOf[cell[task]] = append(rowsOf[cell[task]], cell)
	}
	shared := rng.Uint64()
	for _, name := range taskNames {
		if set.Kind == "wide" {
			// The tasks have the same rows in the same order, so the same draw keeps each row on one side.
			rng = rand.New(rand.NewPCG(shared, 0))
		}
		rows := rowsOf[name]
		for place, i := range rng.Perm(len(rows)) {
			rows[i][split] = map[bool]string{true: "train", false: "test"}[4*place < 3*len(rows)]
		}
	}
	return b.writeCells(cells)
}

func timeColumn(cells [][]string) int {
	return max(slices.Index(cells[0], "period"), slices.Index(cells[0], "date"))
}

// periodsOf returns a panel's times in order, and how many of them have test rows.
func periodsOf(cells [][]string) (periods []string, horizon int) {
	time, split, tested := timeColumn(cells), slices.Index(cells[0], "split"), map[string]bool{}
	for _, cell := range cells[1:] {
		if _, known := tested[cell[time]]; !known {
			periods = append(periods, cell[time])
		}
		if cell[split] == "test" && !tested[cell[time]] {
			horizon++
		}
		tested[cell[time]] = tested[cell[time]] || cell[split] == "test"
	}
	slices.SortFunc(periods, func(a, b string) int {
		// A date is no number, and sorts as text.
		x, _ := strconv.ParseFloat(a, 64)
		y, _ := strconv.ParseFloat(b, 64)
		return cmp.Or(cmp.Compare(x, y), cmp.Compare(a, b))
	})
	return periods, horizon
}

// endedAt keeps the rows of some periods, and tests on the last of those.
func endedAt(cells [][]string, periods []string, horizon int) [][]string {
	time, split, sides, kept := timeColumn(cells), slices.Index(cells[0], "split"), map[string]string{}, cells[:1:1]
	for i, period := range periods {
		sides[period] = map[bool]string{true: "train", false: "test"}[i < len(periods)-horizon]
	}
	for _, cell := range cells[1:] {
		if cell[split] = sides[cell[time]]; cell[split] != "" {
			kept = append(kept, cell)
		}
	}
	return kept
}
