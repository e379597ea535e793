package tasks

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/mscra/mscra/tasks/internal/format/cell"
)

const (
	// maxLevels bounds a declared categorical feature, and maxGuessedLevels one
	// that merely holds text.
	maxLevels        = 10_000
	maxGuessedLevels = 100
	// maxLabels bounds the tasks, and the levels of a key or of any feature under Options.Automatic.
	maxLabels = 1_000_000
	// unseen is the code of a label that a closed vocabulary lacks.
	unseen = -1
)

// vocabulary numbers labels in the order met, until it is closed. From then on
// it may be shared.
type vocabulary struct {
	labels []string
	codes  map[string]int
	// instants finds the label of a time that is spelled another way, such as a date as its midnight.
	instants map[string]int
	// unpadded, if set, finds a code that has lost or gained leading zeros. It is unseen for two that differ only so.
	unpadded map[string]int
	// uses counts the rows of each label that are kept.
	uses   []int
	closed bool
	// verbatim keeps all spellings apart.
	verbatim bool
}

func closedVocabulary(labels []string) vocabulary {
	var v vocabulary
	for _, label := range labels {
		v.add(label)
	}
	v.closed = true
	return v
}

func (v *vocabulary) add(label string) {
	if v.codes == nil {
		v.codes, v.instants = map[string]int{}, map[string]int{}
	}
	instant := cell.InstantKey(label)
	if instant != "" && !v.verbatim {
		v.instants[instant] = len(v.labels)
	}
	v.codes[label] = len(v.labels)
	v.labels, v.uses = append(v.labels, label), append(v.uses, 0)
}

// ignorePadding lets 4919 stand for the label 04919, which a spreadsheet or an integer column makes of it.
func (v *vocabulary) ignorePadding() {
	v.unpadded = map[string]int{}
	for code, label := range v.labels {
		if strings.Trim(label, "0123456789") != "" {
			continue
		}
		digits := strings.TrimLeft(label, "0")
		_, taken := v.unpadded[digits]
		v.unpadded[digits] = code
		if taken {
			v.unpadded[digits] = unseen
		}
	}
}

// find returns the code of a label, or else that of another spelling of it, or else unseen.
func (v *vocabulary) find(label string) int {
	code, known := v.codes[label]
	if !known && len(v.instants) > 0 {
		code, known = v.instants[cell.InstantKey(label)]
	}
	if !known && label != "" {
		code, known = v.unpadded[strings.TrimLeft(label, "0")]
	}
	if !known {
		return unseen
	}
	return code
}

func (v *vocabulary) code(label string) int {
	code := v.find(label)
	if code != unseen || v.closed {
		return code
	}
	v.add(label)
	return len(v.labels) - 1
}

// close keeps the labels in use, in natural order, and returns the new code of each old one.
func (v *vocabulary) close() []int {
	var used []string
	for code, label := range v.labels {
		if v.uses[code] > 0 {
			used = append(used, label)
		}
	}
	slices.SortFunc(used, compareNatural)
	sorted, recoded := closedVocabulary(used), make([]int, len(v.labels))
	for old, label := range v.labels {
		recoded[old] = sorted.code(label)
		if recoded[old] != unseen {
			sorted.uses[recoded[old]] = v.uses[old]
		}
	}
	*v = sorted
	return recoded
}

// overflows reports whether reading on would only fill memory with labels.
func (f *field) overflows() bool { return len(f.labels.labels) > f.levelLimit() }

func (f *field) levelLimit() int {
	if f.role == featureRole && !f.manyLevels {
		return maxLevels
	}
	return maxLabels
}

// hashIfOverflowing frees a group key from its vocabulary once that is full.
// Codes that were given before then mean nothing.
func (f *field) hashIfOverflowing() {
	if f.groups && f.overflows() {
		f.form, f.labels = asHashes, vocabulary{}
	}
}

// checkLevels refuses text that would expand into indicators that nobody wants.
func (d *dataset) checkLevels(f *field) error {
	labels := f.labels.labels
	switch {
	case f.overflows() && f.role == featureRole:
		return d.style.Errorf("%s: column %q has more than %d distinct values, the limit for a categorical feature; list it under {ignore}", d.name, f.name, f.levelLimit())
	case f.overflows():
		return fmt.Errorf("%s: column %q has more than %d distinct values, the limit for a %s column", d.name, f.name, maxLabels, f.role)
	case f.role != featureRole || f.declared || d.options.Automatic || f.wordsOf != nil:
		return nil
	}
	rows, numbers := 0, 0
	for code, label := range labels {
		rows += f.labels.uses[code]
		if cell.IsNumber(label) {
			numbers++
		}
	}
	stray := f.profile.example(textClasses...)
	if 2*numbers > len(labels) && stray.text != "" && !d.columns[f.column].Categorical {
		return f.errNotNumber(stray)
	}
	if looksLikeID(len(labels), rows) {
		return d.style.Errorf("%s: column %q has %d distinct values in %d rows, such as %.40q, and looks like an id or free text; list it under {ignore}, or under {categorical} to get an indicator for each",
			d.name, f.name, len(labels), rows, labels[0])
	}
	return nil
}

func looksLikeID(levels, rows int) bool {
	seldomRepeats := levels > 20 && 2*levels > rows
	neverRepeats := levels >= fewestToJudge && levels == rows
	return levels > maxGuessedLevels || seldomRepeats || neverRepeats
}

// noteLookalikes points out labels that may be slips of the hand.
func (d *dataset) noteLookalikes(f *field) {
	at := slices.IndexFunc(f.labels.labels, func(label string) bool {
		return cell.Missing{}.AmongText(label) || d.options.missing().IsSheetError(label)
	})
	if at >= 0 && len(d.options.MissingValues) == 0 {
		d.note("%q in column %q was taken as a value; if it means missing, list it under {missing_values}", f.labels.labels[at], f.name)
	}
	seen := map[string]string{}
	for _, label := range f.labels.labels {
		// Compatibility forms cover no-break spaces, full-width letters and combining accents.
		simple := strings.Join(strings.Fields(norm.NFKC.String(canonicalLevel(label))), " ")
		simple = strings.ToLower(strings.TrimSuffix(simple, "."))
		other, clash := seen[simple]
		if clash {
			d.note("column %q has both %q and %q, which were kept apart", f.name, other, label)
			return
		}
		seen[simple] = label
	}
}
