package explain

import "fmt"

// betweenSentences tells what a change within a task does from how the tasks compare, for the most important features.
func (e *Explanation) betweenSentences() (sentences []string) {
	var only []string
	for _, effect := range e.Effects {
		if effect.BetweenOnly {
			only = append(only, fmt.Sprintf("%q", effect.Name))
		}
		if effect.TaskMean == nil || len(sentences) == mostTwins {
			continue
		}
		within := "makes no clear difference"
		if effect.Slope != nil {
			within = fmt.Sprintf("by 1 changes %s by %s", e.Scale, effect.Slope)
		} else if effect.Curve != nil {
			within = "has the effect that its curve shows"
		}
		between := "a further " + effect.TaskMean.String()
		if effect.Between != nil {
			between = effect.Between.String()
		}
		sentences = append(sentences, fmt.Sprintf("Raising %q within one task %s. Tasks whose mean of it is 1 higher differ by %s, but they may differ for other reasons, so act on the first.",
			effect.Name, within, between))
	}
	if only != nil {
		sentences = append(sentences, fmt.Sprintf("These hardly vary within a task, so each effect compares tasks, and does not show what a change would do: %s.", listed(only)))
	}
	return sentences
}
