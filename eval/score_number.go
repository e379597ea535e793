package eval

import (
	"encoding/json"
	"math"
)

// Number is a float64 that is NaN, and null in JSON, where it is undefined.
type Number float64

// Undefined returns the Number that stands for no value.
func Undefined() Number { return Number(math.NaN()) }

// Defined reports whether n is a finite number.
func (n Number) Defined() bool { return math.Abs(float64(n)) <= math.MaxFloat64 }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Defined() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(data []byte) error {
	*n = Undefined()
	return json.Unmarshal(data, (*float64)(n))
}

// Optional is a Number that older results lack. With the JSON option omitzero it is left out unless present.
type Optional struct {
	Number
	Present bool
}

// Known returns the Optional of a value, which may be NaN.
func Known(value float64) Optional { return Optional{Number(value), true} }

// Value returns the number, which is undefined if it is not present.
func (o Optional) Value() Number {
	if !o.Present {
		return Undefined()
	}
	return o.Number
}

// IsZero reports whether o is left out of JSON.
func (o Optional) IsZero() bool { return !o.Present }

// Defined reports whether o holds a finite number.
func (o Optional) Defined() bool { return o.Value().Defined() }

// UnmarshalJSON implements json.Unmarshaler.
func (o *Optional) UnmarshalJSON(data []byte) error {
	o.Present = true
	return o.Number.UnmarshalJSON(data)
}
