package eval

import (
	"fmt"
	"slices"

	"github.com/mscra/mscra/eval/internal/engine"
	"github.com/mscra/mscra/eval/internal/tables"
	"github.com/mscra/mscra/internal/suggest"
	"github.com/mscra/mscra/model"
	"github.com/mscra/mscra/tasks/data"
)

// tableSearch selects tables as the plan's estimator selects groups: at its ν, with its φ and its stages.
func (plan Plan) tableSearch(p engine.Problem) engine.Tables {
	hierarchical, _ := plan.Estimator.(Hierarchical)
	search, phi := tables.Search{Steps: plan.Curves, Nu: model.DefaultNu, Stages: hierarchical.Options.MaxStages}, hierarchical.Options.Phi
	if hierarchical.Only != nil {
		search.Nu = hierarchical.Only.Nu
	}
	for _, other := range []model.Phi{p.Options.Phi, model.SCAD{}} {
		if phi == nil {
			phi = other
		}
	}
	return engine.Tables{Search: search, Phi: phi}
}

// CheckTables refuses names that cannot make tables, as for [Plan.Tables], of data with this schema.
func CheckTables(named [][]string, schema *data.Schema) error {
	_, err := tableVariables(named, schema, "")
	return err
}

func tableVariables(named [][]string, schema *data.Schema, exposure string) (lists [][]tables.Variable, err error) {
	all := engine.Variables(schema, exposure)
	var names []string
	var seen [][]int
	for _, v := range all {
		names = append(names, v.Name(schema.Features, schema.Task))
	}
	for _, list := range named {
		var variables []tables.Variable
		var indices []int
		for _, name := range list {
			i := suggest.Index(name, names)
			if i < 0 {
				return nil, fmt.Errorf("%q is not the task, a feature or a part of a date%s", name, suggest.Hint(name, names))
			}
			variables, indices = append(variables, all[i]), append(indices, i)
		}
		slices.Sort(indices)
		switch {
		case len(list) < 2 || len(list) > 3 || len(slices.Compact(slices.Clone(indices))) < len(list):
			return nil, fmt.Errorf("%q must be two or three different names", list)
		case slices.ContainsFunc(seen, func(earlier []int) bool { return slices.Equal(earlier, indices) }):
			return nil, fmt.Errorf("%q is listed twice", list)
		}
		lists, seen = append(lists, variables), append(seen, indices)
	}
	return lists, nil
}
