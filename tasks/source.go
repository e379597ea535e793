// Package tasks turns files, Arrow records and matrices into the rows of
// related regression tasks.
//
// A [Source] can be scanned any number of times and always gives the same
// rows in the same order, so later steps never need the data in memory.
package tasks

import "github.com/mscra/mscra/tasks/data"

// The types of package data, under the names that readers of this package use.
type (
	// Source is a table of rows that each belong to one task.
	Source = data.Source
	// Schema describes the rows of a Source.
	Schema = data.Schema
	// Column is a numeric column or, if it has levels, a categorical one.
	Column = data.Column
	// Batch holds consecutive rows, column by column.
	Batch = data.Batch
)

// FromBatch returns a Source over rows that are already in memory. It copies
// nothing, so the caller must leave both arguments unchanged.
func FromBatch(schema *Schema, rows *Batch) Source { return data.FromBatch(schema, rows) }
