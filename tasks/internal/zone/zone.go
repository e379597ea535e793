// Package zone finds the time zones that agree with times written with an offset from UTC.
package zone

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // A machine without a zone database must read the same hours.
)

// Load returns the zone of a name such as Europe/Paris, or of an offset such as -05:00.
func Load(name string) (*time.Location, error) {
	known, ok := loaded.Load(name)
	if ok {
		return known.(*time.Location), nil
	}
	place, err := load(name)
	if err == nil {
		loaded.Store(name, place)
	}
	return place, err
}

var loaded sync.Map

func load(name string) (*time.Location, error) {
	for _, layout := range [...]string{"Z07:00", "-0700", "-07"} {
		written, err := time.Parse(layout, name)
		if err == nil {
			_, offset := written.Zone()
			return Fixed(offset), nil
		}
	}
	if strings.EqualFold(name, "UTC") {
		return time.UTC, nil
	}
	place, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" {
		return nil, fmt.Errorf("the time zone %.60q is unknown", name)
	}
	return place, nil
}

// Fixed returns the zone that always lies so many seconds east of UTC.
func Fixed(offset int) *time.Location {
	if offset == 0 {
		return time.UTC
	}
	return time.FixedZone(time.Unix(0, 0).In(time.FixedZone("", offset)).Format("-07:00"), offset)
}

// Offset returns how many seconds a zone lies east of UTC at an instant, given in seconds since 1970.
func Offset(place *time.Location, instant float64) int {
	_, offset := time.Unix(int64(math.Floor(instant)), 0).In(place).Zone()
	return offset
}

// Set holds the zones that some times cannot tell apart, the likeliest first.
type Set []*time.Location

// Parse reads what [Set.String] wrote.
func Parse(names string) (set Set, err error) {
	for name := range strings.FieldsSeq(names) {
		place, err := Load(name)
		if err != nil {
			return nil, err
		}
		set = append(set, place)
	}
	return set, nil
}

// String lists the names, with spaces between them.
func (s Set) String() string {
	names := make([]string, len(s))
	for i, place := range s {
		names[i] = place.String()
	}
	return strings.Join(names, " ")
}

// Candidates returns the zones to consider for a time with the offset: first the one whose clocks never change.
func Candidates(offset int) Set { return append(Set{Fixed(offset)}, changing()...) }

// Agreeing removes, in place, the zones that do not have the offset at the instant.
func (s Set) Agreeing(instant float64, offset int) Set {
	return slices.DeleteFunc(s, func(place *time.Location) bool { return Offset(place, instant) != offset })
}

// changing has a zone for each set of rules by which clocks change, or did in recent
// decades. Where two are much alike, the more populous comes first.
var changing = sync.OnceValue(func() Set {
	set, _ := Parse(`America/New_York America/Chicago America/Denver America/Los_Angeles America/Anchorage
		America/Halifax America/St_Johns America/Adak America/Mexico_City America/Mazatlan America/Havana
		America/Sao_Paulo America/Campo_Grande America/Santiago America/Asuncion America/Montevideo
		America/Argentina/Buenos_Aires America/Caracas America/Nuuk America/Miquelon
		Europe/London Europe/Berlin Europe/Athens Europe/Chisinau Europe/Istanbul Europe/Moscow Atlantic/Azores
		Africa/Cairo Africa/Casablanca Africa/Windhoek Asia/Jerusalem Asia/Beirut Asia/Amman Asia/Damascus
		Asia/Gaza Asia/Tehran Asia/Baku Asia/Almaty Asia/Yekaterinburg Asia/Novosibirsk Asia/Ulaanbaatar
		Australia/Sydney Australia/Adelaide Australia/Lord_Howe Pacific/Auckland Pacific/Chatham Pacific/Fiji
		Pacific/Norfolk Pacific/Apia Pacific/Easter`) // The embedded database has them all.
	return set
})
