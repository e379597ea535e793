package tasks_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mscra/mscra/tasks"
)

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	bytes, err := e.NewEncoder().String(text)
	must(t, err)
	return bytes
}

func TestDialectsGiveTheRowsOfACleanFile(t *testing.T) {
	const clean = "t,y,x\nZürich,1.5,1234.5\n007,-2,3\n"
	tabs := strings.ReplaceAll(clean, ",", "\t")
	for name, content := range map[string]string{
		"clean":                  clean,
		"no final line end":      strings.TrimSpace(clean),
		"Windows line ends":      strings.ReplaceAll(clean, "\n", "\r\n") + "\x1a",
		"old Mac line ends":      strings.ReplaceAll(clean, "\n", "\r"),
		"byte-order mark":        "\ufeff" + clean,
		"UTF-16 from Excel":      encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), tabs),
		"UTF-16 without a mark":  encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"UTF-32":                 encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"windows-1252":           encoded(t, charmap.Windows1252, clean),
		"decomposed accents":     strings.ReplaceAll(clean, "ü", "u\u0308"),
		"gzip":                   gzipped(t, tabs),
		"two gzip members":       gzipped(t, clean[:9]) + gzipped(t, clean[9:]),
		"pipes":                  strings.ReplaceAll(clean, ",", "|"),
		"decimal commas":         "t;y;x\nZürich;1,5;1234,5\n007;-2;3\n",
		"thousands points":       "t;y;x\nZürich;1,5;1.234,5\n007;-2;3\n",
		"thousands spaces":       "t;y;x\nZürich;1,5;1\u00a0234,5\n007;\u22122;3\n",
		"thousands commas":       "t,y,x\nZürich,1.5,\"1,234.5\"\n007,-2,3\n",
		"quoted decimal commas":  "t,y,x\nZürich,\"1,5\",\"1234,5\"\n007,-2,3\n",
		"sep line":               "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"title":                  "Scores, by town\n\n" + clean,
		"padded title":           "Scores,,\n,,\n" + clean,
		"comments":               "# made: today, by us\n# source: them\n" + clean,
		"NumPy header":           "# " + clean,
		"group captions":         "Place,Values,\n" + clean,
		"empty rows":             "t,y,x\n\nZürich,1.5,1234.5\n , ,\n007,-2,3\n,,\n\n",
		"stray spaces":           " t , y ,x \n Zürich , \"1.5\" ,1234.5\n007, -2 ,3\n",
		"other letter case":      "T,Y,X" + clean[5:],
		"other column order":     "x,y,t\n1234.5,1.5,Zürich\n3,-2,007\n",
		"trailing delimiters":    strings.ReplaceAll(clean, "\n", ",\n"),
		"delimiters after data":  "t,y,x\nZürich,1.5,1234.5,\n007,-2,3,\n",
		"R's write.csv":          "\"\",\"t\",\"y\",\"x\"\n\"1\",\"Zürich\",1.5,1234.5\n\"2\",\"007\",-2,3\n",
		"R's write.table":        "\"t\" \"y\" \"x\"\n\"1\" \"Zürich\" 1.5 1234.5\n\"2\" \"007\" -2 3\n",
		"pandas' index, re-read": ",Unnamed: 0,t,y,x\n0,5,Zürich,1.5,1234.5\n1,6,007,-2,3\n",
		"accounting negatives":   "t,y,x\nZürich,1.5,1234.5\n007,(2),3\n",
		"trailing minus":         "t;y;x\nZürich;1,5;1234,5\n007;2,0-;3\n",
		"exponents":              "t,y,x\nZürich,15E-1,1.2345e+3\n007,-2.,+3\n",
	} {
		t.Run(name, func(t *testing.T) {
			reading{rows: "Zürich 1.5 1234.5; 007 -2 3"}.check(t, fileOf(t, "in.csv", content))
		})
	}
}

func TestAmbiguousTextIsRefusedOrSettledByAnOption(t *testing.T) {
	russian := encoded(t, charmap.Windows1251, "t,y,x\nМосква,1,2\n")
	totals := "t,y,x\na,1,2\nb,3,4\nTotal,4,6\n"
	checkReadings(t, []reading{
		{name: "comma before three digits", content: "t,y,x\na,1,\"1,234\"\n", refusal: []string{"line 2", `"x"`, "1,234", "data.decimal"}},
		{name: "point among semicolons", content: "t;y;x\na;1;1.234\n", refusal: []string{"1.234", "data.decimal"}},
		{name: "declared comma", content: "t;y;x\na;1;1.234\n", options: tasks.Options{Decimal: "comma"}, rows: "a 1 1234"},
		{name: "declared point", content: "t;y;x\na;1;1.234\n", options: tasks.Options{Decimal: "point"}, rows: "a 1 1.234"},
		{name: "declared wrongly", content: "t;y;x\na;1;1.5\n", options: tasks.Options{Decimal: "comma"}, refusal: []string{"1.5", "decimal comma", "data.decimal"}},
		{name: "point among commas", content: "t,y,x\na,1,1.234\n", rows: "a 1 1.234"},
		{name: "point among tabs", content: "t\ty\tx\na\t1\t1.234\n", rows: "a 1 1.234", note: "data.decimal"},
		{name: "settled by a later row", content: "t;y;x\na;1;1,234\na;2;0,5\n", rows: "a 1 1.234; a 2 0.5"},
		{name: "settled by another column", content: "t;y;x\na;1,5;1.234\n", rows: "a 1.5 1234", note: "read as 1234"},
		{name: "two marks", content: "t;y;x\na;1;1,5\na;2;2.5\n", refusal: []string{"mixes decimal marks", "line 2", "line 3"}},
		{name: "Cyrillic code page", content: russian, refusal: []string{"line 2", "data.encoding"}},
		{name: "named code page", content: russian, options: tasks.Options{Encoding: "cp1251"}, rows: "Москва 1 2"},
		{name: "Shift JIS", content: encoded(t, japanese.ShiftJIS, "t,y,x\n東京,1,2\n"), options: tasks.Options{Encoding: "shift_jis"}, rows: "東京 1 2"},
		{name: "assumed code page", content: "t,y,x\nG\xe8ne,1,2\n", rows: "Gène 1 2", note: "windows-1252"},
		{name: "two encodings", content: "t,y,x\nGène,1,2\nG\xe8ne,1,2\n", refusal: []string{"line 3", "data.encoding"}},
		{name: "totals", content: totals, refusal: []string{"line 4", "data.totals"}},
		{name: "totals dropped", content: totals, options: tasks.Options{Totals: "drop"}, rows: "a 1 2; b 3 4"},
		{name: "totals kept", content: totals, options: tasks.Options{Totals: "keep"}, rows: "a 1 2; b 3 4; Total 4 6"},
		{name: "a task named total", content: "t,y,x\ntotal,1,2\ntotal,3,4\n", rows: "total 1 2; total 3 4"},
		{name: "header row", content: "a,b,c\nt,y,x\na,1,2\n", options: tasks.Options{HeaderRow: 2}, rows: "a 1 2"},
		{name: "header row beyond the end", content: "t,y,x\n", options: tasks.Options{HeaderRow: 9}, refusal: []string{"line 9", "data.header_row"}},
		{name: "named delimiter", content: "t:y:x\na:1:2\n", options: tasks.Options{Delimiter: ":"}, rows: "a 1 2"},
		{name: "commas in names", content: "t;y;x, kg\na;1;2,5\n", rows: "a 1 2.5"},
		{name: "header like a magic number", content: "PAR1,t,y\n2,a,1\n", rows: "a 1 2"},
	})
}

func TestMalformedTextIsRefusedWithItsLine(t *testing.T) {
	checkReadings(t, []reading{
		{name: "empty", content: "", refusal: []string{"in.csv", "empty"}},
		{name: "blank", content: "\n \n", refusal: []string{"empty"}},
		{name: "header only", content: "t,y,x\n", refusal: []string{"no rows"}},
		{name: "short row", content: "t,y,x\na,1,2\na,1", refusal: []string{"in.csv", "line 3", "fields: 2, not 3"}},
		{name: "long row", content: "t,y,x\na,1,2\na,1,2,5\n", refusal: []string{"line 3", "fields: 4, not 3"}},
		{name: "slipped row that ends empty", content: "t,y,x\na,1,2\na,1,5,\n", refusal: []string{"line 3"}},
		{name: "value without a name", content: "t,y,x,\na,1,2,\na,1,2,5\n", refusal: []string{"line 3", "column 4"}},
		{name: "line after a quoted break", content: "t,y,x\n\"a\nb\",1,2\na,1\n", refusal: []string{"line 4"}},
		{name: "open quote", content: "t,y,x\na,1,2\n\"a,1,2\n", refusal: []string{"line 3", "never closed"}},
		{name: "stray quote", content: "t,y,x\na,1,2\n\"a\"b,1,2\n", refusal: []string{"line 3", "closing quote"}},
		{name: "zero bytes", content: "t,y,x\na,1,2\n\x00\x00\x00", refusal: []string{"line 3", "zero byte"}},
		{name: "same name twice", content: "t,y,x,x\na,1,2,3\n", refusal: []string{`2 columns named "x"`}},
		{name: "same name twice, ignored", content: "t,y,x,x,z\na,1,2,3,4\n", options: tasks.Options{Ignore: []string{"x"}}, rows: "a 1 4"},
		{name: "names that differ in case", content: "t,y,x,X\na,1,2,3\n", rows: "a 1 2 3"},
		{name: "long field", content: "t,y,x\na,1," + strings.Repeat("9", 2<<20), refusal: []string{"line 2", "limit of 1 MiB"}},
		{name: "too many columns", content: strings.Repeat("a,", 200_001), refusal: []string{"limit of 200000"}},
		{name: "old Excel", content: "\xd0\xcf\x11\xe0\xa1\xb1", refusal: []string{"Excel", "not supported"}},
		{name: "JSON", content: `{"t":"a","y":1}`, refusal: []string{"JSON"}},
	})
}

// numbered returns the header and rows made from a pattern with one number.
func numbered(header, pattern string, rows int) string {
	lines := []string{header}
	for i := range rows {
		lines = append(lines, fmt.Sprintf(pattern, i))
	}
	return strings.Join(lines, "\n") + "\n"
}

func TestTypesComeFromTheWholeColumn(t *testing.T) {
	categorical := tasks.Options{Categorical: []string{"x"}}
	checkReadings(t, []reading{
		{name: "late stray word", content: numbered("t,y,x", "a,1,%d", 9000) + "a,1,oops\n", refusal: []string{"line 9002", `"x"`, `"oops"`, "data.categorical"}},
		{name: "frequent stray word", content: numbered("t,y,x", "a,1,%d\na,1,tbd\na,1,tbd", 4), refusal: []string{"line 3", `"tbd"`}},
		{name: "word in the target", content: "t,y,x\na,high,1\n", refusal: []string{"line 2", `"y"`, `"high"`}},
		{name: "units", content: "t,y,x\na,1,5 kg\na,2,5 kg\n", refusal: []string{`"5 kg"`}},
		{name: "per cent", content: "t,y,x\na,1,5%\na,2,6%\n", refusal: []string{`"5%"`}},
		{name: "ids", content: numbered("t,y,x", "a,1,id%d", 30), refusal: []string{`"x"`, "30 distinct", "data.ignore"}},
		{name: "hundreds of levels", content: numbered("t,y,x", "a,1,c%[1]d\na,1,c%[1]d\na,1,c%[1]d", 200), refusal: []string{"200 distinct"}},
		{name: "too many even if declared", content: numbered("t,y,x", "a,1,%d", 10_001), options: categorical, refusal: []string{"more than 10000"}},
		{name: "dates", content: "t,y,x\na,1,2024-01-31\n", refusal: []string{`"x"`, "dates", "data.ignore"}},
		{name: "local dates", content: "t,y,x\na,1,31.01.2024\n", refusal: []string{"dates"}},
		{name: "declared dates", content: "t,y,x\na,1,2024-01-31\n", options: categorical, rows: "a 1 2024-01-31"},
		{name: "declared codes", content: "t,y,x\na,1,01\na,2,1.0\na,3,1\n", options: categorical, rows: "a 1 01; a 2 1; a 3 1"},
		{name: "leading zeros", content: "t,y,x\na,1,01\n", rows: "a 1 1", note: "leading zeros"},
		{name: "booleans", content: "t,y,x\na,1,TRUE\na,2,false\n", rows: "a 1 1; a 2 0"},
		{name: "None is a level", content: "t,y,x\na,1,None\na,2,Some\n", rows: "a 1 None; a 2 Some"},
		{name: "levels that differ in a no-break space", content: "t,y,x\na,1,b c\na,2,b\u00a0c\n", rows: "a 1 b c; a 2 b\u00a0c", note: "kept apart"},
		{name: "levels that differ in width", content: "t,y,x\na,1,b\na,2,ｂ\n", rows: "a 1 b; a 2 ｂ", note: "kept apart"},
		{name: "levels that differ in case", content: "t,y,x\na,1,Red\na,2,red\n", rows: "a 1 Red; a 2 red", note: "kept apart"},
		{name: "task ids stay text", content: "t,y,x\n007,1,1\n7,2,1\n7.0,2,1\nNA,3,1\n", rows: "007 1 1; 7 2 1; 7.0 2 1; NA 3 1", note: `"NA"`},
		{name: "tiny, constant and equal columns", content: "t,y,a,b,c\na,1,1e-300,7,7\na,2,2e-300,7,7\n", rows: "a 1 1e-300 7 7; a 2 2e-300 7 7"},
		{name: "split marker", content: "t,y,x,s\na,1,2,train\na,3,4,Test\na,5,6,\n", rows: "a 1 2; a 3 4; a 5 6", note: "train and test"},
		{name: "listed split marker", content: "t,y,x,s\na,1,2,train\n", options: tasks.Options{Features: []string{"s", "x"}}, rows: "a 1 train 2"},
		{name: "train is a level", content: "t,y,x\na,1,train\na,3,bus\n", rows: "a 1 train; a 3 bus"},
	})
}

func TestSpellingsOfMissing(t *testing.T) {
	for _, spelling := range []string{"", " ", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "<NA>", `\N`, ".", "?", "-"} {
		content := fmt.Sprintf("t,y,x\na,1,2\na,%[1]s,3\na,4,%[1]s\n", spelling)
		reading{options: tasks.Options{KeepMissing: true}, rows: "a 1 2; a 4 NaN", note: "1 row without a target"}.check(t, fileOf(t, "in.csv", content))
	}
	own := tasks.Options{MissingValues: []string{"gone"}, KeepMissing: true}
	reading{options: own, rows: "a 1 NaN NA; a 2 3 NaN"}.check(t, fileOf(t, "in.csv", "t,y,x,c\na,1,gone,NA\na,2,3,gone\n"))
}

func TestKeys(t *testing.T) {
	key := tasks.Options{Keys: []string{"k"}}
	checkReadings(t, []reading{
		{name: "text", content: "t,y,x,k\na,1,2,train\na,3,4,test\n", options: key, rows: "a 1 2 @train; a 3 4 @test"},
		{name: "numbers", content: "t,y,x,k\na,1,2,10\na,3,4,9.5\n", options: key, rows: "a 1 2 @10; a 3 4 @9.5"},
		{name: "dates", content: "t,y,x,k\na,1,2,1970-01-02\na,3,4,1970-01-01T02:00:01+02:00\n", options: key, rows: "a 1 2 @86400; a 3 4 @1"},
		{name: "ambiguous dates", content: "t,y,x,k\na,1,2,01/02/2024\n", options: key, refusal: []string{"line 2", "01/02/2024", "year first"}},
		{name: "word among dates", content: "t,y,x,k\na,1,2,2024-01-01\na,1,2,soon\n", options: key, refusal: []string{"line 3", "soon"}},
		{name: "missing", content: "t,y,x,k\na,1,2,1\na,1,2,\n", options: tasks.Options{Keys: key.Keys, Missing: "drop"}, refusal: []string{"line 3", `key column "k"`}},
		{name: "also a feature", content: "t,y,k\na,1,2\n", options: tasks.Options{Keys: key.Keys, Features: key.Keys}, rows: "a 1 2 @2"},
	})
}
