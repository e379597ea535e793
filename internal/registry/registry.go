// Package registry keeps the plugins of one kind by name.
package registry

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/mscra/mscra/internal/suggest"
)

// Registry is safe for concurrent use.
type Registry[T any] struct {
	kind   string
	mutex  sync.RWMutex
	names  []string
	values map[string]T
	// yielding lists the names that may still be taken.
	yielding []string
}

// New returns an empty registry. kind says what it holds, for messages.
func New[T any](kind string) *Registry[T] { return &Registry[T]{kind: kind, values: map[string]T{}} }

// Add panics if the name is empty or taken: that is a fault of the program.
func (r *Registry[T]) Add(name string, value T) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	switch place := slices.Index(r.yielding, name); {
	case place >= 0:
		r.yielding = slices.Delete(r.yielding, place, place+1)
	case name == "" || slices.Contains(r.names, name):
		panic(fmt.Sprintf("mscra: the %s name %q is empty or taken", r.kind, name))
	default:
		r.names = append(r.names, name)
	}
	r.values[name] = value
}

// AddYielding adds a value that one later Add may replace. A program that had the name first thereby keeps it.
func (r *Registry[T]) AddYielding(name string, value T) {
	r.Add(name, value)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.yielding = append(r.yielding, name)
}

// Names lists the names in the order of registration.
func (r *Registry[T]) Names() []string {
	r.mutex.RLock()
	defer r.mutex.RUnlock()
	return slices.Clone(r.names)
}

// Get returns the value of a name, or an error that lists the names.
func (r *Registry[T]) Get(name string) (T, error) {
	r.mutex.RLock()
	defer r.mutex.RUnlock()
	value, known := r.values[name]
	if !known {
		return value, fmt.Errorf("%q is not one of %s%s", name, strings.Join(r.names, ", "), suggest.Hint(name, r.names))
	}
	return value, nil
}
