package pipeline_test

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/pipeline"
)

// awkwardFamily is a built-in family and link, with a way to make its targets.
type awkwardFamily struct {
	name string
	keys []string
	// mean is the target without noise, and target draws one about that mean.
	mean   func(eta float64) float64
	target func(d draw, mean float64) float64
	// loss has its least value, zero, at a mean of y.
	loss func(y, mean float64) float64
	// offset is huge for a target of this family.
	offset float64
}

func awkwardFamilies() []awkwardFamily {
	deviance := func(family *model.Family) func(y, mean float64) float64 {
		return func(y, mean float64) float64 { return family.Deviance(y, family.Link(mean), 1) }
	}
	named := func(name string) *model.Family { return must(model.FamilyNamed(name)) }
	squared := deviance(model.Gaussian())
	straight := func(eta float64) float64 { return 2 * eta }
	growing := func(eta float64) float64 { return math.Exp(1 + eta) }
	chance := func(eta float64) float64 { return 1 / (1 + math.Exp(-2*eta)) }
	normal := func(d draw, mean float64) float64 { return mean + d.noise() }
	amount := func(d draw, mean float64) float64 { return mean * d.gammaNoise(4) }
	coin := func(d draw, mean float64) float64 { return float64(d.coin(math.Log(mean / (1 - mean)))) }
	count := func(d draw, mean float64) float64 { return float64(d.count(mean)) }
	spreadCount := func(d draw, mean float64) float64 { return count(d, mean*d.gammaNoise(3)) }
	return []awkwardFamily{
		{"identity link", []string{"fit.family=gaussian", "fit.link=identity"}, straight, normal, squared, 1e9},
		{"log link", []string{"fit.family=gaussian", "fit.link=log"}, growing, amount, squared, 1e9},
		{"auto link", nil, growing, amount, squared, 1e9},
		{"binomial", []string{"fit.family=binomial"}, chance, coin, deviance(named("binomial")), 0},
		{"poisson", []string{"fit.family=poisson"}, growing, count, deviance(named("poisson")), 1e6},
		{"negative_binomial", []string{"fit.family=negative_binomial"}, growing, spreadCount, deviance(named("negative_binomial").With(3)), 1e6},
		{"gamma", []string{"fit.family=gamma"}, growing, amount, deviance(named("gamma")), 1e6},
		{"tweedie", []string{"fit.family=tweedie"}, growing, draw.claims, deviance(named("tweedie").With(4.0 / 3)), 1e6},
		{"huber", []string{"fit.family=huber"}, straight, normal, squared, 1e9},
	}
}

// plainEta is bounded, so that no single new row decides a loss.
func (d draw) plainEta() float64 { return math.Tanh(d.own[0])/2 + math.Tanh(d.x[0]) }

// effectOf gives each level a fixed effect between −½ and ½.
func effectOf(level int) float64 { return math.Sin(float64(level*level)) / 2 }

func (f awkwardFamily) at(d draw, eta float64) float64 { return f.target(d, f.mean(eta)) }

// awkwardShape makes a table's rows: the target, and then the extra cells.
type awkwardShape struct {
	name, extra string
	tasks, rows int
	cells       func(d draw, f awkwardFamily) []any
	// trains, if set, tells which of the training rows stay.
	trains func(task, row int) bool
}

var awkwardShapes = []awkwardShape{
	{name: "nested levels", extra: "class pupil", tasks: 6, rows: 80, cells: func(d draw, f awkwardFamily) []any {
		// There are 60 classes, each within a task, and 120 pupils, each within a class.
		pupil := 20*d.task + d.IntN(20)
		return []any{f.at(d, d.plainEta()+effectOf(pupil/2)+effectOf(pupil)), fmt.Sprint("c", pupil/2), fmt.Sprint("p", pupil)}
	}},
	{name: "aliased levels", extra: "product code region", tasks: 6, rows: 80, cells: func(d draw, f awkwardFamily) []any {
		product := d.IntN(60)
		return []any{f.at(d, d.plainEta()+2*effectOf(product)), fmt.Sprint("p", product), fmt.Sprint("c", 59-product), fmt.Sprint("r", d.task)}
	}},
	{name: "aliased columns", extra: "copy sum colour shade is_red", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		colour := d.IntN(3)
		return []any{
			f.at(d, d.plainEta()+effectOf(colour)), d.x[0], 3*d.x[0] - d.x[1],
			[]string{"red", "green", "blue"}[colour], []string{"warm", "mild", "cold"}[colour], 1 - min(colour, 1),
		}
	}},
	{name: "offset features", extra: "stamp serial", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		z := d.noise()
		return []any{f.at(d, d.plainEta()+math.Tanh(z)/2), 1e9 + 1000*z, -1e12 + d.noise()}
	}},
	{name: "offset target", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		if f.name == "binomial" {
			// Its offset is in the odds, which makes the event rare.
			return []any{f.at(d, d.plainEta()-1.5)}
		}
		return []any{f.offset + f.at(d, d.plainEta())}
	}},
	{name: "skewed features", extra: "income debt", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		z := d.noise()
		return []any{f.at(d, d.plainEta()+math.Tanh(z)/2), math.Exp(3 * z), math.Exp(4 * d.noise())}
	}},
	{name: "skewed target", tasks: 6, rows: 60, cells: func(d draw, f awkwardFamily) []any {
		// A few rows hold most of the total, and no feature tells which.
		return []any{f.at(d, d.plainEta()+min(d.ExpFloat64(), 4))}
	}},
	{name: "exact fit", extra: "dose", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		dose := d.IntN(5)
		switch f.name {
		case "binomial":
			return []any{dose % 2, dose % 2}
		case "identity link", "huber":
			return []any{3*dose + d.task, dose}
		}
		return []any{(1 + d.task) << dose, dose}
	}},
	{name: "separation", extra: "state", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		// One task, one level and one side of a number each have nothing but the least target.
		state, y := d.IntN(4), f.at(d, d.plainEta()+1)
		if d.task == 0 || state == 0 || d.x[1] < -0.5 {
			y = 0
			if f.name == "gamma" {
				y = 0.01
			}
		}
		return []any{y, []string{"closed", "quiet", "busy", "full"}[state]}
	}},
	{name: "one-row tasks", tasks: 60, rows: 8, cells: func(d draw, f awkwardFamily) []any { return []any{f.at(d, d.plainEta())} },
		trains: func(task, row int) bool { return row == 0 || task < 5 }},
	{name: "only one-row tasks", tasks: 80, rows: 4, cells: func(d draw, f awkwardFamily) []any { return []any{f.at(d, d.plainEta())} },
		trains: func(_, row int) bool { return row == 0 }},
	{name: "constant columns", extra: "zero tenth word of_task in_training", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		return []any{f.at(d, d.plainEta()), 0, 0.1, "same", d.own[1], 7 + d.row%4/3}
	}},
	{name: "numbers and words", extra: "lead", tasks: 6, rows: 40, cells: func(d draw, f awkwardFamily) []any {
		lead := math.Exp(d.noise())
		cell := strconv.FormatFloat(lead, 'f', 2, 64)
		switch {
		case lead < 0.3:
			cell = "<0.3"
		case lead > 5:
			cell = ">5"
		case d.IntN(30) == 0:
			cell = "pending"
		}
		return []any{f.at(d, d.plainEta()+math.Tanh(lead-1)/2), cell}
	}},
}

// sides returns the rows to train on, and new ones of the same tasks.
func (s awkwardShape) sides(seed uint64, f awkwardFamily) (train, fresh table) {
	cells := recipe{seed: seed, tasks: s.tasks, rows: s.rows, features: 2, extra: s.extra, cells: func(d draw) []any { return s.cells(d, f) }}.table()
	train = table{cells[0]}
	for i, row := range cells[1:] {
		if row[splitColumn] == "train" && (s.trains == nil || s.trains(i/s.rows, i%s.rows)) {
			train = append(train, row)
		}
	}
	return train, cells.side("test")
}

// shrunkTaskMeans predicts each row by its task's training mean, as if the task had five more rows at the mean of all.
func shrunkTaskMeans(train, fresh table) (means []float64) {
	const addedRows = 5
	overall, sums, counts := stat.Mean(train.column("y"), nil), map[string]float64{}, map[string]float64{}
	for _, row := range train[1:] {
		sums[row[taskColumn]] += number(row[targetColumn])
		counts[row[taskColumn]]++
	}
	for _, row := range fresh[1:] {
		means = append(means, (sums[row[taskColumn]]+addedRows*overall)/(counts[row[taskColumn]]+addedRows))
	}
	return means
}

func (f awkwardFamily) meanLoss(targets, means []float64) (loss float64) {
	for row, y := range targets {
		loss += f.loss(y, means[row]) / float64(len(targets))
	}
	return loss
}

// check allows twice the loss of the tasks' means, and a tenth of that of one mean for all, since the former can be near zero.
// The features carry signal, so a sound fit is well below that, and one that has diverged is far above.
func (s awkwardShape) check(t *testing.T, seed uint64, f awkwardFamily) {
	defer func() {
		// One case's panic must not hide the other cases.
		if problem := recover(); problem != nil {
			t.Errorf("panic: %v\n%s", problem, debug.Stack())
		}
	}()
	train, fresh := s.sides(seed, f)
	m, err := pipeline.Fit(t.Context(), train.config(t, append([]string{"data.ignore=[split]"}, f.keys...)...), pipeline.Options{})
	if err != nil {
		t.Fatal(err)
	}
	targets, predictions := fresh.column("y"), fresh.predictions(t, reloaded(t, m))
	if row := slices.IndexFunc(predictions, func(p float64) bool { return math.IsNaN(p) || math.IsInf(p, 0) }); row >= 0 {
		t.Fatalf("the prediction for %q is %v", fresh[1+row], predictions[row])
	}
	ofTaskMeans := f.meanLoss(targets, shrunkTaskMeans(train, fresh))
	ofOneMean := f.meanLoss(targets, slices.Repeat([]float64{stat.Mean(train.column("y"), nil)}, len(targets)))
	loss := f.meanLoss(targets, predictions)
	if within := loss <= 2*ofTaskMeans+ofOneMean/10; !within {
		t.Errorf("the loss on new rows is %.4g, which is %.3g times that of the tasks' means", loss, loss/ofTaskMeans)
	}
}

// MSCRA_AWKWARD_SEEDS asks for another number of tables of each kind.
func TestAwkwardTablesFitNotFarWorseThanTheTasksMeans(t *testing.T) {
	t.Parallel()
	seeds := must(strconv.ParseUint(cmp.Or(os.Getenv("MSCRA_AWKWARD_SEEDS"), "4"), 10, 64))
	for _, shape := range awkwardShapes {
		for _, family := range awkwardFamilies() {
			for seed := range seeds {
				t.Run(fmt.Sprintf("%s/%s/%d", shape.name, family.name, seed), func(t *testing.T) { shape.check(t, seed, family) })
			}
		}
	}
}
