package cell

import (
	"regexp"
	"slices"
	"strings"
)

// Missing decides which trimmed text stands for no value. Empty text always does.
type Missing struct {
	// Spellings, if not empty, replaces the usual spellings.
	Spellings []string
	// SheetErrors adds what a spreadsheet shows for a formula that failed.
	SheetErrors bool
}

// sheetError matches Excel's errors in any language, such as #DIV/0! and #¡VALOR!, and LibreOffice's.
var sheetError = regexp.MustCompile(`^(?:#[¡¿]?\p{Lu}[\p{Lu}/0_.]+[!?]|#GETTING_DATA|#NV|#N/[DB]|Err:\d{3})$`)

// IsSheetError reports whether text is missing as the error of a spreadsheet.
func (m Missing) IsSheetError(text string) bool {
	if !m.SheetErrors {
		return false
	}
	return (strings.HasPrefix(text, "#") || strings.HasPrefix(text, "Err:")) && sheetError.MatchString(text)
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
	mayBeSpelling := text == "" || !isDigit(text[len(text)-1]) || len(m.Spellings) > 0
	return mayBeSpelling && m.spelledAmongNumbers(text) || m.IsSheetError(text)
}

func (m Missing) spelledAmongNumbers(text string) bool {
	if len(m.Spellings) > 0 || len(text) > len("missing") {
		return m.AmongText(text)
	}
	switch strings.ToLower(text) {
	case "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", ".", "-", "--", "?", "\u2013", "\u2014":
		return true
	}
	return m.AmongText(text)
}
