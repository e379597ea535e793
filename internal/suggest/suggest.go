// Package suggest matches typed names with valid ones, and finds the nearest to a mistyped one.
package suggest

import (
	"fmt"
	"slices"
	"strings"
)

// Index finds the valid name that equals typed or, failing that, the only one that does in another letter case. It returns −1 if there is none.
func Index(typed string, valid []string) int {
	exact := slices.Index(valid, typed)
	if exact >= 0 {
		return exact
	}
	alike := func(name string) bool { return strings.EqualFold(name, typed) }
	i := slices.IndexFunc(valid, alike)
	if slices.ContainsFunc(valid[i+1:], alike) {
		return -1
	}
	return i
}

// Hint returns `; did you mean "x"?` for the nearest valid name, or "" if there is none.
func Hint(typed string, valid []string) string {
	if len(valid) == 0 {
		return ""
	}
	best, least := "", -1
	for _, name := range valid {
		d := distance(strings.ToLower(typed), strings.ToLower(name))
		if least < 0 || d < least {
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
			above := row[j+1]
			row[j+1] = min(diagonal, row[j]+1, above+1)
			diagonal = above
		}
	}
	return row[len(b)]
}
