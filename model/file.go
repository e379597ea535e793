package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/atomicfile"
	"github.com/mscra/mscra/tasks/data"
)

const fileFormat = "mscra-model"

// The versions of the model file. Read opens the newest and every earlier one.
const (
	// FormatVersion is the first, in which a model that needs no later one is still saved.
	FormatVersion       = 1
	NewestFormatVersion = 4
)

type header struct {
	Format  string `json:"format"`
	Version int    `json:"format_version"`
}

type file struct {
	header
	*Model
}

// Save writes the model to a local path, whole or not at all.
func (m *Model) Save(path string) error {
	if err := m.validate(); err != nil {
		return fmt.Errorf("cannot save the model to %s: %w", path, err)
	}
	return atomicfile.Write(path, m.encode)
}

// Write writes the content of the model file.
func (m *Model) Write(w io.Writer) error {
	if err := m.validate(); err != nil {
		return fmt.Errorf("cannot save the model: %w", err)
	}
	return m.encode(w)
}

func (m *Model) encode(w io.Writer) error {
	return json.NewEncoder(w).Encode(file{header{fileFormat, m.version()}, m})
}

// Load opens a model that Save wrote.
func Load(path string) (*Model, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the model: %w", err)
	}
	m, err := Read(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Read decodes the content of a model file.
func Read(text []byte) (*Model, error) {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	var head header
	err := json.Unmarshal(text, &head)
	switch {
	case err != nil && bytes.Contains(text[:min(len(text), 100)], []byte(fileFormat)):
		return nil, fmt.Errorf("the model file is truncated or damaged: %w", err)
	case head.Format != fileFormat || head.Version < 1:
		return nil, errors.New("this is not an mscra model file, or it is truncated")
	case head.Version > NewestFormatVersion:
		return nil, fmt.Errorf("the model has format version %d, and this mscra reads up to %d; upgrade mscra", head.Version, NewestFormatVersion)
	}
	content := file{Model: &Model{}}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&content)
	if err == nil {
		err = content.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("the model file is damaged: %w", err)
	}
	_, err = FamilyNamed(content.Family)
	if err != nil {
		return nil, fmt.Errorf("the model needs a family that this program has not registered: %w", err)
	}
	if _, err := content.FittedFamily(); err != nil {
		return nil, fmt.Errorf("the model file is damaged: %w", err)
	}
	return content.Model, nil
}

// version returns the oldest format that holds the model, so that older releases open what they can use.
func (m *Model) version() int {
	typed := func(c data.Column) bool { return c.Hours || c.Duration || c.Zone != "" || c.TaskZones != nil }
	switch {
	case slices.ContainsFunc(m.Features, func(c data.Column) bool { return c.Mixed || c.Clock }),
		m.Coefficients.Range != nil, m.Settings.HeldAtZero != nil, m.Family == BinomialName && m.Parameter != 0,
		m.Coefficients.Unseen != nil, slices.ContainsFunc(m.Groups, func(g Group) bool { return g.BetweenTasks }),
		m.Holds != nil || m.Coefficients.Limits != nil && m.Coefficients.Limits.NeverNegative,
		slices.ContainsFunc(m.Terms, func(t features.Term) bool {
			return t.Kind == features.ByValue || t.Kind == features.TaskMean || t.Spline != nil && t.Spline.Unit > 0
		}):
		return 4
	case m.Coefficients.Limits != nil || m.Coefficients.Timeline != nil || m.Link != "" || m.Settings.TargetOrder != nil || m.Parameter != 0 || m.TaskFills != nil || m.Uncertainty != nil && m.Uncertainty.Joint != nil,
		slices.ContainsFunc(m.Features, typed),
		slices.ContainsFunc(m.Groups, func(g Group) bool { return g.Twin != "" }),
		slices.ContainsFunc(m.Terms, func(t features.Term) bool { return t.Gaps != nil || t.Grid != nil || t.Holidays != nil }):
		return 3
	case m.Terms != nil || m.Clips != nil || m.Ranges != nil || m.Coefficients.Shares != nil,
		m.Settings.Estimator != "" || m.Family != "" || m.Uncertainty != nil:
		return 2
	}
	return 1
}

func (m *Model) validate() error {
	for _, term := range m.Terms {
		if err := term.Validate(m.Features); err != nil {
			return err
		}
	}
	encoding := m.Encoding()
	c, width := &m.Coefficients, encoding.Width()
	k := len(c.Columns)
	switch {
	case len(m.Tasks) == 0:
		return errors.New("it lists no tasks")
	case len(c.Centre) != k || len(c.MeanSlopes) != k || len(c.Levels) != len(c.Tasks) || len(c.Slopes) != k*len(c.Tasks), !c.Unseen.fits(k, len(m.Features)):
		return errors.New("the lengths of its coefficient arrays disagree")
	case !ascendingBelow(c.Columns, width) || !ascendingBelow(c.Tasks, len(m.Tasks)):
		return errors.New("its coefficients name a column or task that it does not have")
	case c.Shares != nil && len(c.Shares) != k, m.Ranges != nil && len(m.Ranges) != len(m.Features):
		return errors.New("the lengths of its shares or ranges disagree with its columns")
	case slices.ContainsFunc(m.Clips, func(clip features.Clip) bool { return clip.Feature < 0 || clip.Feature >= len(m.Features) }):
		return errors.New("it clips a feature that it does not have")
	case slices.ContainsFunc(m.Holds, func(h features.Hold) bool { return h.Feature < 0 || h.Feature >= len(m.Features) || !(h.Low <= h.High) }):
		return errors.New("it holds a feature that it does not have, or to an empty range")
	case slices.ContainsFunc(m.Terms, func(t features.Term) bool {
		stray := slices.ContainsFunc(t.Tasks, func(task int32) bool { return task < 0 || int(task) >= len(m.Tasks) })
		return stray || t.Grid != nil && slices.ContainsFunc(t.Grid.Tasks(), func(task int) bool { return task >= len(m.Tasks) })
	}):
		return errors.New("a table names a task that it does not have")
	case m.Exposure != "" && m.exposureFeature() < 0:
		return fmt.Errorf("its exposure %q is not among its features", m.Exposure)
	case c.Limits != nil && !(c.Limits.Low <= c.Limits.High), c.Limits != nil && c.Limits.TaskHighs != nil && len(c.Limits.TaskHighs) != len(m.Tasks):
		return errors.New("its limits are in the wrong order, or do not fit its tasks")
	case slices.ContainsFunc(m.TaskFills, func(f features.TaskFill) bool {
		return f.Feature < 0 || f.Feature >= len(m.Features) || len(m.Features[f.Feature].Levels) > 0 || !(f.Variance >= 0)
	}):
		return errors.New("it fills a feature by task that is no number, or with a negative variance")
	case c.Range != nil && !(c.Range.Low < c.Range.High):
		return errors.New("the range of its target is empty")
	case m.Outcomes != nil && len(m.Outcomes) != 2:
		return errors.New("its target does not have two outcomes")
	case slices.ContainsFunc(m.Groups, func(g Group) bool {
		return len(g.Columns) > 0 && (slices.Min(g.Columns) < 0 || slices.Max(g.Columns) >= width)
	}):
		return errors.New("a group names a column that it does not have")
	case m.Fill != nil && len(m.Fill) != len(m.Features):
		return fmt.Errorf("it has %d fill values for %d features", len(m.Fill), len(m.Features))
	}
	names := slices.Concat(m.Tasks, []string{m.Task, m.Target}, encoding.Names())
	i := slices.IndexFunc(names, func(name string) bool { return !utf8.ValidString(name) })
	if i >= 0 {
		return fmt.Errorf("the name %q is not valid UTF-8", names[i])
	}
	for f, fill := range m.Fill {
		levels := len(m.Features[f].Levels)
		if levels > 0 && !(fill >= -1 && fill < float64(levels)) {
			return fmt.Errorf("the fill value of %q is not one of its levels", m.Features[f].Name)
		}
	}
	if c.Timeline != nil {
		if err := c.Timeline.validate(len(c.Tasks), len(m.Features)); err != nil {
			return err
		}
	}
	if m.Uncertainty != nil {
		return m.Uncertainty.validate(len(c.Tasks), encoding)
	}
	return nil
}

func ascendingBelow(indices []int, limit int) bool {
	previous := -1
	for _, index := range indices {
		if index <= previous || index >= limit {
			return false
		}
		previous = index
	}
	return true
}
