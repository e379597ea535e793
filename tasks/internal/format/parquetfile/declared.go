package parquetfile

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/format"
)

// describe gives a top-level field what its writer's Arrow schema declares and
// Parquet cannot say. declared is only a hint, and may be nil or not fit.
func describe(field *node, declared arrow.DataType) format.Column {
	described := format.Column{Name: field.name}
	duration, isDuration := declared.(*arrow.DurationType)
	if isDuration && field.isFlat() && field.leaf.kind.ID() == arrow.INT64 {
		described.Original = &format.Original{Type: duration, Unit: duration.Unit.String(), Restore: func(ticks arrow.Array) arrow.Array {
			data := ticks.Data()
			return array.MakeFromData(array.NewData(duration, data.Len(), data.Buffers(), nil, data.NullN(), data.Offset()))
		}}
	} else {
		adoptTimes(shapeOf(field), declared)
	}
	described.Type = field.arrowType()
	described.Categorical = declared != nil && declared.ID() == arrow.DICTIONARY
	if field.isFlat() {
		described.Annotation = field.leaf.annotation
	}
	return described
}

// adoptTimes gives the leaves of a shape their declared zones and durations.
func adoptTimes(s *shape, declared arrow.DataType) {
	nested, isNested := declared.(arrow.NestedType)
	if isNested && nested.NumFields() == len(s.parts) {
		for i, part := range nested.Fields() {
			adoptTimes(s.parts[i], part.Type)
		}
	}
	if len(s.parts) > 0 {
		return
	}
	l := s.node.leaf
	switch declared := declared.(type) {
	case *arrow.DurationType:
		l.becomeIf(l.kind.ID() == arrow.INT64, declared)
	case *arrow.TimestampType:
		stored, isTimestamp := l.kind.(*arrow.TimestampType)
		if isTimestamp && stored.TimeZone != "" && declared.TimeZone != "" {
			l.kind = &arrow.TimestampType{Unit: stored.Unit, TimeZone: declared.TimeZone}
		}
	}
}
