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

// Original is the form that the writer meant for a column of times or durations that
// is stored as numbers. Targets, and models that were trained on those numbers, read them as they are.
type Original struct {
	Type arrow.DataType
	// Unit is what the stored numbers of a duration count. It is empty for times.
	Unit string
	// Restore turns the values as they are read into an array of Type.
	Restore func(arrow.Array) arrow.Array
}
