package cell

import (
	"regexp"
	"slices"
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
	// ISODate starts with its year. OtherDate is any other date or time.
	ISODate
	OtherDate
	// Quantity is a number with a unit, a currency or an accountant's sign.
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
	if !strings.ContainsAny(text, "0123456789") && isASCII(text) {
		if _, ok := Boolean(text); ok {
			return Truth
		}
		if IsNumber(text) {
			return Plain
		}
		return Word
	}
	asPoint, point := Number(text, Point)
	if at := strings.IndexByte(text, '.'); point && at >= 0 && (len(text) < at+4 || len(text) > at+4 && isDigit(text[at+4])) {
		return PointOnly // Not three digits after the point, so it separates no thousands.
	}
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
	}
	if _, ok := Instant(text); ok {
		return ISODate
	}
	if otherDate.MatchString(text) {
		return OtherDate
	}
	if quantity.MatchString(text) {
		return Quantity
	}
	return Word
}

// Missing decides which trimmed text stands for no value. Empty text always does.
type Missing struct {
	// Spellings, if not empty, replaces the usual spellings.
	Spellings []string
}

// AmongText reports whether text is missing in a column of words.
func (m Missing) AmongText(text string) bool {
	if len(m.Spellings) > 0 {
		return text == "" || slices.Contains(m.Spellings, text)
	}
	switch text {
	case "", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NaT", "NULL", "null", `\N`:
		return true
	}
	return false
}

// AmongNumbers reports whether text is missing in a column of numbers, which
// also holds for spellings that could be a category elsewhere.
func (m Missing) AmongNumbers(text string) bool {
	if len(m.Spellings) > 0 {
		return m.AmongText(text)
	}
	if text != "" && (isDigit(text[len(text)-1]) || len(text) > len("missing")) {
		return false
	}
	switch strings.ToLower(text) {
	case "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", ".", "-", "--", "?", "\u2013", "\u2014":
		return true
	}
	return m.AmongText(text)
}
