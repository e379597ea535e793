package cmd

import (
	"strings"
	"testing"
	"time"

	"github.com/mscra/mscra/pipeline"
)

func TestALongFitLogsItsProgressNowAndThen(t *testing.T) {
	for quiet, want := range map[bool]int{false: 3, true: 0} {
		var out strings.Builder
		c := newConsole(&out)
		c.quiet = quiet
		for second := range 35 {
			c.logProgress(pipeline.Progress{Total: 1, Doing: "tuning"}, time.Duration(second)*time.Second)
		}
		if got := strings.Count(out.String(), "tuning"); got != want {
			t.Errorf("quiet %v: %d lines in 35 seconds, not %d:\n%s", quiet, got, want, &out)
		}
	}
}
