package eval

import (
	"context"
	"slices"
	"sync"

	"github.com/mscra/mscra/eval/internal/survey"
	"github.com/mscra/mscra/tasks/data"
)

// lazy computes a value once, for any number of callers. A failure is not kept,
// since it may come from one caller's context.
type lazy[T any] struct {
	mutex sync.Mutex
	done  bool
	value T
}

func (l *lazy[T]) get(compute func() (T, error)) (T, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if !l.done {
		value, err := compute()
		if err != nil {
			return value, err
		}
		l.value, l.done = value, true
	}
	return l.value, nil
}

// known returns the value if it has been computed, and otherwise zero.
func (l *lazy[T]) known() T {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.value
}

// recent remembers the values of the last two keys, which is enough for splits that run in order.
type recent[K comparable, T any] struct {
	mutex  sync.Mutex
	keys   [2]K
	values [2]*lazy[T]
}

func (r *recent[K, T]) get(key K, compute func() (T, error)) (T, error) {
	r.mutex.Lock()
	i := 1
	if r.keys[1] != key {
		i = slices.Index(r.keys[:], key)
	}
	if i < 0 || r.values[i] == nil {
		r.keys, r.values, i = [2]K{r.keys[1], key}, [2]*lazy[T]{r.values[1], {}}, 1
	}
	value := r.values[i]
	r.mutex.Unlock()
	return value.get(compute)
}

// surveyedSource is a source that remembers whether its tasks share their rows, which every partition asks.
type surveyedSource struct {
	data.Source
	shared lazy[*survey.Sharing]
}

func surveyed(source data.Source) *surveyedSource {
	known, ok := source.(*surveyedSource)
	if ok {
		return known
	}
	return &surveyedSource{Source: source}
}

func (s *surveyedSource) sharing(ctx context.Context) (*survey.Sharing, error) {
	return s.shared.get(func() (*survey.Sharing, error) { return survey.FindSharing(ctx, s.Source) })
}
