package report

import (
	"cmp"
	"encoding/base64"
	"html/template"

	"github.com/mscra/mscra/internal/chart"
)

type figure struct {
	Title, Caption string
	Image          template.URL
}

// gallery draws charts, and keeps the first error.
type gallery struct{ err error }

func (g *gallery) draw(title, caption string, c chart.Chart) figure {
	svg, err := chart.SVG(1, c)
	g.err = cmp.Or(g.err, err)
	return figure{title, caption, template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))}
}
