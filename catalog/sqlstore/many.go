package sqlstore

import (
	"strconv"
	"strings"

	"github.com/keygate/keygate/catalog/internal/storage"
)

// GetMany implements [storage.Batcher]. CROSS JOIN makes SQLite look each key up
// instead of scanning the kind.
func (t *transaction) GetMany(keys []storage.Key) (map[storage.Key]storage.Record, error) {
	args, rows := []any{keys[0].Kind}, make([]string, len(keys))
	for i, k := range keys {
		args = append(args, k.Parent, k.Name)
		rows[i] = "($" + strconv.Itoa(len(args)-1) + ", $" + strconv.Itoa(len(args)) + ")"
	}
	found := make(map[storage.Key]storage.Record, len(keys))
	for r, err := range t.records(`SELECT kind, parent, name, revision, data FROM (VALUES `+strings.Join(rows, ", ")+`) AS wanted
		CROSS JOIN keygate_records WHERE kind = $1 AND parent = wanted.column1 AND name = wanted.column2`, args...) {
		if err != nil {
			return nil, err
		}
		found[r.Key] = r
	}
	return found, nil
}

// heldIndex fills the index of subscriptions that aren't active, which version 1 lacks.
func heldIndex() (statements []string) {
	for _, state := range []string{"on-hold", "rejected", "blocked", "production-blocked"} {
		statements = append(statements, `INSERT INTO keygate_records (kind, parent, name, revision, data)
			SELECT 'held', '`+state+`', name || ' ' || parent, revision, 'true' FROM keygate_records
			WHERE kind = 'subscription' AND data LIKE '%"state":"`+state+`"%' ON CONFLICT DO NOTHING`)
	}
	return statements
}

// firstMarks has the catalog examine every client and resource set of version 1, which
// didn't mark those that are out of step.
func firstMarks() (statements []string) {
	for _, mark := range []struct{ kind, parent, data, of string }{
		{"verdict", "", `"unsettled"`, "registration"},
		{"judged", "unsettled", "true", "registration"},
		{"unsettled-sets", "", "true", storage.Resource},
	} {
		statements = append(statements, `INSERT INTO keygate_records (kind, parent, name, revision, data)
			SELECT '`+mark.kind+`', '`+mark.parent+`', parent, max(revision), '`+mark.data+`' FROM keygate_records
			WHERE kind = '`+mark.of+`' GROUP BY keygate_records.parent ON CONFLICT DO NOTHING`)
	}
	return statements
}
