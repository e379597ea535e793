package reproduce

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/mscra/mscra/internal/atomicfile"
	"github.com/mscra/mscra/internal/chart"
	"github.com/mscra/mscra/tasks"
)

// measurement is one method's result on one problem or, once averaged, a row of a table.
type measurement struct {
	Panel, Method string
	X             float64
	// Error is the relative error of the coefficients, or the test MSE on School.
	Error, Groups, Seconds float64
	// Converged is the share of the Problems on which the method met its own stopping rule.
	Converged float64
	Problems  int
}

// average returns the mean of each panel, method and X, in order of first appearance.
func average(all []measurement) (means []measurement) {
	for _, m := range all {
		i := slices.IndexFunc(means, func(mean measurement) bool { return mean.Panel == m.Panel && mean.Method == m.Method && mean.X == m.X })
		if i < 0 {
			i = len(means)
			means = append(means, measurement{Panel: m.Panel, Method: m.Method, X: m.X})
		}
		sum := &means[i]
		sum.Error += m.Error
		sum.Groups += m.Groups
		sum.Seconds += m.Seconds
		sum.Converged += m.Converged
		sum.Problems++
	}
	for i := range means {
		m := &means[i]
		for _, sum := range []*float64{&m.Error, &m.Groups, &m.Seconds, &m.Converged} {
			// More digits would only be noise in the table.
			*sum, _ = strconv.ParseFloat(fmt.Sprintf("%.4g", *sum/float64(m.Problems)), 64)
		}
	}
	return means
}

// metric is one column of the measurements, as an axis.
type metric struct {
	axis  chart.Axis
	value func(measurement) float64
}

var (
	relativeError = metric{chart.Axis{Label: "relative error", Log: true}, func(m measurement) float64 { return m.Error }}
	testMSE       = metric{chart.Axis{Label: "test MSE"}, relativeError.value}
	groupCount    = metric{chart.Axis{Label: "groups", Whole: true}, func(m measurement) float64 { return m.Groups }}
	seconds       = metric{chart.Axis{Label: "seconds", Log: true}, func(m measurement) float64 { return m.Seconds }}
)

// figure draws each metric for each panel.
type figure struct {
	name    string
	x       chart.Axis
	metrics []metric
	// unordered marks an X that only numbers the cases.
	unordered bool
}

func distinct(means []measurement, field func(measurement) string) (values []string) {
	for _, m := range means {
		if !slices.Contains(values, field(m)) {
			values = append(values, field(m))
		}
	}
	return values
}

func (f figure) write(dir string, means []measurement) (path string, err error) {
	panels := distinct(means, func(m measurement) string { return m.Panel })
	var charts []chart.Chart
	for _, y := range f.metrics {
		for _, panel := range panels {
			c := chart.Chart{Title: panel, X: f.x, Y: y.axis}
			for _, method := range distinct(means, func(m measurement) string { return m.Method }) {
				series := chart.Series{Name: method, Unjoined: f.unordered}
				for _, m := range means {
					if m.Panel == panel && m.Method == method {
						series.Add(m.X, y.value(m))
					}
				}
				c.Series = append(c.Series, series)
			}
			charts = append(charts, c)
		}
	}
	columns := len(panels)
	if columns == 1 {
		columns = len(f.metrics)
	}
	svg, err := chart.SVG(columns, charts...)
	if err != nil {
		return "", err
	}
	path = filepath.Join(dir, f.name)
	if err := tasks.WriteRows(path+".csv", slices.Values(means)); err != nil {
		return "", err
	}
	return path + ".svg", atomicfile.WriteBytes(path+".svg", svg)
}

// digest lists each curve's mean over X.
func (f figure) digest(means []measurement) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	means = slices.Clone(means)
	for i := range means {
		means[i].X = 0
	}
	_, _ = fmt.Fprintf(table, "%s, mean over %s\t%s\tgroups\tseconds\tconverged\n", f.name, f.x.Label, f.metrics[0].axis.Label)
	for _, m := range average(means) {
		_, _ = fmt.Fprintf(table, "  %s\t%g\t%g\t%g\t%.4g%%\n", strings.TrimPrefix(m.Panel+": "+m.Method, ": "), m.Error, m.Groups, m.Seconds, 100*m.Converged)
	}
	_ = table.Flush()
	return text.String() + "\n"
}
