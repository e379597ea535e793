package cell

import "strings"

// CutUnit takes a [Quantity] apart. The unit has # in the place of the amount, as in #kg and $#.
func CutUnit(text string) (amount, unit string, ok bool) {
	start := strings.IndexAny(text, "0123456789")
	if start < 0 {
		return "", "", false
	}
	before, after := text[:start], strings.TrimLeft(text[start:], "0123456789.,")
	amount = text[start : len(text)-len(after)]
	// The point of "1. White" makes a rank, not an amount.
	ok = isDigit(amount[len(amount)-1]) && IsNumber(amount) && quantity.MatchString(text)
	if strings.Contains(before, "-") {
		amount = "-" + amount
	}
	return amount, strings.Trim(before, "+- ") + "#" + Trim(after), ok
}
