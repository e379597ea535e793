package report

import (
	"fmt"
	"strings"

	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/model"
)

// answer sums a run up in a few sentences. e may be nil.
func answer(s *results.Summary, e *explain.Explanation) (sentences []string) {
	if s.Lost != "" {
		sentences = append(sentences, s.Lost)
	}
	if s.Setting != "" {
		sentences = append(sentences, fmt.Sprintf("The best setting is %s.", short(s.Setting)))
	}
	sentences = append(sentences, accuracy(s)...)
	if e != nil {
		sentences = append(sentences, findings(e)...)
	}
	if s.Mean.Coverage.Defined() {
		sentences = append(sentences, fmt.Sprintf("The 90%% intervals cover %.0f%% of the test rows, and are %s wide on average.", 100*s.Mean.Coverage.Number, threeDigits(s.Mean.Width.Number)))
	}
	return sentences
}

func accuracy(s *results.Summary) []string {
	mean := s.Mean
	if !mean.MSE.Defined() {
		return []string{"No test rows were scored."}
	}
	text := fmt.Sprintf("On rows that the model did not see, its typical error (RMSE) is %s", threeDigits(mean.RMSE))
	switch {
	case mean.AUC.Defined():
		text = fmt.Sprintf("On rows that the model did not see, its AUC is %.2f and its Brier score %.3f", mean.AUC.Number, mean.Brier.Number)
	case mean.R2.Defined() && mean.R2Within.Defined() && s.Tasks > 1:
		text += fmt.Sprintf(", with an R² of %.2f overall and %.2f within tasks", mean.R2, mean.R2Within.Number)
	case mean.R2.Defined():
		text += fmt.Sprintf(", with an R² of %.2f", mean.R2)
	}
	var best *results.Comparison
	for i, c := range s.Baselines {
		if c.Loss.Number > 0 && (best == nil || c.Loss.Number < best.Loss.Number) {
			best = &s.Baselines[i]
		}
	}
	if best == nil {
		return []string{text + "."}
	}
	percent := 100 * float64(best.Difference/best.Loss.Number)
	side := "level with"
	switch {
	case percent <= -0.05:
		side = fmt.Sprintf("%.1f%% below", -percent)
	case percent >= 0.05:
		side = fmt.Sprintf("%.1f%% above", percent)
	}
	return []string{text + ".", fmt.Sprintf("Its %s is %s that of the best baseline, %s.", results.LossName(s.Family), side, short(best.Name))}
}

// findings says which features matter, and which differ between tasks.
func findings(e *explain.Explanation) []string {
	if len(e.Effects) == 0 {
		return append(e.Sentences(), "No feature was found to matter.")
	}
	var all, varying []string
	for _, effect := range e.Effects {
		all = append(all, effect.Name)
		if effect.Kind == model.KindVarying {
			varying = append(varying, effect.Name)
		}
	}
	sentences := []string{fmt.Sprintf("The model uses %d of %d features and terms; the leading ones are %s.", len(all), len(all)+len(e.Absent), leading(all))}
	if len(all) <= shownNames {
		sentences[0] = fmt.Sprintf("Of %d features and terms, the model uses %s.", len(all)+len(e.Absent), leading(all))
	}
	switch {
	case e.Tasks < 2 || e.Task != "":
	case len(varying) == 0:
		sentences = append(sentences, "Every effect is the same in all tasks.")
	case !e.KindsSelected:
		sentences = append(sentences, "Effects may differ between tasks; their spreads show by how much.")
	case len(varying) <= shownNames:
		sentences = append(sentences, fmt.Sprintf("The tasks differ in the effect of %s.", leading(varying)))
	default:
		sentences = append(sentences, fmt.Sprintf("The tasks differ in %d effects, among them %s.", len(varying), leading(varying)))
	}
	return append(sentences, e.Sentences()...)
}

const shownNames = 3

// leading lists the first few names. Each is isolated, so that one written from right to left stays in its place.
func leading(names []string) string {
	var shown []string
	for _, name := range names[:min(len(names), shownNames)] {
		shown = append(shown, fmt.Sprintf("\u2068%.60s\u2069", name))
	}
	last := len(shown) - 1
	if last == 0 {
		return shown[0]
	}
	return strings.Join(shown[:last], ", ") + " and " + shown[last]
}
