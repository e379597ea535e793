package synth

import (
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"time"

	"github.com/mscra/mscra/tasks"
)

// Sales describes a raw table of stores' daily revenue, which has a trend, a season and a weekday
// pattern. The stores differ in level and in their response to price; the weather's effect is curved;
// the clerk and the number of parking spaces have none. Some temperatures are missing.
type Sales struct {
	Stores, Days int
	Seed         uint64
}

// DefaultSales returns two years of twelve stores.
func DefaultSales() Sales { return Sales{Stores: 12, Days: 730, Seed: 1} }

// futureDays is the length of what WriteFuture writes.
const futureDays = 28

type salesRow struct {
	Store, Date string
	Price       float64
	Promotion   string
	Temperature float64
	Parking     int
	Clerk       string
	Revenue     float64
}

// rows yields the days from first up to end. Each day has its own random stream, so the future does not depend on the past's length.
func (s Sales) rows(first, end int) iter.Seq[salesRow] {
	rng := rand.New(rand.NewPCG(s.Seed, 0))
	levels, responses := make([]float64, s.Stores), make([]float64, s.Stores)
	for store := range levels {
		levels[store], responses[store] = 1000+150*rng.NormFloat64(), -40+15*rng.NormFloat64()
	}
	weekdays, promotions := [7]float64{-90, -30, -30, -20, 0, 50, 120}, []string{"none", "none", "flyer", "display"}
	lifts := map[string]float64{"flyer": 40, "display": 90}
	start := time.Date(2023, time.January, 1, 0, 0, 0, 0, time.UTC)
	return func(yield func(salesRow) bool) {
		for day := first; day < end; day++ {
			rng, date := rand.New(rand.NewPCG(s.Seed, uint64(day)+1)), start.AddDate(0, 0, day)
			year := 2 * math.Pi * float64(day) / 365.25
			for store, level := range levels {
				row := salesRow{
					Store: fmt.Sprint("store-", store+1), Date: date.Format(time.DateOnly), Price: math.Round(100*(8+4*rng.Float64())) / 100,
					Promotion: promotions[rng.IntN(len(promotions))], Temperature: math.Round(12 - 6*math.Cos(year) + 7*rng.NormFloat64()),
					Parking: rng.IntN(40), Clerk: fmt.Sprint("c", 1+rng.IntN(200)),
				}
				calendar := 0.1*float64(day) + 60*math.Cos(year) + weekdays[date.Weekday()]
				weather := -0.5 * (row.Temperature - 15) * (row.Temperature - 15)
				row.Revenue = math.Round(level + calendar + weather + responses[store]*(row.Price-10) + lifts[row.Promotion] + 50*rng.NormFloat64())
				if rng.IntN(100) == 0 {
					row.Temperature = math.NaN()
				}
				if !yield(row) {
					return
				}
			}
		}
	}
}

// Write stores the table as CSV, Parquet or Arrow, by path's extension.
func (s Sales) Write(path string) error { return tasks.WriteRows(path, s.rows(0, s.Days)) }

// WriteFuture stores the four weeks that follow, with the revenue left empty.
func (s Sales) WriteFuture(path string) error {
	return tasks.WriteRows(path, func(yield func(salesRow) bool) {
		for row := range s.rows(s.Days, s.Days+futureDays) {
			row.Revenue = math.NaN()
			if !yield(row) {
				return
			}
		}
	})
}
