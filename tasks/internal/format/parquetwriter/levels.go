package parquetwriter

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format/column"
)

// node takes a field's rows apart into the values and levels of its leaves. It
// is a leaf, a list of an element, or a struct of parts. A map's pair has no name.
type node struct {
	name string
	place
	leaf    *leaf
	element *node
	parts   []*node
	// values is this node's array in the record at hand.
	values arrow.Array
}

func (n *node) bind(values arrow.Array) (err error) {
	distinct, _ := column.Indirect(values)
	switch {
	case n.leaf != nil:
		values, err = column.Cast(values, n.leaf.given)
	case distinct != nil:
		values, err = column.Cast(values, column.Plain(values.DataType()))
	}
	if err != nil {
		return err
	}
	n.values = values
	if n.element != nil {
		return n.element.bind(values.(array.ListLike).ListValues())
	}
	for i, part := range n.parts {
		if err := part.bind(values.(*array.Struct).Field(i)); err != nil {
			return err
		}
	}
	return nil
}

// addRows takes a column without nesting in runs, between its nulls.
func (n *node) addRows(from, to int) {
	if n.leaf == nil {
		for row := from; row < to; row++ {
			n.add(row, 0)
		}
		return
	}
	if n.values.NullN() > 0 {
		for row := from; row < to; row++ {
			if n.values.IsNull(row) {
				n.leaf.addValues(n.values, from, row, 0)
				n.leaf.addNull(0, 0)
				from = row + 1
			}
		}
	}
	n.leaf.addValues(n.values, from, to, 0)
}

// add takes one entry, which continues the list at the given level, or starts a row at level 0.
func (n *node) add(row int, repetition uint8) {
	switch {
	case n.values.IsNull(row):
		n.addNull(n.definition-1, repetition)
	case n.leaf != nil:
		n.leaf.addValues(n.values, row, row+1, repetition)
	case n.element != nil:
		from, to := n.values.(array.ListLike).ValueOffsets(row)
		if from == to {
			n.addNull(n.definition, repetition)
		}
		for entry := from; entry < to; entry++ {
			n.element.add(int(entry), repetition)
			repetition = n.element.repetition
		}
	default:
		for _, part := range n.parts {
			part.add(row, repetition)
		}
	}
}

// addNull tells each leaf below how deep the present values reach.
func (n *node) addNull(definition, repetition uint8) {
	switch {
	case n.leaf != nil:
		n.leaf.addNull(definition, repetition)
	case n.element != nil:
		n.element.addNull(definition, repetition)
	}
	for _, part := range n.parts {
		part.addNull(definition, repetition)
	}
}
