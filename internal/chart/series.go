package chart

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// shownPoints is the points of a series that the axes can show, with their spreads.
type shownPoints struct {
	plotter.XYs
	plotter.YErrors
}

func (c Chart) shown(s Series) (points shownPoints) {
	for i, x := range s.X {
		if !c.X.shows(x) || !c.Y.shows(s.Y[i]) {
			continue
		}
		points.XYs = append(points.XYs, plotter.XY{X: x, Y: s.Y[i]})
		if s.Spread != nil && s.Spread[i] < 1e300 {
			below := s.Spread[i]
			if s.Below != nil {
				below = s.Below[i]
			}
			if c.Y.Log {
				below = min(below, 0.9*s.Y[i])
			}
			points.YErrors = append(points.YErrors, struct{ Low, High float64 }{below, s.Spread[i]})
		}
	}
	return points
}

// layers returns what draws a series, from the back to the front.
func (c Chart) layers(s Series, glyph draw.GlyphStyle) (layers []plot.Plotter, err error) {
	shown := c.shown(s)
	line, points, err := plotter.NewLinePoints(shown.XYs)
	if err != nil {
		return nil, err
	}
	line.Color, points.GlyphStyle = glyph.Color, glyph
	if len(shown.YErrors) == len(shown.XYs) && slices.ContainsFunc(s.Spread, func(v float64) bool { return v > 0 }) {
		spread, err := shown.spread(s.Smooth, glyph.Color)
		if err != nil {
			return nil, err
		}
		layers = append(layers, spread)
	}
	switch {
	case s.Guide:
		line.Color, line.Dashes = color.Gray{Y: 110}, []vg.Length{4, 3}
	case s.Smooth:
		line.Width = 1.5
	case s.Cloud:
		points.Radius, points.Color = 1.5, faint(glyph.Color, 90)
	}
	if !s.Unjoined && !s.Ring && !s.Cloud && len(shown.XYs) > 1 {
		layers = append(layers, line)
	}
	if !s.Smooth && !s.Guide {
		layers = append(layers, points)
	}
	return layers, nil
}

func (p shownPoints) spread(band bool, colour color.Color) (plot.Plotter, error) {
	if !band {
		bars, err := plotter.NewYErrorBars(p)
		if err == nil {
			bars.Color, bars.CapWidth = color.Gray{Y: 170}, 3
		}
		return bars, err
	}
	outline := make(plotter.XYs, 2*len(p.XYs))
	for i, point := range p.XYs {
		outline[i], outline[len(outline)-1-i] = plotter.XY{X: point.X, Y: point.Y - p.YErrors[i].Low}, plotter.XY{X: point.X, Y: point.Y + p.YErrors[i].High}
	}
	polygon, err := plotter.NewPolygon(outline)
	if err == nil {
		polygon.Color, polygon.Width = faint(colour, 50), 0
	}
	return polygon, err
}

func faint(colour color.Color, opacity uint8) color.Color {
	c := color.NRGBAModel.Convert(colour).(color.NRGBA)
	c.A = opacity
	return c
}
