package tasks_test

import (
	"fmt"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/mscra/mscra/tasks"
)

func TestEightDigitsAreDatesOnlyIfAllAre(t *testing.T) {
	dates := []string{"20230131", "20230201", "20230228", "20240229"}
	asDates := endingIn("", day(2023, 1, 31), day(2023, 2, 1), day(2023, 2, 28), day(2024, 2, 29))
	const asNumbers = "a 1 2 2.0230131e+07; a 1 2 2.0230201e+07; a 1 2 2.0230228e+07; a 1 2 2.0240229e+07"
	zeroIsMissing := automaticWith(func(o *tasks.Options) { o.MissingValues = []string{"0"} })
	checkReadings(t, []reading{
		{name: "dates", content: withColumn(dates...), options: automatic, rows: asDates, note: "read as dates"},
		{name: "not automatic", content: withColumn(dates...), rows: asNumbers},
		{name: "one is no date", content: withColumn(append(dates, "20230229")...), options: automatic, rows: asNumbers + "; a 1 2 2.0230229e+07", note: `line 6: column "k" has 20230229`},
		{name: "a gap", content: withColumn(append(dates, "0")...), options: zeroIsMissing, rows: asDates + "; a 1 2 NaN"},
		{name: "too few to tell", content: withColumn("20230131"), options: automatic, rows: endingIn("", 20230131.0)},
		{name: "told by the name", content: "t,y,date\na,1,20230131\n", options: automatic, rows: fmt.Sprint("a 1 ", day(2023, 1, 31))},
		{name: "other centuries", content: withColumn("31230131", "31230201", "31230202", "31230203"), options: automatic, rows: endingIn("", 31230131.0, 31230201.0, 31230202.0, 31230203.0)},
	})
	for _, kind := range []arrow.DataType{int64s, float64s, texts} {
		column := typed{"date", kind, `[20230131,null]`}
		if kind == texts {
			column.values = `["20230131",null]`
		}
		reading{options: automatic, rows: fmt.Sprint("a 1 ", day(2023, 1, 31), "; b 2 NaN")}.check(t, stored(t, ".parquet", beside(t, column)))
	}
	column := typed{"k", int64s, `[20230131]`}
	values, _ := readBy(t, tasks.Column{Name: "k", Time: true}, automatic, column)
	equal(t, "for a model of dates", values, []float64{day(2023, 1, 31)})
	values, _ = readBy(t, tasks.Column{Name: "k"}, automatic, column)
	equal(t, "for a model of numbers", values, []float64{20230131})
}

func TestPaddedNumbersAreCodes(t *testing.T) {
	var amounts []string
	var values []any
	for i := range 12 {
		amounts, values = append(amounts, fmt.Sprintf("%05d", i*i)), append(values, i*i)
	}
	checkReadings(t, []reading{
		{name: "of one length", content: withColumn("04919", "30013", "30013"), options: automatic, rows: endingIn("", "04919", "30013", "30013"), note: "read as levels"},
		{name: "mostly padded", content: withColumn("030", "0221"), options: automatic, rows: endingIn("", "030", "0221")},
		{name: "a slip", content: withColumn("05", "12", "130"), options: automatic, rows: endingIn("", 5, 12, 130), note: "read as numbers"},
		{name: "signed", content: withColumn("05", "-5"), options: automatic, rows: endingIn("", 5, -5)},
		{name: "amounts", content: withColumn(amounts...), options: automatic, rows: endingIn("", values...), note: "read as numbers"},
	})
	feature := tasks.Column{Name: "k", Levels: []string{"007", "07", "04919", "30013"}}
	for _, column := range []typed{{"k", int64s, `[4919,30013,7]`}, {"k", texts, `["4919.0","30013","7"]`}, {"k", texts, `["04919","030013","0007"]`}} {
		codes, _ := readBy(t, feature, automatic, column)
		equal(t, column.values, codes, []float64{2, 3, -1})
	}
}

func TestATargetOfWordsIsToldWhatIsSupported(t *testing.T) {
	words := tasks.Options{TwoValued: true}
	checkReadings(t, []reading{
		{name: "one", content: "t,y,x\na,yes,1\na,yes,2\n", options: words, refusal: []string{`only the word "yes"`, "numbers, or exactly two words"}},
		{name: "three", content: "t,y,x\na,red,1\na,red,1\na,blue,2\na,green,3\n", options: words, refusal: []string{"line 4", "3 distinct words", "numbers, or two words", "exactly two"}},
		{name: "with units", content: "t,y,x\na,1 star,1\na,2 stars,2\na,3 stars,3\n", options: words, refusal: []string{"line 2", "numbers, or exactly two words"}},
	})
}
