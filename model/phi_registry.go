package model

import (
	"cmp"
	"fmt"

	"github.com/mscra/mscra/internal/registry"
	"github.com/mscra/mscra/internal/suggest"
)

var phis = registry.New[func(shape float64) (Phi, error)]("phi")

func init() {
	RegisterPhi("scad", func(shape float64) (Phi, error) { return SCAD{A: cmp.Or(shape, defaultSCADShape)}, nil })
	RegisterPhi("mcp", func(shape float64) (Phi, error) { return MCP{A: cmp.Or(shape, defaultMCPShape)}, nil })
	RegisterPhi("capped-l1", func(shape float64) (Phi, error) {
		if shape != 0 {
			return nil, fmt.Errorf("the shape of capped-l1 must be left out, not %v", shape)
		}
		return CappedL1{}, nil
	})
	RegisterPhi("lq", func(shape float64) (Phi, error) {
		return Lq{Q: cmp.Or(shape, defaultLqShape), Epsilon: defaultLqEpsilon}, nil
	})
}

// RegisterPhi makes a φ available to NewPhi, and so to configs, by name. The factory
// should take a shape of zero to mean its default. RegisterPhi is meant for init
// functions: it panics if the name is empty or taken, or if factory is nil.
func RegisterPhi(name string, factory func(shape float64) (Phi, error)) {
	if factory == nil {
		panic("model: RegisterPhi needs a factory")
	}
	phis.Add(name, factory)
}

// PhiNames lists the names that NewPhi knows: the paper's four in its order, then the others as they were registered.
func PhiNames() []string { return phis.Names() }

// NewPhi returns the named φ. For the paper's, shape is a or q, and zero picks the paper's value.
func NewPhi(name string, shape float64) (Phi, error) {
	factory, err := phis.Get(name)
	if err != nil {
		return nil, fmt.Errorf("unknown phi %q%s", name, suggest.Hint(name, PhiNames()))
	}
	phi, err := factory(shape)
	if err != nil {
		return nil, err
	}
	if phi == nil {
		return nil, fmt.Errorf("the factory of phi %q returned nil", name)
	}
	if err := checkShape(phi); err != nil {
		return nil, err
	}
	return phi, nil
}
