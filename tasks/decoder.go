package tasks

import (
	"context"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/column"
)

// decoder turns the arrays of a field into numbers, with NaN for missing.
type decoder struct {
	*field
	missing cell.Missing
	// sentinels holds the numbers, such as -999, among the spellings of missing.
	sentinels []float64
	// untyped is set while the file at hand can only spell out missing values.
	untyped bool
	coder   column.Coder
	buffer  []float64
	clockReader
}

func (d *dataset) newDecoders(fields []*field) []*decoder {
	var sentinels []float64
	for _, spelling := range d.options.MissingValues {
		value, ok := cell.Number(spelling, cell.Point)
		if ok {
			sentinels = append(sentinels, value)
		}
	}
	decoders := make([]*decoder, len(fields))
	for i, f := range fields {
		decoders[i] = &decoder{field: f, missing: d.options.missing(), sentinels: sentinels}
	}
	return decoders
}

// decodeFields visits the values of each field, by its position, in every piece of every file.
func (d *dataset) decodeFields(ctx context.Context, fields []*field, visit func(p *piece, i int, values []float64) error) error {
	if len(fields) == 0 {
		return nil
	}
	decoders := d.newDecoders(fields)
	return d.read(ctx, columnsOf(fields), func(p *piece) error {
		for i, decoder := range decoders {
			if decoder.overflows() {
				continue
			}
			values, err := decoder.decode(p, i)
			if err != nil {
				return err
			}
			if err := visit(p, i, values); err != nil {
				return err
			}
		}
		return nil
	})
}

// decode reads one array of a piece. The result lasts until the next call.
func (d *decoder) decode(p *piece, slot int) ([]float64, error) {
	switch d.form {
	case asLabels, asHashes:
		return d.decodeLabels(p, slot), nil
	case asWallTimes:
		return d.decodeWallTimes(p, p.arrays[slot])
	case asDurations:
		return d.decodeDurations(p, p.arrays[slot])
	}
	values, err := d.decodeNumbers(p, p.arrays[slot])
	if err != nil || len(d.sentinels) == 0 && !d.clock || d.holdsTimes() {
		return values, err
	}
	d.buffer = append(d.buffer[:0], values...)
	for row, value := range d.buffer {
		if slices.Contains(d.sentinels, value) {
			d.buffer[row] = math.NaN()
		}
	}
	if d.clock {
		return d.buffer, d.toClockHours(p)
	}
	return d.buffer, nil
}

func (d *decoder) decodeLabels(p *piece, slot int) []float64 {
	untyped := p.member.file.Untyped
	if d.coder.Code == nil || untyped != d.untyped {
		d.untyped, d.coder = untyped, column.Coder{Code: d.codeOf}
	}
	return d.coder.Codes(p.arrays[slot])
}

func (d *decoder) decodeNumbers(p *piece, values arrow.Array) ([]float64, error) {
	if column.KindOf(values.DataType()) != column.Text {
		return column.Floats(values, &d.buffer), nil
	}
	d.buffer = format.Resize(d.buffer, p.rows)
	textAt := column.Texts(values)
	for row := range d.buffer {
		text, _ := textAt(row)
		text = cell.Trim(text)
		value, ok := d.parse(text)
		if !ok && d.holdsTimes() {
			return nil, d.errNotDate(example{p.place(row), text})
		}
		if !ok {
			return nil, d.errNotNumber(example{p.place(row), text})
		}
		d.buffer[row] = value
	}
	return d.buffer, nil
}

func (d *decoder) parse(text string) (float64, bool) {
	if d.missing.AmongNumbers(text) {
		return math.NaN(), true
	}
	if d.holdsTimes() {
		return d.parseTime(text)
	}
	if d.mixed {
		value, _ := d.mixedNumber(text)
		return value, true
	}
	value, ok := cell.Number(text, d.mark)
	if ok {
		return value, true
	}
	return cell.Boolean(text)
}

func (d *decoder) parseTime(text string) (float64, bool) {
	written, ok := cell.ParseTime(text)
	if !ok {
		return 0, false
	}
	return written.Instant(d.order)
}

func (d *decoder) codeOf(text string) float64 {
	if d.wordsOf != nil {
		return d.wordCode(text)
	}
	label := cell.Label(text)
	if d.fixed && d.role == featureRole && d.labels.code(label) != unseen {
		return float64(d.labels.code(label))
	}
	if d.isMissingLabel(label) {
		return math.NaN()
	}
	if d.role != taskRole {
		label = canonicalLevel(label)
	}
	if d.trained != nil && cell.InstantKey(label) != "" {
		if known := d.trained().find(label); known != unseen {
			label = d.trained().labels[known]
		}
	}
	if d.form == asHashes {
		return float64(hashText(label) >> 11) // A float64 holds 53 bits.
	}
	return float64(d.labels.code(label))
}

func (d *decoder) isMissingLabel(label string) bool {
	if label == "" || d.role != taskRole && d.missing.IsSheetError(label) {
		return true
	}
	// Where nulls exist, or in a task id, NA is more likely Namibia than a gap.
	spelledOut := len(d.missing.Spellings) > 0 || d.untyped && d.role != taskRole
	return spelledOut && (d.missing.AmongText(label) || d.missing.AmongText(canonicalLevel(label)))
}

var wholeWithPoint = regexp.MustCompile(`^(-?\d+)\.0+$`)

// canonicalLevel removes the differences between writers: pandas spells the
// code 1 as 1.0 once its column has a gap, and R capitalizes TRUE.
func canonicalLevel(label string) string {
	_, ok := cell.Boolean(label)
	if ok {
		return strings.ToLower(label)
	}
	if !strings.HasSuffix(label, "0") || !strings.Contains(label, ".") {
		return label
	}
	return wholeWithPoint.ReplaceAllString(label, "$1")
}
