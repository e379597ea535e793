package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/eval"
	"github.com/mscra/mscra/eval/results"
	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// Every contract holds for every estimator, family and kind of term. A new one of these only has to join its list.

var contractEstimators = []string{"hierarchical", "least_squares", "listed", "opaque"}

func init() {
	strengths := []float64{10, 0.1, 1e-3}
	pooled := eval.Candidates{Names: []string{"pooled", "partly pooled", "apart"}, Prepare: func(p eval.Problem) (func(context.Context, int) (*model.Fit, error), error) {
		design, err := p.Design()
		return func(ctx context.Context, i int) (*model.Fit, error) {
			estimator, err := model.NewEstimator(design, p.Groups, model.Options{Shrinkage: model.Shrinkage{Pooling: strengths[i] * design.TotalWeight}})
			if err != nil {
				return nil, err
			}
			return estimator.Fit(ctx, 0)
		}, err
	}}
	pipeline.RegisterEstimator("listed", func(pipeline.FitOptions, features.Groups) (eval.Tuner, error) { return pooled, nil })
	// The engine cannot see into this one.
	pipeline.RegisterEstimator("opaque", func(pipeline.FitOptions, features.Groups) (eval.Tuner, error) {
		return eval.TunerFunc(pooled.Tune), nil
	})
	model.RegisterFamily(model.Family{
		Name: "amounts", Link: math.Log, Mean: math.Exp, Start: math.Log,
		Deviance: func(y, eta, _ float64) float64 { return 2 * (y*math.Exp(-eta) - 1 + eta - math.Log(y)) },
		Working:  func(y, eta, _ float64) (score, weight float64) { return y*math.Exp(-eta) - 1, 1 },
		Check: func(y float64) error {
			if y <= 0 {
				return errors.New("an amount must be above zero")
			}
			return nil
		},
	})
}

type contractFamily struct {
	name string
	// hasUnit tells that the target may be multiplied by a number.
	hasUnit bool
	target  func(d draw, eta float64) any
}

// logLinked stands for the Gaussian family with the log link.
const logLinked = "auto"

var contractFamilies = []contractFamily{
	{"gaussian", true, func(d draw, eta float64) any { return eta + d.noise()/2 }},
	{"huber", true, func(d draw, eta float64) any { return eta + d.noise()/2 + 20*float64(d.coin(-3.5)) }},
	{"binomial", false, func(d draw, eta float64) any { return d.coin(2 * eta) }},
	{"poisson", false, func(d draw, eta float64) any { return d.count(5 * math.Exp(eta/2)) }},
	{"amounts", true, func(d draw, eta float64) any {
		return math.Exp(eta) * (d.ExpFloat64() + d.ExpFloat64() + d.ExpFloat64() + d.ExpFloat64())
	}},
	{"gamma", true, func(d draw, eta float64) any { return math.Exp(eta) * d.gammaNoise(4) }},
	{"tweedie", true, func(d draw, eta float64) any { return d.claims(5 * math.Exp(eta/2)) }},
	{"negative_binomial", false, func(d draw, eta float64) any { return d.count(30 * math.Exp(eta/2) * d.gammaNoise(10)) }},
	{logLinked, true, func(d draw, eta float64) any { return math.Exp(eta) * d.gammaNoise(4) }},
}

// contractTerm makes the column z, and returns what that adds to η. group is the one that has to show up for it.
type contractTerm struct {
	name, group string
	keys        []string
	cell        func(d draw, isTest bool) (cell any, effect float64)
}

func weekdayCell(d draw, _ bool) (any, float64) {
	day := time.Date(2024, 3, 1+d.IntN(40), 0, 0, 0, 0, time.UTC)
	if d.IntN(20) == 0 {
		return "", 0
	}
	return day.Format(time.DateOnly), 1.5*float64(day.Weekday()%2) - 0.7
}

// inTime is the kind of term whose rows are split and whitened in time. It has twenty days to test on.
const inTime, testDays = "in time", 20

var contractTerms = []contractTerm{
	{"straight", "z", nil, func(d draw, _ bool) (any, float64) {
		z := d.noise()
		return z, z
	}},
	{"curve", "z (curve)", []string{"encode.curves=true"}, func(d draw, _ bool) (any, float64) {
		z := 4*d.Float64() - 2
		switch {
		case d.task == 1 && (d.row == 2 || d.row == 3):
			return 99999, 0
		case d.IntN(30) == 0:
			return "", 0
		}
		return z, z*z - 1.3
	}},
	{"calendar", "z (weekday)", nil, weekdayCell},
	{"imputed calendar", "z (weekday)", []string{"impute=on"}, weekdayCell},
	{"levels", "z", []string{"encode.max_levels=10"}, func(d draw, isTest bool) (any, float64) {
		level := d.IntN(20)
		if isTest && d.IntN(10) == 0 {
			level += 20
		}
		return fmt.Sprint("p", level), 1.4 * math.Sin(float64(level*level))
	}},
	{"table", " × ", []string{"encode.interactions=true"}, func(d draw, _ bool) (any, float64) {
		sign := d.IntN(2)
		return []string{"down", "up"}[sign], 1.5 * float64(2*sign-1) * math.Tanh(2*d.x[1])
	}},
	{inTime, "z (weekday)", []string{"fit.noise=in_time"}, func(d draw, _ bool) (any, float64) {
		return onDay(d.row), 1.5*float64(d.row%7%2) + math.Sin(float64(d.row+100*d.task)/15)/3
	}},
}

// The columns of a subject's table, after the task, the target and the split.
const (
	x1Column = iota + splitColumn + 1
	x2Column
	idColumn
	wColumn
)

// subject is one combination, with its table. Rows with one id share a tuning fold, wherever they stand.
type subject struct {
	contractFamily
	term  contractTerm
	cells table
	draw  func(seed uint64) table
	// split has the key that sets the tuning folds.
	keys, split []string
	model       *model.Model
	want        []float64
}

func newSubject(t *testing.T, estimator string, family contractFamily, term contractTerm) *subject {
	s := &subject{contractFamily: family, term: term}
	s.keys = append([]string{"fit.estimator=" + estimator, "fit.family=" + family.name, "data.weight=w", "fit.folds=3", "encode.curves=false"}, term.keys...)
	if family.name == logLinked {
		s.keys = append(s.keys, "fit.link=log")
	}
	s.split = []string{"split.group=id"}
	taskCount, rows, isTest := 4, 320, func(row int) bool { return row%2 == 1 }
	if term.name == inTime {
		s.keys, s.split = append(s.keys, "data.ignore=[id]"), []string{fmt.Sprint("split.horizon=", testDays)}
		taskCount, rows, isTest = 8, 120, func(row int) bool { return row >= rows-testDays }
	}
	// Every draw has the tasks of the first.
	owns := map[int][]float64{}
	s.draw = func(seed uint64) table {
		cells := recipe{seed: seed, tasks: taskCount, rows: rows, features: 2, extra: "id w z", cells: func(d draw) []any {
			if owns[d.task] == nil {
				owns[d.task] = d.own
			}
			own := owns[d.task]
			z, effect := term.cell(d, isTest(d.row))
			return []any{family.target(d, own[0]/2+(0.7+own[1]/5)*d.x[0]+effect), 1000*d.task + d.row/4, 1, z}
		}}.table()
		for i, row := range cells[1:] {
			row[splitColumn] = map[bool]string{false: "train", true: "test"}[isTest(i%rows)]
		}
		return cells
	}
	s.cells = s.draw(1)
	s.model = s.fit(t, s.cells)
	s.want = s.cells.side("test").predictions(t, s.model)
	requireText(t, term.group, activeIn(s.model)...)
	return s
}

func (s *subject) fit(t *testing.T, cells table, keys ...string) *model.Model {
	m := cells.side("train").fit(t, slices.Concat(s.keys, s.split, keys)...)
	if !m.Settings.Converged {
		t.Errorf("%v: not converged: %+v", keys, m.Settings.Stages)
	}
	return m
}

func (s *subject) fixedKeys() []string {
	return slices.Clip(slices.Concat(s.keys, []string{"split.column=split"}, s.split))
}

func (s *subject) predict(t *testing.T, cells table, keys ...string) []float64 {
	return cells.side("test").predictions(t, s.fit(t, cells, keys...))
}

// requireSame compares in root mean square, as a share of the predictions' spread.
func requireSame(t *testing.T, got, want []float64, tolerance float64) {
	t.Helper()
	requireWithin(t, "the change in the predictions", math.Sqrt(meanSquare(got, want))/stat.StdDev(want, nil), 0, tolerance)
}

// weighted gives the rows with large targets the weight 2, so that ignoring weights would show.
func (s *subject) weighted(factor float64) table {
	middle := stat.Mean(s.cells.column("y"), nil)
	return s.cells.changed(func(row []string) {
		row[wColumn] = fmt.Sprint(factor)
		if number(row[targetColumn]) > middle {
			row[wColumn] = fmt.Sprint(2 * factor)
		}
	})
}

var contracts = map[string]func(t *testing.T, s *subject){
	"a weight of 2 equals two rows": func(t *testing.T, s *subject) {
		if s.term.name == inTime {
			// Two rows at one time that agree exactly would show that there is no white noise. So a weight is a precision here.
			light := func(shift float64) table {
				return s.weighted(1).changed(func(row []string) {
					if number(row[x2Column]) < -1 {
						row[targetColumn], row[wColumn] = fmt.Sprint(number(row[targetColumn])+shift), "1e-9"
					}
				})
			}
			requireSame(t, s.predict(t, light(3)), s.predict(t, light(0)), 2e-3)
			return
		}
		weighted := s.weighted(1)
		repeated := append(slices.Clone(s.cells), weighted.side("train").where(func(row []string) bool { return row[wColumn] == "2" })[1:]...)
		repeated = repeated.changed(func(row []string) { row[wColumn] = "1" })
		// The iterations end at a thousandth. A far-out cell's stand-in is the median of the rows,
		// and a row that is left out of its level's effect leaves its twin in.
		tolerance, keys := 2e-3, []string{}
		if s.term.name == "curve" || s.term.name == "levels" {
			tolerance = 0.02
		}
		if s.model.Settings.Estimator == model.LeastSquaresName {
			// The grid of this strength is in mean weights.
			keys = append(keys, "fit.intercept_pooling=1")
		}
		requireSame(t, s.predict(t, weighted, keys...), s.predict(t, repeated, keys...), tolerance)
	},
	"scaling relative weights changes nothing": func(t *testing.T, s *subject) {
		requireSame(t, s.predict(t, s.weighted(700), "data.relative_weights=true"), s.predict(t, s.weighted(1), "data.relative_weights=true"), 1e-6)
		// Weights that average under 1 cannot count rows.
		requireSame(t, s.predict(t, s.weighted(0.001)), s.predict(t, s.weighted(0.3)), 1e-6)
	},
	"units change nothing": func(t *testing.T, s *subject) {
		unit := 1.0
		if s.hasUnit {
			unit = 1e4
		}
		got := s.predict(t, s.cells.changed(func(row []string) {
			row[targetColumn], row[x1Column] = fmt.Sprint(unit*number(row[targetColumn])), fmt.Sprint(32+1e-3*number(row[x1Column]))
		}))
		floats.Scale(1/unit, got)
		requireSame(t, got, s.want, 1e-5)
	},
	"the order of rows changes nothing": func(t *testing.T, s *subject) {
		shuffled := slices.Clone(s.cells)
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled)-1, func(i, j int) { shuffled[i+1], shuffled[j+1] = shuffled[j+1], shuffled[i+1] })
		requireSame(t, s.cells.side("test").predictions(t, s.fit(t, shuffled)), s.want, 1e-6)
	},
	"workers change nothing": func(t *testing.T, s *subject) {
		run := func(workers string) string {
			return untimed(s.cells.run(t, slices.Concat(s.keys, s.split, []string{"split.folds=2", "baselines=off", workers})...))
		}
		if run("workers=1") != run("workers=2") {
			t.Error("the results differ")
		}
	},
	"a saved model predicts what the run scored, whatever the test targets": func(t *testing.T, s *subject) {
		run := func(cells table) (*results.Unit, []float64) {
			out := t.TempDir()
			config := cells.config(t, append(s.fixedKeys(), "baselines=off", "evaluate.predictions=true")...)
			unit, stored := must(pipeline.Run(t.Context(), config, pipeline.Options{Out: out})).Units[0], readPredictions(t, out)
			slices.SortFunc(stored, func(a, b storedPrediction) int { return a.row - b.row })
			var predictions []float64
			for _, p := range stored {
				predictions = append(predictions, p.prediction)
			}
			return unit, predictions
		}
		unit, scored := run(s.cells)
		requireSame(t, scored, s.want, 1e-9)
		other, _ := run(s.cells.changed(func(row []string) {
			if row[splitColumn] == "test" {
				row[targetColumn] = "1"
			}
		}))
		if !reflect.DeepEqual(unit.Coefficients, other.Coefficients) || unit.MSE == other.MSE {
			t.Errorf("the fit changed with the test targets, or the score did not: %v, %v", unit.MSE, other.MSE)
		}
	},
	"contributions sum to the linear predictor": func(t *testing.T, s *subject) {
		out, _ := s.cells.side("test").predicted(t, s.model, pipeline.PredictOptions{Linear: true, Contributions: true})
		sums := make([]float64, len(s.want))
		for _, name := range s.model.ContributionNames() {
			floats.Add(sums, out.column("contribution_"+name))
		}
		requireSame(t, sums, out.column("prediction_linear"), 1e-10)
	},
	"intervals are finite and cover": func(t *testing.T, s *subject) {
		// On the subject's own test rows, chance alone moves the coverage by 0.012 to 0.024, and there are hundreds of subjects.
		rows := s.cells.side("test")
		for seed := range uint64(9) {
			rows = append(rows, s.draw(2 + seed).side("test")[1:]...)
		}
		out, _ := rows.predicted(t, s.model, pipeline.PredictOptions{Interval: 0.9})
		lower, upper, covered := out.column("prediction_lower"), out.column("prediction_upper"), 0.0
		for row, y := range out.column("y") {
			if !(lower[row] <= upper[row]) || math.IsInf(upper[row]-lower[row], 0) {
				t.Fatalf("row %d has the interval %v to %v", row, lower[row], upper[row])
			}
			if lower[row] <= y && y <= upper[row] {
				covered += 1 / float64(len(lower))
			}
		}
		if s.name == "binomial" {
			requireWithin(t, "the least and greatest bounds' distance from a half", max(0.5-slices.Min(lower), slices.Max(upper)-0.5), 0, 0.5)
			return
		}
		// The ends of a count's interval are whole, and it includes both. One that reaches zero has no lower tail to miss.
		highest := map[bool]float64{false: 0.96, true: 0.99}[s.name == "poisson" || s.name == "negative_binomial" || s.name == "tweedie"]
		requireWithin(t, "the coverage", covered, 0.84, highest)
	},
	"an option takes effect or is refused": func(t *testing.T, s *subject) {
		keys := s.fixedKeys()
		if s.term.name == "table" {
			requireText(t, "cannot bound tables", s.cells.failure(t, append(keys, "fit.max_groups=1")...))
		} else {
			requireWithin(t, "the groups under a limit of one", len(s.cells.fixed(t, append(keys, "fit.max_groups=1")...).ActiveGroups), 1, 1)
			requireNames(t, s.cells.fixed(t, append(keys, "fit.max_groups=1", "fit.keep=[x2]")...).ActiveGroups, "x2")
		}
		if s.name != "gaussian" && s.name != "huber" {
			requireText(t, "cannot be put on a common scale", s.cells.failure(t, append(keys, "fit.scale_targets=true")...))
			return
		}
		larger := s.cells.changed(func(row []string) {
			if row[taskColumn] == "t0" {
				row[targetColumn] = fmt.Sprint(30 * number(row[targetColumn]))
			}
		})
		on, off := larger.fixed(t, append(keys, "fit.scale_targets=true")...), larger.fixed(t, append(keys, "fit.scale_targets=false")...)
		if !on.CommonScale || off.CommonScale || on.MSE == off.MSE {
			t.Errorf("scale_targets had no effect: %v, %v", on.MSE, off.MSE)
		}
	},
}

func TestContracts(t *testing.T) {
	for e, estimator := range contractEstimators {
		for f, family := range contractFamilies {
			for k, term := range contractTerms {
				unsuited := term.name == inTime && (family.name == "binomial" || family.name == "amounts")
				// Any two of the three meet, and .ci/run asks for all. A short run has each family once.
				taken := (f+k)%len(contractEstimators) == e || os.Getenv("MSCRA_ALL_CONTRACTS") != ""
				if testing.Short() {
					taken = f%len(contractEstimators) == e && (f+3)%len(contractTerms) == k
				}
				if unsuited || !taken {
					continue
				}
				t.Run(fmt.Sprint(estimator, "/", family.name, "/", term.name), func(t *testing.T) {
					t.Parallel()
					s := newSubject(t, estimator, family, term)
					for name, contract := range contracts {
						t.Run(name, func(t *testing.T) { contract(t, s) })
					}
				})
			}
		}
	}
}
