// Command bench measures mscra beside the peers that are installed, and prints
// Markdown tables. Run it from the repository's root on an idle machine.
package main

import (
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"time"

	"github.com/mscra/mscra/internal/kernel"
)

type bench struct {
	shared, scratch string
	slep, malsar    string
	releasedBinary  string
	python          string
	peerLimit       time.Duration
	maxCells        float64
	bags            int
	seed            uint64
	// alone leaves the peers out of the races on real sets.
	alone bool
	// sets and assignments narrow and change the runs on real sets.
	sets        string
	assignments []string
	verbose     bool
	// These make the contender that the survey compares with.
	otherBinary      string
	otherAssignments []string
	// defaultRuns remembers each set's figures, so that a slow set runs once for all parts.
	defaultRuns map[string]outcome
}

func main() {
	log.SetFlags(0)
	if len(os.Args) > 1 && os.Args[1] == launchCommand {
		launch(os.Args[2:])
		return
	}
	b := &bench{defaultRuns: map[string]outcome{}}
	names := strings.Fields("survey fresh suite parts mixed smooths wide crossed boosting cores interactions readable study published forecasts panels grid seeds peers logistic released school growth memory stream bucket")
	parts := []func(){b.survey, b.fresh, b.suite, b.parts, b.mixed, b.smooths, b.wide, b.crossed, b.boosting, b.cores, b.interactions, b.readable, b.study, b.published, b.forecasts, b.panels, b.grid, b.seeds, b.peers, b.logistic, b.released, b.school, b.growth, b.memory, b.stream, b.bucket}
	only := flag.String("only", strings.Join(names, ","), "the parts to run")
	flag.StringVar(&b.shared, "shared", filepath.Join("..", "shared"), "the folder of reference data")
	flag.StringVar(&b.slep, "slep", "", "the folder of SLEP, with its MEX files built for Octave")
	flag.StringVar(&b.malsar, "malsar", "", "the folder of MALSAR")
	flag.StringVar(&b.sets, "sets", "", "the real sets to run, by name, kind, kind/family or folder; the default is all")
	flag.StringVar(&b.releasedBinary, "released", "", "a build of the first release's command")
	flag.StringVar(&b.python, "python", "python3", "the Python interpreter that has pandas and the peers")
	flag.DurationVar(&b.peerLimit, "limit", 5*time.Minute, "the time after which a peer's fit to a real set is stopped; 0 for none")
	flag.Uint64Var(&b.seed, "seed", 0, "the seed of new splits; by default the survey keeps its own, and the part fresh draws one")
	flag.IntVar(&b.bags, "bags", 14, "the models that EBM averages; its own default takes hours")
	flag.Float64Var(&b.maxCells, "cells", 1e8, "the most training cells of a point of the grid")
	flag.BoolVar(&b.alone, "alone", false, "leave the peers out of the races on real sets, as for a profile")
	flag.BoolVar(&b.verbose, "v", false, "print each set's candidates and warnings")
	flag.Func("set", "a KEY=VALUE for the runs on real sets; may be repeated", func(assignment string) error {
		b.assignments = append(b.assignments, assignment)
		return nil
	})
	flag.StringVar(&b.otherBinary, "other", "", "another build of the command, for the survey to compare with")
	flag.Func("other-set", "a KEY=VALUE for the runs that the survey compares with; may be repeated", func(assignment string) error {
		b.otherAssignments = append(b.otherAssignments, assignment)
		return nil
	})
	profile := flag.String("cpuprofile", "", "write a profile of the work done in this process")
	flag.Parse()
	if b.peerLimit < 0 {
		log.Fatalf("-limit is %v, but cannot be negative", b.peerLimit)
	}
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	b.scratch = must(os.MkdirTemp("", "mscra-bench"))
	defer func() { _ = os.RemoveAll(b.scratch) }()
	fmt.Printf("%s, %s/%s, %d processors, %s kernels\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), kernel.Name())
	for name := range strings.SplitSeq(*only, ",") {
		i := slices.Index(names, name)
		if i < 0 {
			log.Panicf("unknown part %q; the parts are %v", name, names)
		}
		parts[i]()
	}
}

// check ends the benchmark, by a panic so that the scratch folder is removed.
func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// timeOf returns the median seconds of several runs, after one to warm up.
func timeOf(repeats int, work func()) float64 {
	work()
	times := make([]float64, repeats)
	for i := range times {
		start := time.Now()
		work()
		times[i] = time.Since(start).Seconds()
	}
	return median(times)
}

// cheapSeconds is the time that repeats may take, here and in the drivers.
const cheapSeconds = 2

// timeWhileCheap returns the median seconds of up to five runs. Slow work runs once.
func timeWhileCheap(work func()) float64 {
	var times []float64
	for total := 0.0; len(times) < 5 && total < cheapSeconds; total += times[len(times)-1] {
		times = append(times, timeOnce(work))
	}
	return median(times)
}

// timeOnce keeps the garbage of earlier work out of the time.
func timeOnce(work func()) float64 {
	runtime.GC()
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// oneThread keeps the program, its garbage collector included, on one processor until the result is called.
func oneThread() (restore func()) {
	before := runtime.GOMAXPROCS(1)
	return func() { runtime.GOMAXPROCS(before) }
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func header(cells ...string) {
	fmt.Println()
	row(cells...)
	row(slices.Repeat([]string{"---"}, len(cells))...)
}

func duration(seconds float64) string {
	if math.IsNaN(seconds) {
		return "not run"
	}
	if seconds < 1 {
		return fmt.Sprintf("%.3g ms", 1000*seconds)
	}
	return fmt.Sprintf("%.3g s", seconds)
}

func times(ratio float64) string {
	if math.IsNaN(ratio) {
		return "-"
	}
	if ratio >= 100 {
		return fmt.Sprintf("%.0f×", ratio)
	}
	return fmt.Sprintf("%.3g×", ratio)
}

// haveShared reports whether the School data is there, and says so if not.
func (b *bench) haveShared() bool {
	_, err := os.Stat(filepath.Join(b.shared, "data", "school.csv"))
	if err != nil {
		fmt.Printf("\nThe benchmarks on real data are left out: %v\n", err)
	}
	return err == nil
}
