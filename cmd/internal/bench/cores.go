package main

import (
	"runtime"
	"sync"
	"time"
)

// cores times the defaults on two cores and on one, beside what the machine gives two separate processes.
func (b *bench) cores() {
	if !b.haveShared() {
		return
	}
	header("set", "one core", "two", "speed-up; the target is 1.6×", "that of two separate processes")
	for _, set := range b.realSets("hotel", "spotify") {
		on := func(cores int) float64 {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			config := b.config(set, "evaluate=off")
			source := inMemory(config)
			return timeOf(3, func() { runOn(source, config) })
		}
		one, two := on(1), on(2)
		process := contender{b.binary(), []string{"baselines=off", "evaluate.uncertainty=false"}}
		processes := func(count int) float64 {
			var group sync.WaitGroup
			start := time.Now()
			for range count {
				group.Go(func() { process.attempt(b.pathOf(set), set.assignments()) })
			}
			group.Wait()
			return time.Since(start).Seconds() / float64(count)
		}
		row(set.Name, duration(one), duration(two), times(one/two), times(processes(1)/processes(2)))
	}
}
