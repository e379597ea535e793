// Package sharedtest locates the reference data that tests read from the
// folder "shared" beside the checkout.
package sharedtest

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Path returns the path of a file in that folder. Where the file is absent the
// test is skipped, or fails if MSCRA_REQUIRE_SHARED is set, as it is in CI.
func Path(t testing.TB, name string) string {
	t.Helper()
	_, here, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(here), "..", "..", "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		if os.Getenv("MSCRA_REQUIRE_SHARED") != "" {
			t.Fatalf("reference data is required: %v", err)
		}
		t.Skipf("../shared/%s is absent; the reference data is not part of this repository", name)
	}
	return path
}
