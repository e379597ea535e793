// Package proptest makes property tests repeatable.
package proptest

import (
	"flag"
	"log"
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
	m.Run()
}
