package column

import (
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"

	"github.com/mscra/mscra/tasks/internal/zone"
)

const localLayout = "2006-01-02 15:04:05.999999999"

// ZoneName returns the zone of a type of instants, and "" for any other type.
func ZoneName(t arrow.DataType) string {
	stamp, ok := ValueType(t).(*arrow.TimestampType)
	if !ok {
		return ""
	}
	return stamp.TimeZone
}

// LocalTexts is like Texts, but writes instants with the offset of their zone, if that is known.
func LocalTexts(a arrow.Array) func(row int) (string, bool) {
	name := ZoneName(a.DataType())
	if name == "" {
		return Texts(a)
	}
	place, err := zone.Load(name)
	if err != nil {
		return Texts(a)
	}
	values, position := Indirect(a)
	if values != nil {
		return textsThrough(LocalTexts(values), position)
	}
	return unlessNull(a, timestampSpeller(a.(*array.Timestamp), place))
}

func timestampSpeller(a *array.Timestamp, place *time.Location) func(int) string {
	layout := localLayout
	if ZoneName(a.DataType()) != "" {
		layout += "Z07:00"
	}
	tick := int64(unitOf(a).Multiplier())
	perSecond := 1e9 / tick
	return func(i int) string {
		ticks := int64(a.Value(i))
		moment := time.Unix(ticks/perSecond, ticks%perSecond*tick).In(place)
		_, offset := moment.Zone()
		if offset%60 != 0 {
			moment = moment.UTC() // The layout has no room for the seconds of an old local mean time.
		}
		return moment.Format(layout)
	}
}
