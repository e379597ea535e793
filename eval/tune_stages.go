package eval

import (
	"context"
	"fmt"

	"github.com/mscra/mscra/eval/internal/policy"
)

// tuneStages returns the best CV path, and leaves the estimators at its strengths and number of stages.
// Later stages free the large groups of all penalty. That is right where few groups
// matter, and overfits where many matter a little, so ending early is tried too.
func (t *searcher) tuneStages(ctx context.Context) (*path, error) {
	best, err := t.tuneStrengths(ctx)
	if err != nil || !t.Stages {
		return best, err
	}
	paths := []*path{best}
	for _, count := range []int{1, 2} {
		t.setMaxStages(count)
		p, err := t.walk(ctx, CV)
		if err == nil && count == 1 && t.cost(p.leader()) < t.cost(best.leader())*(1+policy.RetuneWithin) {
			p, err = t.climbFrom(ctx, p)
		}
		if err != nil {
			return nil, err
		}
		paths = append(paths, p)
		if !replaces(p.leader(), best.leader()) {
			break
		}
		best = p
	}
	for _, p := range paths {
		t.record.Candidates = append(t.record.Candidates, Candidate{stagesName(p.leader().MaxStages), p.leader().Score, p == best})
	}
	t.setMaxStages(best.leader().MaxStages)
	return best, t.setShrinkage(best.leader().Shrinkage)
}

// replaces reports whether a trial with a limit on its stages is to be taken for the leader so far.
// The best score of a crowded fit with all its stages is mostly luck, so there the doubt favours the limit.
func replaces(limited, leader Trial) bool {
	if leader.crowded && leader.MaxStages == 0 {
		return !leader.verdict.ClearlyBeats(limited.verdict)
	}
	return limited.verdict.ClearlyBeats(leader.verdict)
}

func stagesName(count int) string {
	if count == 0 {
		return "all stages"
	}
	return fmt.Sprintf("end after stage %d", count)
}
