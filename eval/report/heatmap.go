package report

import (
	"bytes"
	"cmp"
	"html/template"
	"image"
	"image/png"
	"math"
	"slices"

	"gonum.org/v1/plot/palette/moreland"

	"github.com/mscra/mscra/features"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks"
)

const (
	mostHeatRows    = 40
	mostHeatColumns = 600
	mostTaskLabels  = 40
)

// heatMap has a strip of tasks for each column of the model.
type heatMap struct {
	Rows        []heatRow
	More, Tasks int
	// Labels names the tasks if they are few; Averaged tells that they are so many that neighbours share a cell.
	Labels   []string
	Averaged bool
	Scale    template.URL
	// Shared tells that all rows are coloured on one scale, as they are for a single task.
	Shared bool
}

type heatRow struct {
	Name            string
	Strip           template.URL
	Low, Mean, High float64
}

func newHeatMap(schema *tasks.Schema, c *model.Coefficients) (*heatMap, error) {
	if c == nil || len(c.Columns) == 0 || len(c.Tasks) == 0 {
		return nil, nil
	}
	slope := func(t, i int) float64 { return c.Slopes[t*len(c.Columns)+i] }
	sizes, columns, order := make([]float64, len(c.Columns)), make([]int, len(c.Columns)), make([]int, len(c.Tasks))
	for t := range order {
		order[t] = t
		for i := range columns {
			columns[i], sizes[i] = i, max(sizes[i], math.Abs(slope(t, i)))
		}
	}
	slices.SortStableFunc(columns, func(i, j int) int { return cmp.Compare(sizes[j], sizes[i]) })
	h := &heatMap{More: max(0, len(columns)-mostHeatRows), Tasks: len(order), Averaged: len(order) > mostHeatColumns, Shared: len(order) == 1}
	if len(order) > mostTaskLabels {
		slices.SortStableFunc(order, func(s, t int) int { return cmp.Compare(slope(s, columns[0]), slope(t, columns[0])) })
	} else if !h.Shared {
		for _, t := range c.Tasks {
			h.Labels = append(h.Labels, schema.Tasks[t])
		}
	}
	names := features.NewEncoding(schema.Features).Names()
	for _, i := range columns[:len(columns)-h.More] {
		values := make([]float64, len(order))
		for place, t := range order {
			values[place] = slope(t, i)
		}
		limit := sizes[i]
		if h.Shared {
			limit = sizes[columns[0]]
		}
		picture, err := strip(values, limit)
		if err != nil {
			return nil, err
		}
		h.Rows = append(h.Rows, heatRow{names[c.Columns[i]], picture, slices.Min(values), c.MeanSlopes[i], slices.Max(values)})
	}
	var err error
	h.Scale, err = strip([]float64{-4, -3, -2, -1, 0, 1, 2, 3, 4}, 4)
	return h, err
}

// strip paints values one pixel each, from blue at −limit to red at limit.
func strip(values []float64, limit float64) (template.URL, error) {
	colours := moreland.SmoothBlueRed()
	colours.SetMax(1)
	width := min(len(values), mostHeatColumns)
	picture := image.NewRGBA(image.Rect(0, 0, width, 1))
	for x := range width {
		cell, share := values[x*len(values)/width:(x+1)*len(values)/width], 0.5
		for _, v := range cell {
			if v != 0 {
				share += v / limit / float64(2*len(cell))
			}
		}
		colour, err := colours.At(min(1, max(0, share)))
		if err != nil {
			return "", err
		}
		picture.Set(x, 0, colour)
	}
	var encoded bytes.Buffer
	err := png.Encode(&encoded, picture)
	return dataURL("image/png", encoded.Bytes()), err
}
