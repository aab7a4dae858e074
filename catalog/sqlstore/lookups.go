package sqlstore

import "github.com/keygate/keygate/catalog/internal/storage"

// isName is spelt so that the index of names is the only one that fits, whatever
// the statistics say, and so that no other query's plan considers that index.
const isName = `kind || '' = '` + storage.Name + `'`

func nameIndex() []string {
	return []string{`CREATE INDEX IF NOT EXISTS keygate_records_names ON keygate_records (name) WHERE ` + isName}
}

func (t *transaction) Namesakes(name string) ([]storage.Record, error) {
	return t.collect(`SELECT kind, parent, name, revision, data FROM keygate_records WHERE `+isName+` AND name = $1 ORDER BY parent`, name)
}

func (t *transaction) Walk(after storage.Key, limit int) ([]storage.Record, error) {
	return t.collect(selectRecords+` AND (parent, name) > ($2, $3) ORDER BY parent, name LIMIT $4`, after.Kind, after.Parent, after.Name, limit)
}

func (t *transaction) collect(query string, args ...any) (records []storage.Record, err error) {
	for r, err := range t.records(query, args...) {
		if err != nil {
			return nil, err
		}
		records = append(records, r)
	}
	return records, nil
}
