package chart

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"
)

// Axis describes one axis of a chart.
type Axis struct {
	Label string
	Log   bool
	// Whole puts ticks at whole numbers only.
	Whole bool
	// Dated shows seconds from 1970 as dates.
	Dated bool
	// Names, if set, labels the places 0, 1, and so on. A few of them are enough if they are Ordered.
	Names   []string
	Ordered bool
}

func (a Axis) shows(v float64) bool { return math.Abs(v) < 1e300 && (!a.Log || v > 1e-300) }

// apply styles an axis whose range the data has set, and widens it so that no point lies on its edge.
func (a Axis) apply(axis *plot.Axis) {
	axis.Label.Text, axis.Label.TextStyle.Font, axis.Label.Padding, axis.Tick.Label.Font = a.Label, sans(10), 3, sans(9)
	if a.Names != nil {
		a.name(axis)
		return
	}
	low, high := axis.Min, axis.Max
	if low > high {
		low, high = 1, 1
	}
	if a.Log && high > 4*low {
		room := math.Pow(high/low, 0.04)
		axis.Min, axis.Max, axis.Scale = low/room, high*room, plot.LogScale{}
		axis.Tick.Marker = plot.ConstantTicks(logTicks(axis.Min, axis.Max))
		return
	}
	if a.Dated {
		room := max(0.03*(high-low), 1)
		axis.Min, axis.Max = low-room, high+room
		axis.Tick.Marker = plot.ConstantTicks(dateTicks(axis.Min, axis.Max))
		return
	}
	room := max(0.05*(high-low), 1e-4*math.Abs(high))
	if a.Whole || room == 0 {
		room = max(room, 0.4)
	}
	axis.Min, axis.Max = low-room, high+room
	axis.Tick.Marker = plot.ConstantTicks(a.linearTicks(axis.Min, axis.Max))
}

func (a Axis) name(axis *plot.Axis) {
	const marks, roomy = 4, 14
	var ticks []plot.Tick
	step := 1
	if a.Ordered {
		step = (len(a.Names) + marks - 1) / marks
	} else if len(a.Names) > roomy {
		axis.Tick.Label.Font = sans(6)
	}
	for i := step / 2; i < len(a.Names); i += step {
		ticks = append(ticks, plot.Tick{Value: float64(i), Label: fmt.Sprintf("%.14s ", a.Names[i])})
	}
	axis.Min, axis.Max, axis.Tick.Marker = -0.5, float64(len(a.Names))-0.5, plot.ConstantTicks(ticks)
}

// dateTicks returns a few evenly spaced dates, with the time of day if they are close.
func dateTicks(low, high float64) (ticks []plot.Tick) {
	const count, day = 4, 86400
	layout := time.DateOnly
	if high-low < count*day {
		layout = "01-02 15:04"
	}
	for i := range count {
		at := low + (high-low)*(float64(i)+0.5)/count
		ticks = append(ticks, plot.Tick{Value: at, Label: time.Unix(int64(at), 0).UTC().Format(layout)})
	}
	return ticks
}

func tick(v float64) plot.Tick {
	if math.Abs(v) >= 1e6 || math.Abs(v) < 1e-4 {
		return plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 6, 64)}
	}
	return plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 8, 64)}
}

func (a Axis) linearTicks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/6)))
	for _, multiple := range []float64{1, 2, 5, 10} {
		if (high-low)/(step*multiple) <= 6.5 {
			step *= multiple
			break
		}
	}
	if a.Whole {
		step = max(step, 1)
	}
	for i := int(math.Ceil(low / step)); float64(i)*step <= high; i++ {
		ticks = append(ticks, tick(float64(i)*step))
	}
	return ticks
}

func logTicks(low, high float64) (ticks []plot.Tick) {
	decades, multiples := math.Log10(high/low), []float64{1}
	if decades < 2.3 {
		multiples = []float64{1, 2, 5}
	}
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power += math.Ceil(decades / 6) {
		for _, multiple := range multiples {
			v := multiple * math.Pow(10, power)
			if v >= low && v <= high {
				ticks = append(ticks, tick(v))
			}
		}
	}
	return ticks
}
