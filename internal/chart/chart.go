// Package chart draws line charts and heat maps with gonum/plot, as SVG.
package chart

import (
	"bytes"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Chart is one panel.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
	Heat   *Heat
}

// Series is one curve. Points that an axis cannot show are left out.
type Series struct {
	// Name puts the series in the legend; series of one name share their look across a figure.
	Name string
	X, Y []float64
	// Spread, if set, draws a bar that far above and below each point. Below, if set, takes its place below.
	Spread, Below []float64
	// Unjoined draws the points alone, and Ring draws a ring around each.
	Unjoined, Ring bool
	// Smooth draws the line alone, with Spread as a band. Cloud draws small, faint points, and Guide a dashed grey line.
	Smooth, Cloud, Guide bool
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// Okabe and Ito's palette, which colour-blind readers can tell apart.
var colours = []color.RGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {90, 90, 90, 255}}

var shapes = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}}

const (
	panelWidth  vg.Length = 330
	panelHeight vg.Length = 230
	legendRow   vg.Length = 16
	margin      vg.Length = 10
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// SVG draws the charts side by side, columns to a row, above one legend.
func SVG(columns int, charts ...Chart) ([]byte, error) {
	var names []string
	glyphs := map[string]draw.GlyphStyle{}
	for _, c := range charts {
		for _, s := range c.Series {
			_, known := glyphs[s.Name]
			if known {
				continue
			}
			i := len(glyphs) % len(colours)
			glyphs[s.Name] = draw.GlyphStyle{Color: colours[i], Radius: 2.5, Shape: shapes[i%len(shapes)]}
			if s.Ring {
				glyphs[s.Name] = draw.GlyphStyle{Color: color.Black, Radius: 6, Shape: draw.RingGlyph{}}
			}
			if s.Name != "" {
				names = append(names, s.Name)
			}
		}
	}
	width, rows := panelWidth*vg.Length(columns), (len(charts)+columns-1)/columns
	style := text.Style{Color: color.Black, Font: sans(10), YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
	places, legendHeight := legendPlaces(names, style, width)
	svg := vgsvg.New(width, panelHeight*vg.Length(rows)+legendHeight)
	canvas := draw.New(svg)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	for i, name := range names {
		at := vg.Point{X: places[i].X, Y: legendHeight - places[i].Y}
		canvas.DrawGlyph(glyphs[name], at)
		canvas.FillText(style, at.Add(vg.Point{X: 10}), name)
	}
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: 2 * margin, PadY: margin, PadTop: margin / 2, PadLeft: margin, PadRight: margin, PadBottom: legendHeight + margin/2}
	for i, c := range charts {
		p, err := c.plot(glyphs)
		if err != nil {
			return nil, err
		}
		p.Draw(tiles.At(canvas, i%columns, i/columns))
	}
	var out bytes.Buffer
	if _, err := svg.WriteTo(&out); err != nil {
		return nil, err
	}
	// A heat map has to fill its axes, whatever its own shape.
	drawing := bytes.ReplaceAll(out.Bytes(), []byte("<image "), []byte(`<image preserveAspectRatio="none" `))
	// Liberation Sans has the metrics of Arial, so the layout holds where it is not installed.
	return bytes.ReplaceAll(drawing, []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif")), nil
}

// legendPlaces flows the names into rows, measured from the legend's top.
func legendPlaces(names []string, style text.Style, width vg.Length) (places []vg.Point, height vg.Length) {
	x := width
	for _, name := range names {
		// A viewer without the font may substitute a wider one.
		needed := 1.2*style.Width(name) + 22
		if x+needed > width {
			x, height = 2*margin, height+legendRow
		}
		places, x = append(places, vg.Point{X: x, Y: height - legendRow/2}), x+needed
	}
	return places, height
}

func (c Chart) plot(glyphs map[string]draw.GlyphStyle) (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Title.Padding = c.Title, sans(11), 4
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	if c.Heat != nil {
		p.Add(c.Heat.layer())
	} else {
		p.Add(grid)
	}
	for _, s := range c.Series {
		layers, err := c.layers(s, glyphs[s.Name])
		if err != nil {
			return nil, err
		}
		p.Add(layers...)
	}
	c.X.apply(&p.X)
	c.Y.apply(&p.Y)
	if c.X.Names != nil && !c.X.Ordered {
		p.X.Tick.Label.Rotation, p.X.Tick.Label.XAlign, p.X.Tick.Label.YAlign = math.Pi/2, draw.XRight, draw.YCenter
	}
	return p, nil
}
