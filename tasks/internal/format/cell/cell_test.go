package cell

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestNumber(t *testing.T) {
	for text, want := range map[string]float64{
		"0": 0, "-.5": -0.5, "+5.": 5, "1e3": 1000, "1,234,567.5": 1234567.5, "-1 234": -1234, "1'234.5": 1234.5,
		"12,34,567": 1234567, "\u22123": -3, "１２.５": 12.5, "-Infinity": math.Inf(-1), "1e999": math.Inf(1),
		"(1.5)": -1.5, "1.5-": -1.5, "(1,234.5)": -1234.5, "( .5 )": -0.5, "12\u2212": -12,
	} {
		got, ok := Number(text, Point)
		if !ok || got != want {
			t.Errorf("Number(%q) = %v, %v; want %v", text, got, ok, want)
		}
	}
	for _, text := range []string{"", "-", ".", "e5", "1e", "1,5", "1,2345", "0,123", "1234,567", "1,234 567", "1.2.3", "1.5,000", "0x10", "1_000", "--1", "NaN", "1 2", "()", "(-1)", "-1-", "1--", "(1)-", "(1-)", "(1", "(inf)", "1e-"} {
		got, ok := Number(text, Point)
		if ok {
			t.Errorf("Number(%q) = %v; want no number", text, got)
		}
	}
}

func TestNumberRoundsLikeStrconv(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`-?[0-9]{1,12}(\.[0-9]{1,12})?(e-?[0-9]{1,2})?`).Draw(t, "text")
		want, _ := strconv.ParseFloat(text, 64)
		point, _ := Number(text, Point)
		comma, _ := Number(strings.Replace(text, ".", ",", 1), Comma)
		if math.Float64bits(point) != math.Float64bits(want) || math.Float64bits(comma) != math.Float64bits(want) {
			t.Fatalf("got %v and %v, want %v", point, comma, want)
		}
	})
}

func TestClassify(t *testing.T) {
	for want, texts := range map[Class][]string{
		Plain: {"12", "-3", "1e5", "1 234", "inf"}, Padded: {"007"}, Truth: {"True"},
		PointOnly: {"1.5", "0.123", "1234.567", "1,234,567"}, CommaOnly: {"1,5", "0,123", "1.234.567"},
		EitherPoint: {"1.234", "-12.000"}, EitherComma: {"1,234"},
		Date:        {"2024-01-31", "2024/1/3", "2024-01", "2024-01-31 10:00:00.5 UTC", "3 Jan 2024", "Jan 3, 2024"},
		OpenDate:    {"01/02/2024", "1.2.24"},
		TimeOfDay:   {"10:30", "9:30 PM"},
		InvalidDate: {"2024-02-30", "13/13/2024", "25:00", "Jan-24"},
		NamedTime:   {"2024Q1", "2024-W01", "Monday, 1 January 2024"},
		Quantity:    {"$5", "5 €", "5%", "5 kg"}, Word: {"red", "3A", "10-20", "may"},
	} {
		for _, text := range texts {
			got := Classify(text)
			if got != want {
				t.Errorf("Classify(%q) = %d, want %d", text, got, want)
			}
		}
	}
}
