package tasks

import (
	"cmp"
	"strings"
)

// compareNatural orders text with runs of digits compared as numbers, so "2"
// comes before "10". Only equal texts compare equal.
func compareNatural(a, b string) int {
	for x, y := a, b; ; {
		if x == "" || y == "" {
			return cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(a, b))
		}
		n, m := leadingDigits(x), leadingDigits(y)
		order := cmp.Compare(x[0], y[0])
		if n > 0 && m > 0 {
			u, v := strings.TrimLeft(x[:n], "0"), strings.TrimLeft(y[:m], "0")
			order = cmp.Or(cmp.Compare(len(u), len(v)), strings.Compare(u, v))
		}
		if order != 0 {
			return order
		}
		x, y = x[max(n, 1):], y[max(m, 1):]
	}
}

func leadingDigits(text string) int {
	n := 0
	for n < len(text) && text[n] >= '0' && text[n] <= '9' {
		n++
	}
	return n
}
