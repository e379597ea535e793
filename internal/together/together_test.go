package together

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestEachDoesEveryPieceOnce(t *testing.T) {
	for _, cores := range []int{1, 2} {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		done := make([]int, 5)
		Each(len(done), func(i int) { done[i]++ })
		if !slices.Equal(done, []int{1, 1, 1, 1, 1}) {
			t.Errorf("on %d cores the pieces were done %v times", cores, done)
		}
	}
}

func TestAPanicReachesTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.Contains(cause, "piece 1") {
			t.Errorf("the caller recovered %q", cause)
		}
	}()
	Each(2, func(i int) {
		if i == 1 {
			panic("piece 1")
		}
	})
}
