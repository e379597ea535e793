package tasks

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/tasks/internal/format"
	"github.com/mscra/mscra/tasks/internal/format/cell"
)

// indexName matches what pandas and readr call row labels that had no name.
var indexName = regexp.MustCompile(`^(|Unnamed: 0(\.\d+)*|\.\.\.1|__index_level_\d+__|__null_dask_index__)$`)

// columnSet holds the columns of all files and finds them by name.
type columnSet struct {
	columns []format.Column
	// exact is keyed by name, folded by the name in lower case.
	exact, folded map[string][]int
}

func (s *columnSet) append(c format.Column) int {
	if s.exact == nil {
		s.exact, s.folded = map[string][]int{}, map[string][]int{}
	}
	at := len(s.columns)
	c.Name = cell.Label(c.Name)
	c.Index = c.Index || indexName.MatchString(c.Name)
	s.columns = append(s.columns, c)
	s.exact[c.Name] = append(s.exact[c.Name], at)
	s.folded[strings.ToLower(c.Name)] = append(s.folded[strings.ToLower(c.Name)], at)
	return at
}

// matching returns the columns of that name or else those in another letter case.
func (s *columnSet) matching(name string) []int {
	name = cell.Label(name)
	found := s.exact[name]
	if len(found) > 0 {
		return found
	}
	return s.folded[strings.ToLower(name)]
}

func (s *columnSet) names() []string {
	names := make([]string, len(s.columns))
	for i, c := range s.columns {
		names[i] = c.Name
	}
	return names
}

// find returns the one column of that name, which every file must have.
// wantedBy tells who asked for it.
func (d *dataset) find(name, wantedBy string) (int, error) {
	found := d.matching(name)
	if len(found) == 0 {
		return 0, d.errUnknown(name, wantedBy)
	}
	if len(found) > 1 {
		return 0, d.style.Errorf("%s has %d columns named %q; rename them, or list the name under {ignore}", d.name, len(found), name)
	}
	for _, m := range d.members {
		if !m.has(found[0]) {
			return 0, d.style.Errorf("%s lacks the column %q (%s), which other files have; add it there, or leave it out with {ignore}", m.name, name, d.style.Spell(wantedBy))
		}
	}
	return found[0], nil
}

// defectOf returns what, if anything, keeps the values of a column from being used.
func (d *dataset) defectOf(c int) error {
	for _, m := range d.members {
		at, stored := m.stored[c]
		if stored && m.file.Columns[at].Defect != "" {
			return fmt.Errorf("%s: column %q %s", m.name, d.columns[c].Name, m.file.Columns[at].Defect)
		}
	}
	return nil
}

func (d *dataset) errUnknown(name, wantedBy string) error {
	return badOptions("%s has no column %q (%s) among %s%s", d.name, name, d.style.Spell(wantedBy), d.listNames(), suggest.Hint(name, d.names()))
}

func (d *dataset) listNames() string {
	const shown = 8
	names := d.names()
	text := strings.Trim(fmt.Sprintf("%.40q", names[:min(len(names), shown)]), "[]")
	if len(names) > shown {
		text += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return text
}
