package tasks

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format"
)

// fileTaskColumn names the ids that come from file names if no name was given.
const fileTaskColumn = "file"

// looksLikeFilePerTask reports whether the files were named by someone, rather
// than numbered by the program that cut one table into parts.
func (d *dataset) looksLikeFilePerTask() bool {
	return len(d.members) > 1 && !slices.ContainsFunc(d.members, (*member).isPart)
}

func (m *member) isPart() bool { return len(m.partitions) > 0 || partName.MatchString(m.stem()) }

// findTask returns the task column, which it makes from the names of the files
// if they have none of that name.
func (d *dataset) findTask(name, wantedBy string) (int, error) {
	hasOwnName := !d.streamed && d.members[0].source != nil
	named := d.many || name == fileTaskColumn && hasOwnName
	if len(d.matching(name)) > 0 || !named {
		return d.find(name, wantedBy)
	}
	mistyped := slices.ContainsFunc(d.names(), func(other string) bool { return oneSlipApart(name, other) })
	onlyParts := !slices.ContainsFunc(d.members, func(m *member) bool { return !m.isPart() })
	if name != fileTaskColumn && (mistyped || onlyParts) {
		return 0, fmt.Errorf("%w (for one task per file, name the task %q)", d.errUnknown(name, wantedBy), fileTaskColumn)
	}
	task := d.append(format.Column{Name: name})
	owners := map[string]*member{}
	for _, m := range d.members {
		other := owners[m.stem()]
		if other != nil {
			return 0, d.style.Errorf("%s and %s would both be task %q; rename one, or narrow {path} with a pattern such as *.csv", other.name, m.name, m.stem())
		}
		owners[m.stem()], m.constants[task] = m, m.stem()
	}
	d.note("the files have no column %q, so each file is a task named after it", name)
	return task, nil
}

// oneSlipApart reports whether one wrong, lost or swapped letter separates two
// names that are long enough for that to be no accident.
func oneSlipApart(a, b string) bool {
	a, b = strings.ToLower(a), strings.ToLower(b)
	if min(len(a), len(b)) < 5 {
		return false
	}
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	swapped := len(a) == 2 && b == a[1:]+a[:1]
	return swapped || max(len(a), len(b)) <= 1
}
