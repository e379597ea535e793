package results

import (
	"cmp"
	"math"
	"strings"

	"github.com/mscra/mscra/model"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/tasks"
)

// InterceptName stands for the intercept in the table of coefficients.
const InterceptName = model.InterceptName

type splitRow struct {
	Setting                                        string
	Split                                          int
	NTrain, NTest                                  int
	TestMSE, TestRMSE, TestNMSE, TestR2            eval.Number
	Groups                                         int
	ActiveGroups                                   string
	Lambda, LambdaRatio, Pooling, InterceptPooling float64
	Converged                                      bool
	FitSeconds                                     float64
	Estimator, VaryingGroups                       string
	TestLoss, TestR2Within                         eval.Number
	Family                                         string
	TestCoverage, TestIntervalWidth, TestAUC       eval.Number
	TestMASE                                       eval.Number
}

type taskRow struct {
	Setting                             string
	Split                               int
	Task                                string
	NTrain, NTest                       int
	TestMSE, TestRMSE, TestNMSE, TestR2 eval.Number
	TestMASE                            eval.Number
}

type coefficientRow struct {
	Setting       string
	Split         int
	Task, Feature string
	Coefficient   float64
	Kind          model.Kind
	StandardError eval.Number
}

// WriteSplits writes a table with one row for each setting and split. The path's extension picks the format.
func (r *Run) WriteSplits(path string) error {
	return tasks.WriteRows(path, func(add func(splitRow) bool) {
		for _, u := range r.Units {
			row := splitRow{
				u.Setting, u.Split.Split, u.NTrain, u.NTest, u.MSE, u.RMSE, u.NMSE, u.R2, len(u.ActiveGroups), strings.Join(u.ActiveGroups, ", "),
				u.Lambda, u.LambdaRatio, u.Pooling, u.InterceptPooling, u.Converged, u.FitSeconds,
				cmp.Or(u.Estimator, model.LeastSquaresName), strings.Join(u.VaryingGroups, ", "), u.TestLoss(u.Score), u.R2Within.Value(),
				cmp.Or(u.Family, model.GaussianName), u.Coverage.Value(), u.Width.Value(), u.AUC.Value(), u.MASE.Value(),
			}
			if !model.HasPenalties(u.Estimator) {
				row.Lambda, row.LambdaRatio, row.Pooling, row.InterceptPooling = math.NaN(), math.NaN(), math.NaN(), math.NaN()
			}
			if !add(row) {
				return
			}
		}
	})
}

// WriteTasks writes a table with each task's errors in each split.
func (r *Run) WriteTasks(path string) error {
	return tasks.WriteRows(path, func(add func(taskRow) bool) {
		for _, u := range r.Units {
			for t, task := range u.Tasks {
				if !add(taskRow{u.Setting, u.Split.Split, r.Schema.Tasks[t], task.NTrain, task.NTest, task.MSE, task.RMSE, task.NMSE, task.R2, task.MASE.Value()}) {
					return
				}
			}
		}
	})
}

// WriteCoefficients writes a table with each task's intercept and its slopes on
// the chosen columns, in the data's own units.
func (r *Run) WriteCoefficients(path string) error {
	return tasks.WriteRows(path, func(add func(coefficientRow) bool) {
		for _, u := range r.Units {
			if u.Coefficients == nil {
				continue
			}
			columns := r.ColumnsOf(u)
			for place, t := range u.Coefficients.Tasks {
				f, _ := u.Coefficients.Of(t)
				errorOf := func(i int) eval.Number {
					if u.StandardErrors == nil {
						return eval.Undefined()
					}
					return u.StandardErrors[place*(len(f.Columns)+1)+i]
				}
				more := add(coefficientRow{u.Setting, u.Split.Split, r.Schema.Tasks[t], InterceptName, f.Intercept(), "", errorOf(0)})
				for i := 0; more && i < len(f.Columns); i++ {
					more = add(coefficientRow{u.Setting, u.Split.Split, r.Schema.Tasks[t], columns[i].Name, f.Slopes[i], columns[i].Kind, errorOf(i + 1)})
				}
				if !more {
					return
				}
			}
		}
	})
}
