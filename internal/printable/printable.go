// Package printable makes users' names safe to show at a terminal.
package printable

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Name returns a name as it is, or in quotes and with escapes if it could break
// a line, steer a terminal or reverse the text around it.
func Name(name string) string {
	if !utf8.ValidString(name) || strings.ContainsFunc(name, steers) {
		return strconv.Quote(name)
	}
	return name
}

func steers(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}
