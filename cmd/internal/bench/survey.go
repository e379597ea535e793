package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mscra/mscra/eval/results"
)

// soundGap is the gap up to which a table counts as fitted well.
const soundGap = 1.25

// contender is a build of the command with some keys set.
type contender struct {
	binary      string
	assignments []string
}

// attempt is what a contender made of a table. The figures are NaN after a failure.
type attempt struct {
	loss, seconds, coverage float64
	failure                 string
}

// survey runs the command on each table, in a process of its own so that a crash is one table's failure.
func (b *bench) survey() {
	if !b.haveShared() {
		return
	}
	contenders, titles := []contender{{b.binary(), b.assignments}}, []string{"table", "gap", "fit time", "90% intervals cover", "failure"}
	if b.otherBinary != "" || b.otherAssignments != nil {
		contenders = append(contenders, contender{cmp.Or(b.otherBinary, b.binary()), b.otherAssignments})
		titles = append(titles, "the other's gap", "its fit time", "its intervals cover", "its failure", "ours ÷ its gap")
	}
	header(titles...)
	attempts, gaps := make([][]attempt, len(contenders)), make([][]float64, len(contenders))
	var ourSeconds, peerSeconds float64
	for i, set := range b.surveyedSets() {
		if b.seed != 0 && set.Folder == surveyFolder {
			set = b.redrawn(set, rand.New(rand.NewPCG(b.seed, uint64(i))))
		}
		cells := []string{set.Name}
		for c, contender := range contenders {
			made := contender.attempt(b.pathOf(set), set.assignments())
			attempts[c], gaps[c] = append(attempts[c], made), append(gaps[c], set.gap(made.loss))
			cells = append(cells, decimals(gaps[c][i]), duration(made.seconds), decimals(made.coverage), made.failure)
		}
		if len(contenders) > 1 {
			cells = append(cells, decimals(gaps[0][i]/gaps[1][i]))
		}
		peerSeconds, ourSeconds = peerSeconds+set.LightGBMSeconds, ourSeconds+attempts[0][i].seconds
		row(cells...)
	}
	header("build", "tables", "failures", "gaps over 1.25", "gap: geometric mean", "median", "worst", "median coverage", "fit time")
	for c := range contenders {
		row(append([]string{[]string{"ours", "the other"}[c]}, sumUp(attempts[c], gaps[c])...)...)
	}
	if b.seed != 0 {
		fmt.Printf("\nLightGBM took %s on the same splits, and we took %s of that; the target is 0.4×.\n", duration(peerSeconds), times(ourSeconds/peerSeconds))
	}
	if len(contenders) > 1 {
		ratios := summary{}
		for i, gap := range gaps[0] {
			ratios.add("our gap ÷ the other's", "", gap/gaps[1][i])
			ratios.add("our time ÷ the other's", "", attempts[0][i].seconds/attempts[1][i].seconds)
		}
		ratios.print("where both ran")
	}
}

// surveyedSets returns the survey's tables, or those of any folder that the flag lists.
func (b *bench) surveyedSets() []realSet {
	sets := b.setsIn(cmp.Or(b.sets, surveyFolder), surveyFolder, tablesFolder, suiteFolder, rawFolder)
	return slices.DeleteFunc(sets, func(set realSet) bool { return set.Kind == "classes" })
}

func sumUp(attempts []attempt, gaps []float64) []string {
	var measured, coverages []float64
	var behind int
	var seconds float64
	for i, made := range attempts {
		if made.failure != "" {
			continue
		}
		measured, seconds = append(measured, gaps[i]), seconds+made.seconds
		if gaps[i] > soundGap {
			behind++
		}
		if !math.IsNaN(made.coverage) {
			coverages = append(coverages, made.coverage)
		}
	}
	return []string{
		fmt.Sprint(len(attempts)), fmt.Sprint(len(attempts) - len(measured)), fmt.Sprint(behind), decimals(geometricMean(measured)),
		decimals(median(measured)), decimals(worst(measured)), decimals(median(coverages)), duration(seconds),
	}
}

// attempt runs the whole command, with its baselines, on one thread.
func (c contender) attempt(path string, assignments []string) attempt {
	arguments := []string{"run", "--quiet", "--json", "--data", path}
	for _, assignment := range slices.Concat(assignments, c.assignments) {
		arguments = append(arguments, "--set", assignment)
	}
	var complaints strings.Builder
	command := exec.Command(c.binary, arguments...)
	command.Env, command.Stderr = append(os.Environ(), "GOMAXPROCS=1", "MSCRA_LOG=text"), &complaints
	output, err := command.Output()
	if err != nil {
		return attempt{math.NaN(), math.NaN(), math.NaN(), fmt.Sprintf("%v: %.160s", err, lastComplaint(complaints.String()))}
	}
	var summary struct{ Splits []results.Split }
	check(json.Unmarshal(output, &summary))
	split := summary.Splits[0]
	return attempt{loss: float64(split.Loss.Value()), seconds: split.FitSeconds, coverage: float64(split.Coverage.Value())}
}

// lastComplaint returns the line that ended a run, without the stack of a panic.
func lastComplaint(log string) string {
	log, _, _ = strings.Cut(strings.ReplaceAll(log, `\ngoroutine `, "\ngoroutine "), "\ngoroutine ")
	log = strings.TrimSpace(log)
	line := log[strings.LastIndex(log, "\n")+1:]
	if _, message, logged := strings.Cut(line, " ERR "); logged {
		line = message
	}
	return strings.ReplaceAll(line, "|", "/")
}

// gap is a loss over the best peer's. In the survey both get a hundredth of the mean's loss, so that exact fits do not count.
func (s realSet) gap(loss float64) float64 {
	if s.Folder != surveyFolder {
		return loss / cmp.Or(s.BestAny, s.BestLinear)
	}
	best, margin := math.Inf(1), s.Peers["mean"].Loss/100
	for _, peer := range s.Peers {
		best = min(best, peer.Loss)
	}
	return (loss + margin) / (best + margin)
}

// redrawn returns a table of the survey with a new split, and with the peers' losses on that.
func (b *bench) redrawn(set realSet, rng *rand.Rand) realSet {
	set.path = b.resplit(set, rng)
	command := []string{b.interpreter(), b.script("survey.py", surveyDriver), must(filepath.Abs(set.path)), set.Family}
	output, installed := peer{"the survey's peers", b.scratch, command, bestCore()}.execute()
	if !installed {
		check(fmt.Errorf("another draw of the survey needs pandas, scikit-learn and lightgbm in %s", b.python))
	}
	set.Peers = nil
	check(json.Unmarshal([]byte(output), &set))
	return set
}
