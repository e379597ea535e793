package zone

import (
	"testing"
	"time"
)

func TestEveryCandidateIsFoundAgainByItsName(t *testing.T) {
	summer := float64(time.Date(2024, 7, 1, 0, 0, 0, 0, time.UTC).Unix())
	for _, offset := range []int{0, -12600, 20700} {
		candidates := Candidates(offset)
		parsed, err := Parse(candidates.String())
		if err != nil || len(parsed) != 51 || Offset(parsed[0], summer) != offset {
			t.Fatalf("%v gives %v, %v", candidates, parsed, err)
		}
	}
}

func TestTheMachinesOwnZoneIsNone(t *testing.T) {
	for _, name := range []string{"Local", "", "+25:00"} {
		place, err := Load(name)
		if err == nil {
			t.Errorf("%q gives %v", name, place)
		}
	}
}
