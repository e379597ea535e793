// Package proptest makes property tests repeatable and quick.
package proptest

import (
	"flag"
	"log"
	"runtime/debug"
	"testing"
)

// Main runs the tests with a fixed seed, unless -rapid.seed gives another.
func Main(m *testing.M) {
	flag.Parse()
	seed := flag.Lookup("rapid.seed")
	if seed != nil && seed.Value.String() == "0" {
		if err := seed.Value.Set("1"); err != nil {
			log.Fatal(err)
		}
	}
	// Small fits keep the heap so small that collecting it would take a quarter of the time.
	debug.SetGCPercent(800)
	m.Run()
}
