// Package cell reads the spellings of numbers, dates and missing values in text.
package cell

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Mark is a decimal mark. The other mark then separates thousands.
type Mark byte

// The decimal marks.
const (
	Point Mark = '.'
	Comma Mark = ','
)

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// Number parses trimmed text. Thousands separators must stand in their proper
// places, and an accountant's (1.5) and 1.5- are negative. Infinities, and numbers too large for a float64, come out infinite.
func Number(text string, mark Mark) (float64, bool) {
	value, ok := shortNumber(text, mark)
	if ok {
		return value, true
	}
	value, ok = ungroupedNumber(text, mark)
	if ok {
		return value, true
	}
	text = strings.Map(plainSymbol, text)
	magnitude, negative := cutAccountingSign(text)
	if negative {
		value, ok := Number(magnitude, mark)
		return 0 - value, ok
	}
	sign := ""
	if text != "" && (text[0] == '-' || text[0] == '+') {
		sign = text[:1]
	}
	body := text[len(sign):]
	if strings.EqualFold(body, "inf") || strings.EqualFold(body, "infinity") {
		if sign == "-" {
			return math.Inf(-1), true
		}
		return math.Inf(1), true
	}
	end := strings.IndexByte(body, byte(mark))
	if end < 0 {
		end = len(body)
	}
	whole, ok := ungroup(body[:end])
	if ok {
		text = sign + whole + body[end:]
	}
	return ungroupedNumber(text, mark)
}

// cutAccountingSign takes the parentheses or the trailing minus from what has no other sign.
func cutAccountingSign(text string) (magnitude string, found bool) {
	magnitude, found = strings.CutSuffix(text, "-")
	if strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")") {
		magnitude, found = text[1:len(text)-1], true
	}
	magnitude = strings.Trim(magnitude, " ")
	if !found || magnitude == "" {
		return "", false
	}
	unsigned := isDigit(magnitude[0]) || magnitude[0] == '.' || magnitude[0] == ','
	return magnitude, unsigned && isDigit(magnitude[len(magnitude)-1])
}

// ungroupedNumber keeps from ParseFloat what only Go would call a number, such as 0x1p3 and 1_0.
func ungroupedNumber(text string, mark Mark) (float64, bool) {
	for i := range len(text) {
		c := text[i]
		if !isDigit(c) && c != byte(mark) && strings.IndexByte("eE+-", c) < 0 {
			return 0, false
		}
	}
	if mark == Comma {
		text = strings.Replace(text, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil || errors.Is(err, strconv.ErrRange)
}

// shortNumber handles up to 15 digits, where one division rounds correctly.
func shortNumber(text string, mark Mark) (float64, bool) {
	negative := text != "" && text[0] == '-'
	if negative {
		text = text[1:]
	}
	if len(text) == 0 || len(text) > 15 {
		return 0, false
	}
	digits, decimals := int64(0), -1
	for i := range len(text) {
		c := text[i]
		switch {
		case isDigit(c):
			digits = digits*10 + int64(c-'0')
		case c == byte(mark) && decimals < 0 && len(text) > 1:
			decimals = len(text) - 1 - i
		default:
			return 0, false
		}
	}
	value := float64(digits)
	if decimals > 0 {
		value /= powersOfTen[decimals]
	}
	if negative {
		value = -value
	}
	return value, true
}

// ungroup removes the separators from 1,234,567 or the Indian 12,34,567.
func ungroup(whole string) (string, bool) {
	at := strings.IndexAny(whole, ".,' ")
	if at < 1 || at > 3 || whole[0] == '0' {
		return "", false
	}
	groups := strings.Split(whole, whole[at:at+1])
	last := len(groups) - 1
	size := 3
	if whole[at] == ',' && at <= 2 && len(groups[1]) == 2 {
		size = 2
	}
	for i, group := range groups {
		if i == last {
			size = 3
		}
		if !allDigits(group) || i > 0 && len(group) != size {
			return "", false
		}
	}
	return strings.Join(groups, ""), true
}

// plainSymbol maps the typographic and full-width symbols of numbers to ASCII.
func plainSymbol(r rune) rune {
	switch {
	case r == '\u2212':
		return '-'
	case r == '\u2019':
		return '\''
	case r == '\u00a0' || r == '\u202f' || r == '\u2009':
		return ' '
	case r >= '\uff0b' && r <= '\uff19':
		return r - '\uff10' + '0'
	}
	return r
}

// IsNumber reports whether text is a number under either decimal mark.
func IsNumber(text string) bool {
	_, point := Number(text, Point)
	if point {
		return true
	}
	_, comma := Number(text, Comma)
	return comma
}

// Boolean parses true and false, in any letter case, as 1 and 0.
func Boolean(text string) (float64, bool) {
	if strings.EqualFold(text, "true") {
		return 1, true
	}
	return 0, strings.EqualFold(text, "false")
}

// Trim removes the spaces and invisible characters around text.
func Trim(text string) string {
	n := len(text)
	if n == 0 || (isGraphic(text[0]) && isGraphic(text[n-1])) {
		return text
	}
	return strings.Trim(text, " \t\r\n\u00a0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff")
}

// Label returns the form in which names and levels are compared: trimmed, with
// accents composed. It does not share memory with text.
func Label(text string) string {
	return strings.Clone(norm.NFC.String(Trim(text)))
}

func isGraphic(c byte) bool { return c > ' ' && c < utf8.RuneSelf }

func isDigit(c byte) bool { return c-'0' <= 9 }

func allDigits(text string) bool {
	for i := range len(text) {
		if !isDigit(text[i]) {
			return false
		}
	}
	return true
}
