package sqlstore

import (
	"strings"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// isName is spelt so that the index of names is the only one that fits, whatever
// the statistics say, and so that no other query's plan considers that index.
const isName = `kind || '' = '` + storage.Name + `'`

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

// GetMany has CROSS JOIN so that SQLite looks each key up instead of scanning the kind.
func (t *transaction) GetMany(keys []storage.Key) (map[storage.Key]storage.Record, error) {
	args, rows := parameters{keys[0].Kind}, make([]string, len(keys))
	for i, k := range keys {
		rows[i] = args.tuple(k.Parent, k.Name)
	}
	records, err := t.collect(`SELECT kind, parent, name, revision, data FROM (VALUES `+strings.Join(rows, ", ")+`) AS wanted
		CROSS JOIN keygate_records WHERE kind = $1 AND parent = wanted.column1 AND name = wanted.column2`, args...)
	found := make(map[storage.Key]storage.Record, len(records))
	for _, r := range records {
		found[r.Key] = r
	}
	return found, err
}
