package column

import (
	"math"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks/internal/format"
)

const (
	// Whole numbers below smallIntegers are coded through a table.
	smallIntegers = 1 << 16
	// At most maxRemembered spellings are kept, so unique values cost no memory.
	maxRemembered = 1 << 17
	// unknown marks a table entry that has not been looked up.
	unknown = -math.MaxFloat64
)

// Coder turns the arrays of one column into numbers by way of their text, and
// looks each distinct value up only once.
type Coder struct {
	// Code gives the number for a value's text, which it must not retain.
	Code func(text string) float64

	byText     map[string]float64
	byInteger  []float64
	dictionary arrow.ArrayData
	byPosition []float64
	numbers    []float64
	codes      []float64
}

// Codes returns the code of each row, NaN for null, valid until the next call.
func (c *Coder) Codes(a arrow.Array) []float64 {
	c.codes = format.Resize(c.codes, a.Len())
	values, position := Indirect(a)
	if values != nil {
		c.codeIndirect(values, position)
	} else if KindOf(a.DataType()) == Number {
		c.codeNumbers(a)
	} else {
		text := Texts(a)
		for row := range c.codes {
			c.codes[row] = c.lookUp(text(row))
		}
	}
	return c.codes
}

func (c *Coder) codeIndirect(values arrow.Array, position func(int) int) {
	if c.dictionary != values.Data() {
		c.dictionary = values.Data()
		c.byPosition = format.Resize(c.byPosition, values.Len())
		for i := range c.byPosition {
			c.byPosition[i] = unknown
		}
	}
	text := Texts(values)
	for row := range c.codes {
		at := position(row)
		if at < 0 {
			c.codes[row] = math.NaN()
			continue
		}
		if c.byPosition[at] == unknown {
			c.byPosition[at] = c.lookUp(text(at))
		}
		c.codes[row] = c.byPosition[at]
	}
}

func (c *Coder) codeNumbers(a arrow.Array) {
	text := Texts(a)
	numbers := Floats(a, &c.numbers)
	for row, number := range numbers {
		small := int(number)
		switch {
		case number >= 0 && number < smallIntegers && float64(small) == number:
			for len(c.byInteger) <= small {
				c.byInteger = append(c.byInteger, unknown)
			}
			if c.byInteger[small] == unknown {
				c.byInteger[small] = c.Code(FormatFloat(float64(small), 64))
			}
			c.codes[row] = c.byInteger[small]
		case math.IsNaN(number):
			c.codes[row] = number
		case row > 0 && number == numbers[row-1] && math.Abs(number) < 1<<53:
			c.codes[row] = c.codes[row-1]
		default:
			c.codes[row] = c.lookUp(text(row))
		}
	}
}

func (c *Coder) lookUp(text string, present bool) float64 {
	if !present {
		return math.NaN()
	}
	code, known := c.byText[text]
	if !known {
		code = c.Code(text)
		if c.byText == nil {
			c.byText = map[string]float64{}
		}
		if len(c.byText) < maxRemembered {
			c.byText[strings.Clone(text)] = code
		}
	}
	return code
}
