package sqlstore

import "github.com/keygate/keygate/catalog/internal/storage"

// ledgerTables count hours and minutes from 1970. Other times are in microseconds.
func ledgerTables() []string {
	return []string{
		`CREATE TABLE IF NOT EXISTS keygate_usage (
			hour BIGINT NOT NULL, api {text} NOT NULL, application {text} NOT NULL,
			operation {text} NOT NULL, outcome {text} NOT NULL, calls BIGINT NOT NULL,
			PRIMARY KEY (hour, api, application, operation, outcome)) {clustered}`,
		`CREATE INDEX IF NOT EXISTS keygate_usage_api ON keygate_usage (api, hour)`,
		`CREATE INDEX IF NOT EXISTS keygate_usage_application ON keygate_usage (application, hour)`,

		`CREATE TABLE IF NOT EXISTS keygate_refusals (
			application {text} NOT NULL, minute BIGINT NOT NULL, api {text} NOT NULL,
			operation {text} NOT NULL, code {text} NOT NULL, at BIGINT NOT NULL, calls BIGINT NOT NULL,
			PRIMARY KEY (application, minute, api, operation, code)) {clustered}`,

		// Each node's last batch. The row with no name is the ledger's lock.
		`CREATE TABLE IF NOT EXISTS keygate_usage_writers (writer {text} NOT NULL PRIMARY KEY, batch BIGINT NOT NULL, at BIGINT NOT NULL)`,
		`INSERT INTO keygate_usage_writers VALUES ('', 0, 0) ON CONFLICT DO NOTHING`,
	}
}

func nameIndex() []string {
	return []string{`CREATE INDEX IF NOT EXISTS keygate_records_names ON keygate_records (name) WHERE ` + isName}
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
