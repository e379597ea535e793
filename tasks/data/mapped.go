package data

import "context"

// Mapped returns the rows of source, changed, under a schema that describes the result. Each scan calls
// start for a function that changes a copy of each batch. That may replace columns, but not write to them.
func Mapped(source Source, schema *Schema, start func() func(*Batch)) Source {
	return mapped{source, schema, start}
}

type mapped struct {
	source Source
	schema *Schema
	start  func() func(*Batch)
}

func (s mapped) Schema() *Schema { return s.schema }

func (s mapped) Scan(ctx context.Context, visit func(*Batch) error) error {
	change := s.start()
	return s.source.Scan(ctx, func(b *Batch) error {
		changed := *b
		change(&changed)
		return visit(&changed)
	})
}
