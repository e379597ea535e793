package results

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/mscra/mscra/model"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
)

// Summary is the content of summary.json.
type Summary struct {
	FormatVersion int    `json:"format_version"`
	Version       string `json:"mscra_version"`
	RunID         string `json:"run_id,omitempty"`
	// Lost is set if a baseline clearly beats the model, and says so.
	Lost     string `json:"lost,omitempty"`
	Tasks    int    `json:"n_tasks"`
	Rows     int    `json:"n_rows"`
	Features int    `json:"n_features"`
	// Notes tells what reading the data left out or assumed.
	Notes []string `json:"notes,omitempty"`
	// The embedded Aggregate is that of the setting with the least test loss. A sweep lists them all in Settings.
	Aggregate
	Settings []Aggregate `json:"settings,omitempty"`
	Splits   []Split     `json:"splits"`
}

// Aggregate sums up the splits of one setting.
type Aggregate struct {
	Setting   string       `json:"setting,omitempty"`
	Family    string       `json:"family,omitempty"`
	Mean      Figures      `json:"mean"`
	Std       Figures      `json:"std"`
	Converged bool         `json:"converged"`
	Baselines []Comparison `json:"baselines,omitempty"`
	// Selection gives the share of splits that chose each group, and Stability the mean share of subsamples.
	Selection []Frequency `json:"selection"`
	Stability []Frequency `json:"stability,omitempty"`
	// Variation gives the share of splits in which each group differed between tasks.
	Variation []Frequency            `json:"variation,omitempty"`
	Recovery  *eval.Recovery         `json:"recovery,omitempty"`
	Metrics   map[string]eval.Number `json:"metrics,omitempty"`
}

// Figures holds one statistic of each measure over the splits.
type Figures struct {
	eval.Score
	Measures
	Groups     eval.Number `json:"groups"`
	FitSeconds eval.Number `json:"fit_seconds"`
}

// Comparison sets a baseline against the model, split by split.
type Comparison struct {
	Name          string      `json:"name"`
	MSE           eval.Number `json:"test_mse"`
	Groups        eval.Number `json:"groups"`
	RelativeError eval.Number `json:"relative_error"`
	// Loss is left out in results of the first format, where it is MSE.
	Loss eval.Optional `json:"test_loss,omitzero"`
	MASE eval.Optional `json:"test_mase,omitzero"`
	// Difference is the mean of the model's test loss less the baseline's; below zero, the model is better.
	Difference    eval.Number `json:"difference"`
	DifferenceStd eval.Number `json:"difference_std"`
	// Wins counts the splits on which the model was better, out of Splits.
	Wins   int `json:"wins"`
	Splits int `json:"splits"`
}

// Summarize sums up the run's units.
func (r *Run) Summarize() *Summary {
	s := &Summary{
		FormatVersion: cmp.Or(r.Format, NewestFormatVersion), Version: r.Version, RunID: r.ID, Notes: r.Schema.Notes,
		Tasks: len(r.Schema.Tasks), Rows: r.Schema.TotalRows(), Features: len(r.Schema.Features),
	}
	for i, unit := range r.Units {
		s.Splits = append(s.Splits, unit.Split)
		for _, note := range unit.Notes {
			if !slices.Contains(s.Notes, note) {
				s.Notes = append(slices.Clip(s.Notes), note)
			}
		}
		if i > 0 && unit.Setting == r.Units[i-1].Setting {
			continue
		}
		a := aggregate(r.Of(unit.Setting))
		if i == 0 || a.beats(&s.Aggregate) {
			s.Aggregate = a
		}
		if unit.Setting != "" {
			s.Settings = append(s.Settings, a)
		}
	}
	// Earlier formats have no such key.
	if s.FormatVersion > 2 {
		s.Lost = s.lostRace()
	}
	return s
}

// beats compares by the loss where both have the same kind, and otherwise by the MSE, which every family has.
func (a *Aggregate) beats(other *Aggregate) bool {
	if a.Family != other.Family {
		return a.Mean.MSE < other.Mean.MSE
	}
	return a.Mean.TestLoss(a.Mean.Score) < other.Mean.TestLoss(other.Mean.Score)
}

// WriteJSON writes the summary as summary.json holds it.
func (s *Summary) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	view := struct {
		*Summary
		Splits []splitView `json:"splits"`
	}{Summary: s}
	for i := range s.Splits {
		view.Splits = append(view.Splits, splitView{&s.Splits[i]})
	}
	return encoder.Encode(view)
}

// splitView writes null for the figures that a split's estimator does not have.
type splitView struct{ *Split }

func (v splitView) MarshalJSON() ([]byte, error) {
	if model.HasPenalties(v.Estimator) {
		return json.Marshal(v.Split)
	}
	type deeper struct{ *Split }
	return json.Marshal(struct {
		deeper
		model.NoPenalties
		LambdaRatio *float64 `json:"lambda_ratio"`
	}{deeper: deeper(v)})
}

// meanStd returns the mean and the sample standard deviation of the values that are defined.
func meanStd[T any](items []T, value func(T) eval.Number) (mean, std eval.Number) {
	var values []float64
	for _, item := range items {
		v := value(item)
		if v.Defined() {
			values = append(values, float64(v))
		}
	}
	if len(values) == 1 {
		return eval.Number(values[0]), 0
	}
	m, s := stat.MeanStdDev(values, nil)
	if len(values) == 0 {
		s = math.NaN()
	}
	return eval.Number(m), eval.Number(s)
}

func aggregate(units []*Unit) Aggregate {
	a := Aggregate{Setting: units[0].Setting, Family: units[0].Family, Converged: true, Baselines: compare(units)}
	a.Mean.MSE, a.Std.MSE = meanStd(units, func(u *Unit) eval.Number { return u.MSE })
	a.Mean.RMSE, a.Std.RMSE = meanStd(units, func(u *Unit) eval.Number { return u.RMSE })
	a.Mean.NMSE, a.Std.NMSE = meanStd(units, func(u *Unit) eval.Number { return u.NMSE })
	a.Mean.R2, a.Std.R2 = meanStd(units, func(u *Unit) eval.Number { return u.R2 })
	a.Mean.Groups, a.Std.Groups = meanStd(units, func(u *Unit) eval.Number { return eval.Number(len(u.ActiveGroups)) })
	a.Mean.FitSeconds, a.Std.FitSeconds = meanStd(units, func(u *Unit) eval.Number { return eval.Number(u.FitSeconds) })
	for i, mean := range a.Mean.all() {
		std := a.Std.all()[i]
		mean.Present = slices.ContainsFunc(units, func(u *Unit) bool { return u.all()[i].Present })
		if mean.Present {
			std.Present = true
			mean.Number, std.Number = meanStd(units, func(u *Unit) eval.Number { return u.all()[i].Value() })
		}
	}
	selected, stable, metrics := map[string]float64{}, map[string]float64{}, map[string][]eval.Number{}
	varying := map[string]float64{}
	var recoveries []*eval.Recovery
	for _, unit := range units {
		a.Converged = a.Converged && unit.Converged
		for _, group := range unit.ActiveGroups {
			selected[group]++
		}
		for _, group := range unit.VaryingGroups {
			varying[group]++
		}
		for _, f := range unit.Stability {
			stable[f.Group] += f.Share
		}
		for name, value := range unit.Metrics {
			metrics[name] = append(metrics[name], value)
		}
		if unit.Recovery != nil {
			recoveries = append(recoveries, unit.Recovery)
		}
	}
	a.Selection, a.Stability, a.Metrics = Frequencies(selected, len(units)), Frequencies(stable, len(units)), map[string]eval.Number{}
	a.Variation = Frequencies(varying, len(units))
	for name, values := range metrics {
		a.Metrics[name], _ = meanStd(values, func(v eval.Number) eval.Number { return v })
	}
	if recoveries != nil {
		a.Recovery = &eval.Recovery{}
		a.Recovery.RelativeError, _ = meanStd(recoveries, func(r *eval.Recovery) eval.Number { return r.RelativeError })
		a.Recovery.Precision, _ = meanStd(recoveries, func(r *eval.Recovery) eval.Number { return r.Precision })
		a.Recovery.Recall, _ = meanStd(recoveries, func(r *eval.Recovery) eval.Number { return r.Recall })
		a.Recovery.OracleError, _ = meanStd(recoveries, func(r *eval.Recovery) eval.Number { return r.OracleError })
		a.Recovery.OracleMSE, _ = meanStd(recoveries, func(r *eval.Recovery) eval.Number { return r.OracleMSE })
	}
	return a
}

// Frequencies divides counts by total, and lists the groups from most to least often chosen.
func Frequencies(counts map[string]float64, total int) []Frequency {
	list := []Frequency{}
	for _, group := range slices.Sorted(maps.Keys(counts)) {
		list = append(list, Frequency{group, counts[group] / float64(total)})
	}
	slices.SortStableFunc(list, func(a, b Frequency) int { return cmp.Compare(b.Share, a.Share) })
	return list
}

func compare(units []*Unit) (comparisons []Comparison) {
	type pair struct {
		Baseline
		difference eval.Number
	}
	pairs := map[string][]pair{}
	for _, unit := range units {
		for _, baseline := range unit.Baselines {
			if pairs[baseline.Name] == nil {
				comparisons = append(comparisons, Comparison{Name: baseline.Name})
			}
			pairs[baseline.Name] = append(pairs[baseline.Name], pair{baseline, unit.TestLoss(unit.Score) - baseline.TestLoss()})
		}
	}
	for i := range comparisons {
		c := &comparisons[i]
		c.MSE, _ = meanStd(pairs[c.Name], func(p pair) eval.Number { return p.MSE })
		c.Loss.Number, _ = meanStd(pairs[c.Name], func(p pair) eval.Number { return p.TestLoss() })
		c.Loss.Present = pairs[c.Name][0].Loss.Present
		c.MASE.Number, _ = meanStd(pairs[c.Name], func(p pair) eval.Number { return p.MASE.Value() })
		c.MASE.Present = pairs[c.Name][0].MASE.Present
		c.Groups, _ = meanStd(pairs[c.Name], func(p pair) eval.Number { return p.Groups })
		c.RelativeError, _ = meanStd(pairs[c.Name], func(p pair) eval.Number { return p.RelativeError })
		c.Difference, c.DifferenceStd = meanStd(pairs[c.Name], func(p pair) eval.Number { return p.difference })
		for _, p := range pairs[c.Name] {
			c.Splits++
			if p.difference < 0 {
				c.Wins++
			}
		}
	}
	return comparisons
}

// Warnings lists each distinct warning of the splits once, with the number of splits that gave it.
func (s *Summary) Warnings() (warnings []string) {
	counts := map[string]int{}
	for _, split := range s.Splits {
		for _, warning := range split.Warnings {
			counts[warning]++
			if counts[warning] == 1 {
				warnings = append(warnings, warning)
			}
		}
	}
	for i, warning := range warnings {
		warnings[i] = fmt.Sprintf("%s (%d of %d splits)", warning, counts[warning], len(s.Splits))
	}
	return warnings
}

// lostRace says so if a baseline clearly beats the model, and is otherwise empty.
func (s *Summary) lostRace() string {
	// The difference on n test rows is seldom more than 1/√n of the loss by chance, and 2% is worth knowing of.
	margin := 0.02
	if len(s.Splits) > 0 {
		margin = max(margin, 1/math.Sqrt(float64(s.Splits[0].NTest)))
	}
	var best *Comparison
	for i, c := range s.Baselines {
		steady := float64(c.Difference) > 2*float64(c.DifferenceStd)/math.Sqrt(float64(c.Splits))
		if steady && float64(c.Difference) > margin*float64(c.Loss.Number) && s.Mean.NMSE > 1e-9 && (best == nil || c.Difference > best.Difference) {
			best = &s.Baselines[i]
		}
	}
	if best == nil {
		return ""
	}
	return fmt.Sprintf("The baseline %.60s clearly beats the model: its test %s is %s, and the model's %s.",
		best.Name, LossName(s.Family), Format(best.Loss.Number), Format(best.Loss.Number+best.Difference))
}
