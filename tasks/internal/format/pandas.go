package format

import "encoding/json"

// MarkPandasIndex marks the columns that pandas' file metadata lists as the
// index of the data frame.
func MarkPandasIndex(columns []Column, metadata string) {
	var frame struct {
		// An entry is a name, or an object for a range that is not stored.
		Index []json.RawMessage `json:"index_columns"`
	}
	if json.Unmarshal([]byte(metadata), &frame) != nil {
		return
	}
	for _, entry := range frame.Index {
		var name string
		if json.Unmarshal(entry, &name) != nil {
			continue
		}
		for i := range columns {
			if columns[i].Name == name {
				columns[i].Index = true
			}
		}
	}
}
