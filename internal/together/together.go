// Package together does independent pieces of work at once, where there are cores for that.
package together

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Each calls work with every number below count. A panic reaches the caller, since only that goroutine has anyone to recover.
func Each(count int, work func(i int)) {
	if count == 1 || runtime.GOMAXPROCS(0) == 1 {
		for i := range count {
			work(i)
		}
		return
	}
	var group sync.WaitGroup
	var panicked atomic.Pointer[string]
	for i := range count {
		group.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					panicked.Store(new(fmt.Sprintf("%v\n%s", cause, debug.Stack())))
				}
			}()
			work(i)
		})
	}
	group.Wait()
	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
}
