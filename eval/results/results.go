// Package results records what each split gave, and sums it up as JSON, text and Parquet tables.
package results

import (
	"cmp"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/explain"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

// The versions of summary.json and of the stored units. Every release opens all that came before it.
const (
	// FormatVersion is the first.
	FormatVersion       = 1
	NewestFormatVersion = 4
)

// Split is the outcome of one split under one setting, as summary.json lists it.
type Split struct {
	// Setting names the swept values, and is empty without a sweep.
	Setting string `json:"setting,omitempty"`
	Split   int    `json:"split"`
	NTrain  int    `json:"n_train"`
	NTest   int    `json:"n_test"`
	eval.Score
	Measures
	ActiveGroups []string `json:"active_groups"`
	// VaryingGroups lists those of them that differ between tasks.
	VaryingGroups []string `json:"varying_groups,omitzero"`
	// Estimator is empty in results of the first format, which are the paper's estimator's.
	Estimator string `json:"estimator,omitempty"`
	// Family is empty in those too. Dispersion is the variance of a count over its mean.
	Family     string        `json:"family,omitempty"`
	Dispersion eval.Optional `json:"dispersion,omitzero"`
	// Link is empty in results before the third format. Parameter is the family's, as it was set or estimated.
	Link        string        `json:"link,omitempty"`
	Parameter   eval.Optional `json:"parameter,omitzero"`
	Converged   bool          `json:"converged"`
	FitSeconds  float64       `json:"fit_seconds"`
	Lambda      float64       `json:"lambda"`
	LambdaRatio float64       `json:"lambda_ratio"`
	model.Shrinkage
	// CommonScale tells that the tasks' targets were fitted on a common scale.
	CommonScale bool           `json:"common_scale,omitempty"`
	Stages      []model.Stage  `json:"stages"`
	Baselines   []Baseline     `json:"baselines,omitempty"`
	Recovery    *eval.Recovery `json:"recovery,omitempty"`
	Tuning      *eval.Tuning   `json:"tuning,omitempty"`
	// Outlook is set under a split in time whose rows have periods.
	Outlook *eval.Outlook `json:"forecast,omitempty"`
	// Stability gives the share of subsamples that chose each group, and StableGroups those above the threshold.
	Stability    []Frequency `json:"stability,omitempty"`
	StableGroups []string    `json:"stable_groups,omitempty"`
	// Metrics is for the figures of other programs' stages.
	Metrics  map[string]eval.Number `json:"metrics,omitempty"`
	Warnings []string               `json:"warnings,omitempty"`
	// Notes tells what was chosen from the training rows, such as the terms of a date.
	Notes []string `json:"notes,omitempty"`
}

// Measures are the figures that results of the first format lack.
type Measures struct {
	// Loss is the loss of the target's family on the test rows.
	Loss eval.Optional `json:"test_loss,omitzero"`
	// R2Within and TasksWorse compare the model with each task's own mean.
	R2Within   eval.Optional `json:"test_r2_within,omitzero"`
	TasksWorse eval.Optional `json:"tasks_worse_than_mean,omitzero"`
	// These count the test rows of tasks, and with levels, that no training row has.
	UnseenTaskRows  eval.Optional `json:"n_test_unseen_task,omitzero"`
	UnseenLevelRows eval.Optional `json:"n_test_unseen_level,omitzero"`
	// FarRows counts those that lie far off the training rows.
	FarRows eval.Optional `json:"n_test_far,omitzero"`
	// Coverage is the share of the test rows within their 90% intervals, and Width the intervals' mean width.
	Coverage eval.Optional `json:"test_coverage,omitzero"`
	Width    eval.Optional `json:"test_interval_width,omitzero"`
	// MASE is that of the split's Outlook.
	MASE eval.Optional `json:"test_mase,omitzero"`
	// These are for yes/no targets.
	AUC   eval.Optional `json:"test_auc,omitzero"`
	Brier eval.Optional `json:"test_brier,omitzero"`
}

func (m *Measures) all() []*eval.Optional {
	return []*eval.Optional{&m.Loss, &m.R2Within, &m.TasksWorse, &m.UnseenTaskRows, &m.UnseenLevelRows, &m.FarRows, &m.Coverage, &m.Width, &m.MASE, &m.AUC, &m.Brier}
}

// Baseline is another model's result on the same split.
type Baseline struct {
	Name string `json:"name"`
	eval.Score
	Loss eval.Optional `json:"test_loss,omitzero"`
	MASE eval.Optional `json:"test_mase,omitzero"`
	// Groups is undefined for a model that selects none, and RelativeError without the truth.
	Groups        eval.Number `json:"groups"`
	RelativeError eval.Number `json:"relative_error"`
	Converged     bool        `json:"converged"`
}

// Frequency is the share of fits that chose a group.
type Frequency struct {
	Group string  `json:"group"`
	Share float64 `json:"share"`
}

// Unit is all that one split under one setting gave: the unit of work that is stored and resumed.
type Unit struct {
	Split
	// Tasks follows the schema's tasks; it is empty if nothing was evaluated.
	Tasks        []Task              `json:"tasks,omitempty"`
	Coefficients *model.Coefficients `json:"coefficients,omitempty"`
	// Columns describes each column of Coefficients. It is nil in results of the first format.
	Columns []Column `json:"columns,omitempty"`
	// StandardErrors, if set, holds those of each task's intercept and then of its slopes, task after task.
	StandardErrors []eval.Number `json:"standard_errors,omitempty"`
	// Explanation and Diagnostics are set for the first split of a setting.
	Explanation *explain.Explanation `json:"explanation,omitempty"`
	Diagnostics *Diagnostics         `json:"diagnostics,omitempty"`
	// HasPredictions tells that a file of the test rows' predictions belongs to the unit.
	HasPredictions bool `json:"has_predictions,omitempty"`
}

// Column is an encoded column that a fit uses.
type Column struct {
	Name string     `json:"name"`
	Kind model.Kind `json:"kind"`
}

// Task is one task's part in a split.
type Task struct {
	NTrain int `json:"n_train"`
	NTest  int `json:"n_test"`
	eval.Score
	MASE eval.Optional `json:"test_mase,omitzero"`
	// BaselineMSE follows the split's baselines.
	BaselineMSE []eval.Number `json:"baseline_mse,omitempty"`
}

// Run is the units of a run, by setting and then by split.
type Run struct {
	// ID is a hash of the config, the data and the version of mscra; it is set if the run was stored.
	ID      string
	Version string
	// Format is the version of the format that the run was stored in; zero stands for the newest.
	Format int
	Schema *tasks.Schema
	Units  []*Unit
}

// Of returns the units of a setting.
func (r *Run) Of(setting string) (units []*Unit) {
	for _, unit := range r.Units {
		if unit.Setting == setting {
			units = append(units, unit)
		}
	}
	return units
}

// ColumnsOf describes the columns of a unit's coefficients, in any format.
func (r *Run) ColumnsOf(unit *Unit) []Column {
	if unit.Columns != nil || unit.Coefficients == nil {
		return unit.Columns
	}
	names := features.NewEncoding(r.Schema.Features).Names()
	var columns []Column
	for _, j := range unit.Coefficients.Columns {
		columns = append(columns, Column{Name: names[j]})
	}
	return columns
}

// TestLoss returns the mean loss on the test rows, which is the MSE in results of the first format.
func (m *Measures) TestLoss(score eval.Score) eval.Number {
	if m.Loss.Present {
		return m.Loss.Number
	}
	return score.MSE
}

// TestLoss is that of [Measures] for a baseline.
func (b Baseline) TestLoss() eval.Number { return (&Measures{Loss: b.Loss}).TestLoss(b.Score) }

// LossName returns what the test loss of a family is called.
func LossName(family string) string {
	known, err := model.FamilyNamed(family)
	if err != nil {
		return "loss"
	}
	return cmp.Or(known.LossName, "loss")
}
