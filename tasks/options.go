package tasks

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/mscra/mscra/tasks/internal/format/cell"
	"github.com/mscra/mscra/tasks/internal/format/csvfile"
	"github.com/mscra/mscra/tasks/internal/wording"
	"github.com/mscra/mscra/tasks/internal/zone"
)

// Options say where the data is and what its columns mean. Column names match
// exactly or, failing that, in any letter case.
type Options struct {
	// Path is a file, a folder, a glob, or "-" for Stdin.
	Path string `yaml:"path,omitempty" json:"path,omitempty"`
	// Task names the column of task ids. If the files of a folder or glob lack
	// it, each file is a task with the file's stem as its id.
	Task string `yaml:"task,omitempty" json:"task,omitempty"`
	// Target names the column to predict.
	Target string `yaml:"target,omitempty" json:"target,omitempty"`
	// Targets replaces Task and Target for a table with one column per task.
	Targets []string `yaml:"targets,omitempty" json:"targets,omitempty"`
	// Weight names a column of finite weights that are not negative.
	Weight string `yaml:"weight,omitempty" json:"weight,omitempty"`
	// Features lists the predictors in order. The default is every other column.
	Features []string `yaml:"features,omitempty" json:"features,omitempty"`
	// Ignore lists columns that are not features.
	Ignore []string `yaml:"ignore,omitempty" json:"ignore,omitempty"`
	// Categorical lists columns whose values are levels, whatever they look like.
	Categorical []string `yaml:"categorical,omitempty" json:"categorical,omitempty"`
	// Missing says what to do with a row that lacks a feature or a task id.
	Missing string `yaml:"missing,omitempty" json:"missing,omitempty" oneof:"error drop"`
	// MissingValues replaces the usual spellings of a missing value in text.
	MissingValues []string `yaml:"missing_values,omitempty" json:"missing_values,omitempty"`

	// Format overrides detection. It is one of [FormatNames].
	Format string `yaml:"format,omitempty" json:"format,omitempty"`
	// Delimiter is one character, or comma, semicolon, tab, pipe or space.
	Delimiter string `yaml:"delimiter,omitempty" json:"delimiter,omitempty"`
	// Decimal is the decimal mark of numbers stored as text.
	Decimal string `yaml:"decimal,omitempty" json:"decimal,omitempty" oneof:"point comma"`
	// DateOrder says what comes first in dates such as 01/02/2024.
	DateOrder string `yaml:"date_order,omitempty" json:"date_order,omitempty" oneof:"day_first month_first year_first"`
	// TimeZone names the zone, such as Europe/Paris or -05:00, whose hours and days the time features have.
	TimeZone string `yaml:"time_zone,omitempty" json:"time_zone,omitempty"`
	// Encoding names the encoding of text that has no byte-order mark.
	Encoding string `yaml:"encoding,omitempty" json:"encoding,omitempty"`
	// Sheet names the sheet of a workbook.
	Sheet string `yaml:"sheet,omitempty" json:"sheet,omitempty"`
	// HeaderRow is the line of the column names, counted from 1.
	HeaderRow int `yaml:"header_row,omitempty" json:"header_row,omitempty"`
	// Totals says what to do with a last row that is labelled as a total.
	Totals string `yaml:"totals,omitempty" json:"totals,omitempty" oneof:"error drop keep"`

	// Keys lists the columns that splits read. They are features only if listed
	// in Features. Text arrives as levels; numbers and dates keep their order.
	Keys []string `yaml:"-" json:"-"`
	// GroupKeys lists those of Keys whose values need only be told apart. They may
	// hold anything: what is not all numbers or all dates arrives as levels, and
	// beyond a million levels as hashes of them.
	GroupKeys []string `yaml:"-" json:"-"`
	// TimeKeys lists those of Keys that hold the rows' time. Each that is no feature becomes one more, after all others, and is set aside.
	TimeKeys []string `yaml:"-" json:"-"`
	// KeepMissing delivers a missing feature as NaN, unless Missing is "drop".
	KeepMissing bool `yaml:"-" json:"-"`
	// Automatic reads a raw table without further options. Dates and times become
	// features, and text may have a million levels. A feature may mix numbers or times with words; see Column.Mixed.
	// Ids, free text and empty columns are left out unless listed. Spreadsheet errors are missing values, unless Missing is "error".
	Automatic bool `yaml:"-" json:"-"`
	// Unmixed lists the features, such as an exposure, in which Automatic too refuses a word among numbers.
	Unmixed []string `yaml:"-" json:"-"`
	// TwoValued lets the target hold two words, such as yes and no. See Schema.TargetLevels.
	TwoValued bool `yaml:"-" json:"-"`
	// FromConfig makes errors and notes name the keys of a config and the flags of
	// the command, as in data.ignore, in place of these fields.
	FromConfig bool `yaml:"-" json:"-"`
	// Stdin is read if Path is "-". It defaults to the process's standard input.
	Stdin io.Reader `yaml:"-" json:"-"`
	// Stdout, if set, gets the annotated rows when their path is "-".
	Stdout io.Writer `yaml:"-" json:"-"`
}

// ErrOptions matches the errors that come from wrong usage, not from the data.
var ErrOptions = errors.New("wrong data options")

type optionsError string

func (e optionsError) Error() string        { return string(e) }
func (e optionsError) Is(target error) bool { return target == ErrOptions }

func badOptions(message string, args ...any) error {
	return optionsError(fmt.Sprintf(message, args...))
}

// errUsage is like badOptions, for a message that names options.
func (o *Options) errUsage(message string, args ...any) error {
	return optionsError(o.style().Sprintf(message, args...))
}

func (o *Options) errChoice(key, value string, valid []string) error {
	return o.errUsage("{"+key+"} is %q, but must be one of: %s", value, strings.Join(valid, ", "))
}

func (o *Options) style() wording.Style {
	if o.FromConfig {
		return wording.Keys
	}
	return wording.Fields
}

// check refuses what is wrong whatever the data holds.
func (o *Options) check() error {
	for field, value := range reflect.ValueOf(o).Elem().Fields() {
		valid := strings.Fields(field.Tag.Get("oneof"))
		if len(valid) > 0 && !value.IsZero() && !slices.Contains(valid, value.String()) {
			key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			return o.errChoice(key, value.String(), valid)
		}
	}
	if o.Format != "" && formatByName(o.Format) == nil {
		return o.errChoice("format", o.Format, FormatNames())
	}
	_, err := csvfile.ParseDelimiter(o.Delimiter)
	if err != nil {
		return o.errUsage("{delimiter}: %v", err)
	}
	if err := csvfile.CheckEncoding(o.Encoding); err != nil {
		return o.errUsage("{encoding}: %v", err)
	}
	if o.TimeZone != "" {
		if _, err := zone.Load(o.TimeZone); err != nil {
			return o.errUsage("{time_zone}: %v; give a name such as Europe/Paris, or an offset such as -05:00", err)
		}
	}
	if o.HeaderRow < 0 {
		return o.errUsage("{header_row} is %d, but lines count from 1", o.HeaderRow)
	}
	if len(o.Targets) > 0 && (o.Target != "" || o.Task != "") {
		return o.errUsage("{targets} makes a task of each column, so it cannot be combined with {task} or {target}")
	}
	return nil
}

func (o *Options) dropsMissing() bool { return o.Missing == "drop" }

func (o *Options) missing() cell.Missing {
	return cell.Missing{Spellings: o.MissingValues, SheetErrors: o.Automatic && o.Missing != "error"}
}
