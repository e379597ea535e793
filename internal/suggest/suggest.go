// Package suggest finds the valid name nearest to a mistyped one.
package suggest

import (
	"fmt"
	"strings"
)

// Hint returns `; did you mean "x"?` for the nearest valid name, or "" if there is none.
func Hint(typed string, valid []string) string {
	if len(valid) == 0 {
		return ""
	}
	best, least := "", -1
	for _, name := range valid {
		if d := distance(strings.ToLower(typed), strings.ToLower(name)); least < 0 || d < least {
			best, least = name, d
		}
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// distance is Levenshtein's, over the first 100 characters.
func distance(from, to string) int {
	a, b := []rune(from), []rune(to)
	a, b = a[:min(len(a), 100)], b[:min(len(b), 100)]
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
