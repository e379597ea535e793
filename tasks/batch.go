package tasks

// allocateBatch returns an empty batch with room for all rows of a schema.
func allocateBatch(schema *Schema) *Batch {
	rows := schema.TotalRows()
	columns := func(n int) (all [][]float64) {
		for range n {
			all = append(all, make([]float64, 0, rows))
		}
		return all
	}
	b := &Batch{
		Task: make([]int32, 0, rows), Rank: make([]int, 0, rows), Target: make([]float64, 0, rows),
		Features: columns(len(schema.Features)), Keys: columns(len(schema.Keys)),
	}
	if schema.Weight != "" {
		b.Weight = make([]float64, 0, rows)
	}
	return b
}

// extend copies rows to the end of b.
func extend(b, rows *Batch) {
	b.Task, b.Rank = append(b.Task, rows.Task...), append(b.Rank, rows.Rank...)
	b.Row = append(b.Row, rows.Row...)
	b.Target, b.Weight = append(b.Target, rows.Target...), append(b.Weight, rows.Weight...)
	for j, values := range rows.Features {
		b.Features[j] = append(b.Features[j], values...)
	}
	for j, values := range rows.Keys {
		b.Keys[j] = append(b.Keys[j], values...)
	}
}
