// Package wording lets one message name an option as its reader knows it: by
// its field for a Go caller, and by its key for a user of the command.
//
// A message marks an option as {header_row}, a setting as {missing=drop}, and
// any other difference as {for the command|for Go}. Only the message itself is
// rewritten, never its arguments, which may hold users' text.
package wording

import (
	"fmt"
	"regexp"
	"strings"
)

// Style is the way in which options are named.
type Style uint8

// The styles.
const (
	Fields Style = iota
	Keys
)

var marker = regexp.MustCompile(`\{[^{}]+\}`)

// Spell replaces the marks in a message.
func (s Style) Spell(message string) string {
	return marker.ReplaceAllStringFunc(message, func(marked string) string { return s.spell(marked[1 : len(marked)-1]) })
}

func (s Style) spell(mark string) string {
	forCommand, forGo, differs := strings.Cut(mark, "|")
	key, value, isSetting := strings.Cut(mark, "=")
	switch {
	case differs && s == Keys:
		return forCommand
	case differs:
		return forGo
	case isSetting && s == Keys:
		return "--set data." + mark
	case isSetting:
		return fmt.Sprintf("%s = %q", field(key), value)
	case s == Keys:
		return "data." + key
	}
	return field(key)
}

func field(key string) string {
	name := "Options."
	for word := range strings.SplitSeq(key, "_") {
		name += strings.ToUpper(word[:1]) + word[1:]
	}
	return name
}

// Sprintf is like fmt.Sprintf, for a message with marks.
func (s Style) Sprintf(message string, args ...any) string {
	return fmt.Sprintf(s.Spell(message), args...)
}

// Errorf is like fmt.Errorf, for a message with marks.
func (s Style) Errorf(message string, args ...any) error {
	return fmt.Errorf(s.Spell(message), args...)
}
