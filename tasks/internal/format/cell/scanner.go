package cell

import "strings"

// scanner takes the parts of a date from the front of a text.
type scanner struct{ rest string }

// numeral is a run of digits, which may be empty.
type numeral struct{ value, digits int }

func (n numeral) isShort() bool { return n.digits == 1 || n.digits == 2 }

func (n numeral) isYear() bool { return n.digits == 4 }

func (s *scanner) done() bool { return s.rest == "" }

// number keeps the value of the first nine digits only.
func (s *scanner) number() numeral {
	var n numeral
	for ; n.digits < len(s.rest) && isDigit(s.rest[n.digits]); n.digits++ {
		if n.digits < 9 {
			n.value = 10*n.value + int(s.rest[n.digits]-'0')
		}
	}
	s.rest = s.rest[n.digits:]
	return n
}

// oneOf takes and returns the next byte if it is in the set, and otherwise gives 0.
func (s *scanner) oneOf(set string) byte {
	if s.done() || strings.IndexByte(set, s.rest[0]) < 0 {
		return 0
	}
	next := s.rest[0]
	s.rest = s.rest[1:]
	return next
}

// word takes the first of the words that comes next, in any letter case.
func (s *scanner) word(words ...string) bool {
	for _, word := range words {
		if len(s.rest) >= len(word) && strings.EqualFold(s.rest[:len(word)], word) {
			s.rest = s.rest[len(word):]
			return true
		}
	}
	return false
}
