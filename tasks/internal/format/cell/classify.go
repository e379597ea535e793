package cell

import (
	"regexp"
	"strings"
)

// Class is what a cell looks like by itself, before its column is known.
type Class uint8

// The classes of cells.
const (
	// Plain is a number that reads the same under both decimal marks.
	Plain Class = iota
	// PointOnly and CommaOnly are numbers under one mark alone: 1.5 and 1,5.
	PointOnly
	CommaOnly
	// EitherPoint and EitherComma have two readings: 1.234 and 1,234.
	EitherPoint
	EitherComma
	// Padded is a whole number with leading zeros, often a code.
	Padded
	Truth
	// Date has one reading. OpenDate, such as 01/02/2024, depends on an [Order].
	Date
	OpenDate
	TimeOfDay
	// InvalidDate looks like a date or time, but cannot be read as one.
	InvalidDate
	// NamedTime is a time that serves as the name of a level too, such as 2024Q1.
	NamedTime
	// Quantity is a number with a unit or a currency.
	Quantity
	Word
	// Classes counts the classes.
	Classes
)

var quantity = regexp.MustCompile(`^(?:[-+]?\p{Sc} ?-?\d[\d.,]*|[-+]?\d[\d.,]*(?:[ \x{a0}]?[%‰°\p{Sc}]\pL?|[ \x{a0}][\pL/²³]{1,5}|-)|\(\d[\d.,]*\))$`)

// Classify sorts trimmed text that is not a missing value.
func Classify(text string) Class {
	if allDigits(text) {
		if len(text) > 1 && text[0] == '0' {
			return Padded
		}
		return Plain
	}
	// Only three digits after a point could be a group of thousands.
	whole, decimals, hasPoint := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	onlyDigits := whole != "" && allDigits(whole) && allDigits(decimals)
	if hasPoint && onlyDigits && len(decimals) != 3 {
		return PointOnly
	}
	_, isTruth := Boolean(text)
	if isTruth {
		return Truth
	}
	asPoint, point := Number(text, Point)
	asComma, comma := Number(text, Comma)
	switch {
	case point && comma && asPoint == asComma:
		return Plain
	case point && comma && strings.ContainsAny(text, ".\uff0e"):
		return EitherPoint
	case point && comma:
		return EitherComma
	case point:
		return PointOnly
	case comma:
		return CommaOnly
	case !strings.ContainsAny(text, "0123456789"):
		return Word
	}
	moment, isTime := ParseTime(text)
	if isTime {
		return moment.Class
	}
	if dateLike.MatchString(text) {
		return InvalidDate
	}
	if quantity.MatchString(text) {
		return Quantity
	}
	return Word
}
