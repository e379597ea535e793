package pipeline

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/internal/kernel"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// predictor applies a model to the rows that a reader delivers, and keeps count of those to warn of.
type predictor struct {
	*model.Model
	want PredictOptions
	// taskOfCode holds the model's index of each task that the reader has met; taskOf is that of each row at hand.
	taskOfCode, taskOf []int32
	// respelled holds a task's id in the rows and in the model, if the two had to be matched.
	respelled               []string
	byNumber                map[string]int32
	unseen, filled, untimed int
	far                     model.FarRows
}

func newPredictor(m *model.Model, want PredictOptions) (*predictor, error) {
	if want.Interval != 0 {
		if err := m.CheckInterval(want.Interval); err != nil {
			return nil, err
		}
	}
	return &predictor{Model: m, want: want}, nil
}

// wanted returns what to ask of a reader, and has that read as training's did.
func (p *predictor) wanted(in *tasks.Options) tasks.Wanted {
	in.Automatic = in.Automatic || p.FillUnasked
	overruled := p.FillUnasked && in.Missing != ""
	fills := p.Fill != nil && !overruled
	w := tasks.Wanted{Task: p.Task, Tasks: p.Tasks, Targets: p.Targets, Features: p.Features, KeepMissing: fills, Optional: p.OptionalTime(), Keep: p.want.Keep, Outputs: []string{"prediction"}}
	if p.want.Interval != 0 {
		w.Outputs = append(w.Outputs, "prediction_lower", "prediction_upper")
	}
	if p.want.Linear {
		w.Outputs = append(w.Outputs, "prediction_linear")
	}
	if p.want.Contributions {
		for _, name := range p.ContributionNames() {
			w.Outputs = append(w.Outputs, "contribution_"+name)
		}
	}
	return w
}

// arrange takes a list for each of the wanted outputs.
func (p *predictor) arrange(outputs [][]float64) model.Predictions {
	out := model.Predictions{Mean: outputs[0]}
	outputs = outputs[1:]
	if p.want.Interval != 0 {
		out.Lower, out.Upper, outputs = outputs[0], outputs[1], outputs[2:]
	}
	if p.want.Linear {
		out.Linear, outputs = outputs[0], outputs[1:]
	}
	if p.want.Contributions {
		out.Contributions = outputs
	}
	return out
}

func (p *predictor) predict(rows *tasks.Unlabelled, out model.Predictions) error {
	for _, label := range rows.TaskLabels[len(p.taskOfCode):] {
		p.taskOfCode = append(p.taskOfCode, p.findTask(label))
	}
	p.taskOf = append(p.taskOf[:0], make([]int32, rows.Len())...)
	for row, code := range rows.TaskCodes {
		p.taskOf[row] = p.taskOfCode[code]
	}
	// A row serves every target, and is counted once.
	if len(p.Targets) == 0 || rows.TaskCodes[0] == 0 {
		out.Far = &p.far
		others := rows.Features
		if p.OptionalTime() != "" {
			others = others[:len(others)-1]
			p.untimed += p.countGaps(rows.Features[len(others):], nil)
		}
		p.filled += p.countGaps(others, p.Terms)
	}
	unseen, err := p.PredictInto(out, p.want.Interval, p.taskOf, rows.Features)
	exposure, ok := errors.AsType[*model.ExposureError](err)
	if ok {
		exposure.Row = rows.Row[exposure.Row]
	}
	p.unseen += unseen
	return err
}

// countGaps counts the rows that lack a feature, unless a term has learned what such a gap means.
func (p *predictor) countGaps(columns [][]float64, terms features.Terms) (rows int) {
	var lacking [][]float64
	for f, values := range columns {
		learned := slices.ContainsFunc(terms, func(t features.Term) bool { return t.Kind == features.Gap && t.Feature == f })
		if !learned && !hasWordLevels(p.Features, f) && kernel.HasNaN(values) {
			lacking = append(lacking, values)
		}
	}
	for row := 0; lacking != nil && row < len(lacking[0]); row++ {
		if slices.ContainsFunc(lacking, func(values []float64) bool { return math.IsNaN(values[row]) }) {
			rows++
		}
	}
	return rows
}

var wholeWithPoint = regexp.MustCompile(`^(-?\d+)\.0+$`)

// findTask matches an id exactly or else as a whole number: one program writes 7 where another writes 7.0.
func (p *predictor) findTask(label string) int32 {
	t := p.TaskIndex(label)
	if t >= 0 {
		return t
	}
	if p.byNumber == nil {
		p.byNumber = map[string]int32{}
		for i, name := range p.Tasks {
			number := wholeWithPoint.ReplaceAllString(name, "$1")
			_, taken := p.byNumber[number]
			p.byNumber[number] = int32(i)
			if taken {
				p.byNumber[number] = -1
			}
		}
	}
	t, found := p.byNumber[wholeWithPoint.ReplaceAllString(label, "$1")]
	if !found || t < 0 {
		return -1
	}
	if p.respelled == nil {
		p.respelled = []string{label, p.Tasks[t]}
	}
	return t
}

// warning concerns so many rows, or none in particular.
type warning struct {
	text string
	rows int
}

func (p *predictor) warnings(stats tasks.AnnotateStats) (list []warning) {
	warn := func(rows int, format string, arguments ...any) {
		if rows > 0 {
			list = append(list, warning{fmt.Sprintf("%d rows %s", rows, fmt.Sprintf(format, arguments...)), rows})
		}
	}
	for _, note := range stats.Notes {
		list = append(list, warning{text: note})
	}
	if p.respelled != nil {
		list = append(list, warning{text: fmt.Sprintf("task ids such as %q were matched to the model's, such as %q", p.respelled[0], p.respelled[1])})
	}
	warn(stats.Incomplete, "lack a feature or their task, and were left without a prediction")
	if p.FillUnasked {
		warn(p.filled, "lack a feature, which was filled in from the training rows")
	}
	if l := p.Coefficients.Timeline; l != nil && l.States != nil {
		warn(p.untimed, "lack %q, and were predicted for the first period after training", p.OptionalTime())
	}
	warn(p.far.Past, "are dated within their task's history, and got its level at about that time, which the training rows around them gave; they are no test of a forecast")
	warn(p.unseen, "belong to tasks that training did not see, and were predicted from their features alone")
	for _, feature := range p.Features {
		effect := "the training rows' mean over the levels"
		if p.Coefficients.Shares == nil || feature.Aside {
			effect = "no effect from it"
		}
		warn(stats.UnseenLevels[feature.Name], "have a level of %q that training did not see, and got %s", feature.Name, effect)
	}
	for _, w := range farWarnings(&p.far) {
		warn(w.rows, "%s", w.text)
	}
	if !p.Settings.Converged {
		list = append(list, warning{text: "the model's fit did not converge"})
	}
	return list
}

// farWarnings returns what is to be said of so many rows.
func farWarnings(far *model.FarRows) (list []warning) {
	for _, name := range slices.Sorted(maps.Keys(far.Unseen)) {
		list = append(list, warning{fmt.Sprintf("have a level of %q that training did not see, so their predictions are guesses, with wide intervals", name), far.Unseen[name]})
	}
	const mostNames = 8
	if far.Rows > 0 {
		names := strings.Trim(fmt.Sprintf("%q", far.Features[:min(len(far.Features), mostNames)]), "[]")
		if len(far.Features) > mostNames {
			names += fmt.Sprintf(" and %d more", len(far.Features)-mostNames)
		}
		list = append(list, warning{"are far outside the training range, in " + names, far.Rows})
	}
	if far.Held > 0 {
		list = append(list, warning{"would be predicted far beyond any training row, and were held near the largest or the least", far.Held})
	}
	return list
}
