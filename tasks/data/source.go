// Package data holds the types in which rows travel from a reader to a model.
// It needs the standard library only, so a program that only predicts stays small.
package data

import "context"

// Source is a table of rows that each belong to one task.
type Source interface {
	// Schema describes the rows. The caller must not change it.
	Schema() *Schema
	// Scan calls visit with every row, in batches, and stops at the first
	// error. Several scans may run at once.
	Scan(ctx context.Context, visit func(*Batch) error) error
}

// Schema describes the rows of a Source.
type Schema struct {
	// Task, Target and Weight name the columns with those roles. Task is empty
	// when there is one task, Weight when all rows count alike.
	Task   string `json:"task,omitempty"`
	Target string `json:"target"`
	Weight string `json:"weight,omitempty"`
	// TargetLevels is set if the target holds two words. Its values are then their indices.
	TargetLevels []string `json:"target_levels,omitempty"`
	// Tasks holds the task ids in natural order ("2" before "10"), whatever
	// their order in the data. Rows counts the rows of each.
	Tasks []string `json:"tasks"`
	Rows  []int    `json:"rows"`
	// Features are the predictors.
	Features []Column `json:"features"`
	// Keys are the columns that splits read.
	Keys []Column `json:"keys,omitempty"`
	// SharedRows tells that each row of the input serves several tasks, as with one target column per task.
	SharedRows bool `json:"shared_rows,omitempty"`
	// Notes tell what reading left out or assumed, such as rows without a target.
	Notes []string `json:"notes,omitempty"`
}

// Column is a numeric column or, if it has levels, a categorical one.
type Column struct {
	Name string `json:"name"`
	// Levels holds the distinct values, in natural order.
	Levels []string `json:"levels,omitempty"`
	// Time marks a feature of dates or times. Its values count the seconds from
	// 1970 to the local time, so weekday and hour in UTC are the local ones.
	Time bool `json:"time,omitempty"`
	// Hours marks a Time feature whose values are not all midnights.
	Hours bool `json:"hours,omitempty"`
	// Zone tells where the times are local, as in Europe/Paris or -05:00. Where offsets fit
	// several zones, spaces separate them, and the first is used. Without it, times count as written.
	Zone string `json:"zone,omitempty"`
	// TaskZones replaces Zone, by task id, where the tasks lie in different zones.
	TaskZones map[string]string `json:"task_zones,omitempty"`
	// Duration marks a feature of durations. Its values count seconds.
	Duration bool `json:"duration,omitempty"`
	// DateOrder is day_first, month_first or year_first if dates such as
	// 01/02/2024 were read that way, so that later ones can be too.
	DateOrder string `json:"date_order,omitempty"`
	// Clock marks times of day: a numeric feature written as in 0730, whose values count
	// hours, or a Mixed Time feature in which dates are words.
	Clock bool `json:"clock,omitempty"`
	// Mixed marks a feature whose cells may differ in form. Its value is NaN where the cell is a word.
	Mixed bool `json:"mixed,omitempty"`
	// Unit is what the numbers of a Mixed feature may be written with, as in #kg or $#.
	Unit string `json:"unit,omitempty"`
	// WordsOf names the Mixed feature whose column this one reads too. It has a level
	// for each word there and one for the other cells, and is NaN where the column has a gap.
	WordsOf string `json:"words_of,omitempty"`
	// Aside marks a feature that has no column in a design: an exposure, or one with very many levels.
	Aside bool `json:"aside,omitempty"`
	// Term is set for a column that was derived from a feature, and names the group that it belongs to.
	Term string `json:"term,omitempty"`
}

// TotalRows counts the rows of all tasks.
func (s *Schema) TotalRows() int {
	total := 0
	for _, rows := range s.Rows {
		total += rows
	}
	return total
}

// Batch holds consecutive rows, column by column. It is read-only, and valid
// until the function that received it returns.
type Batch struct {
	// Task indexes Schema.Tasks.
	Task []int32
	// Rank is the row's position among the rows of its task, from 0.
	Rank []int
	// Row is the row's position in the input, from 0, counting rows that were left
	// out too. It is nil if that is the position in the scan.
	Row    []int
	Target []float64
	// Weight is nil when all rows count alike.
	Weight []float64
	// Features and Keys follow the schema. A categorical value is the index of
	// its level. A missing feature is NaN, which only tasks.Options.KeepMissing allows; so is a word in a Mixed one.
	Features [][]float64
	Keys     [][]float64
}

// Len counts the batch's rows.
func (b *Batch) Len() int { return len(b.Task) }
