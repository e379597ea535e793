package tasks

import (
	"slices"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// copiedColumns returns the columns with the given names, or all for nil.
func (d *dataset) copiedColumns(names []string) ([]int, error) {
	var columns []int
	if names == nil {
		for c := range d.columns {
			columns = append(columns, c)
		}
	}
	for _, name := range names {
		found := d.matching(name)
		if len(found) == 0 {
			return nil, d.errUnknown(name, "{--keep|Wanted.Keep}")
		}
		if slices.Contains(columns, found[0]) {
			return nil, d.options.errUsage("column %q is listed twice in {--keep|Wanted.Keep}", name)
		}
		columns = append(columns, found...)
	}
	return columns, nil
}

// copiedField describes a copy of a column, which must hold its values from all files.
func (d *dataset) copiedField(c int) arrow.Field {
	kind := arrow.DataType(arrow.Null)
	var annotation format.Annotation
	for _, m := range d.members {
		if !m.has(c) {
			continue
		}
		own, ownAnnotation := m.original(c)
		if kind.ID() == arrow.NULL {
			annotation = ownAnnotation
		} else if annotation != ownAnnotation {
			annotation = ""
		}
		kind = commonType(kind, own)
	}
	return arrow.Field{Name: d.columns[c].Name, Type: column.Plain(kind), Nullable: true, Metadata: annotation.Metadata()}
}

// original tells what the file's writer meant a column to be.
func (m *member) original(c int) (arrow.DataType, format.Annotation) {
	at, stored := m.stored[c]
	if !stored {
		return m.typeOf(c), ""
	}
	described := &m.file.Columns[at]
	switch {
	case described.Original != nil:
		return described.Original.Type, ""
	case described.Categorical && column.KindOf(described.Type) == column.Text:
		return described.Type, format.Factor
	}
	return described.Type, described.Annotation
}

// restore gives values that were read from a column their original type.
func (m *member) restore(c int, values arrow.Array) arrow.Array {
	original := m.originalOf(c)
	if original == nil || m.restored[c] {
		return values
	}
	return original.Restore(values)
}

// commonType holds the values of a column whose type differs between files.
func commonType(a, b arrow.DataType) arrow.DataType {
	// Every value of these types is exactly a float64.
	short := func(t arrow.DataType) bool {
		return arrow.IsFloating(t.ID()) || arrow.IsInteger(t.ID()) && t.(arrow.FixedWidthDataType).BitWidth() < 64
	}
	signed := func(t arrow.DataType) bool { return arrow.IsInteger(t.ID()) && t.ID() != arrow.UINT64 }
	a, b = column.ValueType(a), column.ValueType(b)
	switch {
	case a.ID() == arrow.NULL:
		return b
	case b.ID() == arrow.NULL || arrow.TypeEqual(column.Plain(a), column.Plain(b)):
		return a
	case signed(a) && signed(b):
		return arrow.PrimitiveTypes.Int64
	case short(a) && short(b):
		return arrow.PrimitiveTypes.Float64
	}
	return arrow.BinaryTypes.String
}
