package chart

import (
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
)

// Heat is a heat map, with a list of values for each row from the bottom up. Cell (i, j) is centred at y = i and x = j.
type Heat struct {
	Values [][]float64
	// Faint marks the cells that are to recede.
	Faint [][]bool
}

// Reach is the size of the value that gets the deepest colour.
func (h *Heat) Reach() (reach float64) {
	for i, row := range h.Values {
		for j, value := range row {
			if !h.Faint[i][j] {
				reach = max(reach, math.Abs(value))
			}
		}
	}
	return reach
}

// layer is a picture, since a shape for each cell would make a page ten times as large.
func (h *Heat) layer() plot.Plotter {
	// A viewer blurs what it enlarges, so each cell gets many pixels.
	const pixels = 360
	rows, columns, reach := len(h.Values), len(h.Values[0]), max(h.Reach(), math.SmallestNonzeroFloat64)
	height, width := pixels/rows+1, pixels/columns+1
	picture := image.NewRGBA(image.Rect(0, 0, columns*width, rows*height))
	for y := range rows * height {
		for x := range columns * width {
			i, j := rows-1-y/height, x/width
			depth, hue := min(math.Abs(h.Values[i][j])/reach, 1), colours[0]
			if h.Values[i][j] > 0 {
				hue = color.RGBA{200, 50, 20, 255}
			}
			if h.Faint[i][j] {
				depth /= 3
			}
			mix := func(channel uint8) uint8 { return uint8(255 - depth*float64(255-channel)) }
			picture.SetRGBA(x, y, color.RGBA{mix(hue.R), mix(hue.G), mix(hue.B), 255})
		}
	}
	return plotter.NewImage(picture, -0.5, -0.5, float64(columns)-0.5, float64(rows)-0.5)
}
