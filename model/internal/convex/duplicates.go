package convex

import (
	"cmp"
	"math"
	"slices"

	"github.com/mscra/mscra/internal/linalg"
)

// Duplicates returns the one-column groups that repeat, up to sign, a group of
// an earlier name and equal standing. Without pooling or ridge every division of
// a coefficient between such columns is optimal, and rounding would pick one;
// holding the repeats at zero picks the sparsest, whatever the order of the columns.
func (p *Problem) Duplicates(names []string, alike func(g, h int) bool) (repeats []int) {
	q := p.quadratic
	if q.byTask() || q.shrinks() {
		return nil
	}
	const closeness = 1e-10
	norms := q.norms(q.correlation())
	var singles []int
	for g, columns := range q.members {
		if len(columns) == 1 && norms[g] > 0 {
			singles = append(singles, g)
		}
	}
	slices.SortFunc(singles, func(g, h int) int { return cmp.Compare(norms[g], norms[h]) })
	var pair system
	var gram linalg.Square
	equal := func(g, h int) bool {
		if !alike(g, h) || math.Abs(q.groupSquare(g)-q.groupSquare(h)) > closeness*q.groupSquare(g) {
			return false
		}
		i, j := q.members[g][0], q.members[h][0]
		if pair.restrict(q, []int{min(i, j), max(i, j)}) != nil {
			return false
		}
		cross := 0.0
		for t := range q.tasks {
			pair.blocks.Get(t, []int{0, 1}, &gram)
			cross += gram.Upper(0, 1)
		}
		return math.Abs(cross) >= (1-1e-13)*math.Sqrt(q.groupSquare(g))*math.Sqrt(q.groupSquare(h))
	}
	for len(singles) > 1 {
		tied := 1
		for tied < len(singles) && norms[singles[tied]] <= norms[singles[tied-1]]*(1+closeness) {
			tied++
		}
		run := singles[:tied]
		slices.SortFunc(run, func(g, h int) int { return cmp.Or(cmp.Compare(names[g], names[h]), g-h) })
		var kept []int
		for _, g := range run {
			if slices.ContainsFunc(kept, func(h int) bool { return equal(g, h) }) {
				repeats = append(repeats, g)
			} else {
				kept = append(kept, g)
			}
		}
		singles = singles[tied:]
	}
	return repeats
}
