package cmd

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// limitGarbage lets garbage reach 3% of the live heap plus 24 MB, where Go's default is 100%.
// The heap is mostly large arrays without pointers, so a collection costs little.
// It runs again after every collection.
func limitGarbage(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(3 + int(100*(24<<20)/max(live[0].Value.Uint64(), 12<<20)))
	runtime.AddCleanup(new(*byte), limitGarbage, struct{}{})
}
