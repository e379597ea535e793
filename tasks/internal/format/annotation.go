package format

import "github.com/apache/arrow/go/v15/arrow"

// ArrowSchemaKey is where the metadata of a Parquet file keeps the Arrow schema of its writer.
const ArrowSchemaKey = "ARROW:schema"

const annotationKey = "mscra:annotation"

// Annotation is what Parquet says of a column beyond its plain Arrow type. A copy keeps it.
type Annotation string

// The annotations: of text, and of a time of day.
const (
	UUID      Annotation = "uuid"
	JSON      Annotation = "json"
	Factor    Annotation = "factor"
	TimeInUTC Annotation = "utc"
)

// Metadata carries the annotation in an Arrow field.
func (a Annotation) Metadata() arrow.Metadata {
	if a == "" {
		return arrow.Metadata{}
	}
	return arrow.NewMetadata([]string{annotationKey}, []string{string(a)})
}

// AnnotationOf returns what a field carries, if anything.
func AnnotationOf(field arrow.Field) Annotation {
	text, _ := field.Metadata.GetValue(annotationKey)
	return Annotation(text)
}

// Original gives a copy of a column the form that its writer meant, where the
// column is read in a plainer one, as a duration is read as a number.
type Original struct {
	Type arrow.DataType
	// Restore turns the values as they are read into an array of Type.
	Restore func(arrow.Array) arrow.Array
}
