package cmd

import (
	"strings"
	"testing"
	"time"
)

func TestALongFitLogsItsProgressNowAndThen(t *testing.T) {
	for quiet, want := range map[bool]int{false: 3, true: 0} {
		var out strings.Builder
		c := newConsole(&out)
		c.quiet, c.doing = quiet, "tuning"
		for second := range 35 {
			c.logProgress(time.Duration(second) * time.Second)
		}
		if got := strings.Count(out.String(), "tuning"); got != want {
			t.Errorf("quiet %v: %d lines in 35 seconds, not %d:\n%s", quiet, got, want, &out)
		}
	}
}
