package engine

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// together does two pieces of work that do not depend on each other, on two cores if the candidates may. The results are the same either way.
func (c *chooser) together(first, second func() error) error {
	if !c.folds.whole.LeaveOneOut || runtime.GOMAXPROCS(0) == 1 {
		if err := first(); err != nil {
			return err
		}
		return second()
	}
	var failure error
	var panicked any
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			// Only the caller's goroutine has anyone to recover.
			if cause := recover(); cause != nil {
				panicked = fmt.Sprintf("%v\n%s", cause, debug.Stack())
			}
		}()
		failure = second()
	}()
	err := func() error {
		defer func() { <-done }()
		return first()
	}()
	if panicked != nil {
		panic(panicked)
	}
	return cmp.Or(err, failure)
}
