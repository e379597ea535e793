package tasks_test

import (
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/mscra/mscra/tasks"
)

func TestAdviceSuitsItsReader(t *testing.T) {
	for _, c := range []struct{ content, forGo, forCommand string }{
		{"y,x\n1,\n2,3\n", `Options.Missing = "drop", set Options.KeepMissing`, "--set data.missing=drop, add an `impute` stage"},
		{"y,x\n1,2\nTotal,3\n", `Options.Totals = "drop"`, "--set data.totals=drop"},
		{"y,x\n1,2\n1\n", "Options.HeaderRow or Options.Delimiter", "data.header_row or data.delimiter"},
		{"y,x\n1,\xc0\xc1\xc2\n", `Options.Encoding = "windows-1251"`, "--set data.encoding=windows-1251"},
		{"y,x\n1,\"1,234\"\n", `Options.Decimal = "comma"`, "--set data.decimal=comma"},
		{"y,x\n1,2\n1,3\n1,{ignore} data.x\n", `"{ignore} data.x"; correct it, add it to Options.MissingValues`, `"{ignore} data.x"; correct it, add it to data.missing_values`},
		{"z,x\n1,2\n", "(Options.Target)", "(data.target)"},
	} {
		options := tasks.Options{Path: fileOf(t, "in.csv", c.content), Target: "y"}
		_, err := tasks.Open(t.Context(), options)
		refused(t, err, c.forGo)
		equal(t, "a flag in "+err.Error(), strings.Contains(err.Error(), "--"), false)
		for _, named := range regexp.MustCompile(`Options\.(\w+)`).FindAllStringSubmatch(err.Error(), -1) {
			_, exists := reflect.TypeFor[tasks.Options]().FieldByName(named[1])
			equal(t, named[0]+" exists", exists, true)
		}
		options.FromConfig = true
		_, err = tasks.Open(t.Context(), options)
		refused(t, err, c.forCommand)
	}
}
