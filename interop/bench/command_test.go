package bench_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"

	_ "github.com/keygate/keygate/catalog/sqlstore" // its drivers
)

// BenchmarkCommand times whole processes on a catalog of one subscription, of 59,000
// and of 590,000. With -short it is 1,000 and 10,000.
func BenchmarkCommand(b *testing.B) {
	for _, store := range []string{"sqlite", "postgres"} {
		b.Run("store="+store, func(b *testing.B) {
			newDatabase := func(testing.TB) string { return "" }
			if store == "postgres" {
				newDatabase = harness.StartPostgres(b).NewDatabase
			}
			apis := 590
			if testing.Short() {
				apis = 10
			}
			small, large, largest := newCatalogOf(b, newDatabase(b), 0), newCatalogOf(b, newDatabase(b), apis), newCatalogOf(b, newDatabase(b), 10*apis)
			var serial int
			// The last line is timed, and # is a number that no other run has.
			for _, lines := range [][]string{
				{"subscription update firstapp firstapi --state active", "subscription update firstapp firstapi --state blocked"},
				{"app create a#", "subscription create a# firstapi"},
				{"app create a#"},
				{"app create a#", "app register a#"},
				{"app create a#", "app delete a#"},
				{"api update firstapi --limit #/1s"},
				{"revoke --subject user#"},
				{"api publish photos.yaml --id new# --context /new# --backend http://127.0.0.1:9"},
			} {
				words := strings.Fields(strings.Split(lines[len(lines)-1], " --")[0])
				b.Run("command="+strings.Join(words[:min(2, len(words))], "-"), func(b *testing.B) {
					compare(b, side{"small", timeCommand(small, lines, &serial)},
						side{strconv.Itoa(100 * apis), timeCommand(large, lines, &serial)},
						side{strconv.Itoa(1000 * apis), timeCommand(largest, lines, &serial)})
				})
			}
		})
	}
}

func timeCommand(k *harness.Keygate, lines []string, serial *int) func(*testing.B) {
	return func(b *testing.B) {
		for b.Loop() {
			*serial++
			b.StopTimer()
			for i, line := range lines {
				if i == len(lines)-1 {
					b.StartTimer()
				}
				outcome := k.Try(strings.Fields(strings.ReplaceAll(line, "#", strconv.Itoa(*serial)))...)
				require.Zero(b, outcome.Code, "%s: %s", line, outcome.Stderr)
			}
		}
	}
}

// newCatalogOf has the command make one API, and one application with a registered
// client and a subscription. It then copies their records: for each further API, ten
// applications with ten subscriptions each. The server gets each API's resource set.
func newCatalogOf(b *testing.B, postgres string, apis int) *harness.Keygate {
	server, err := keymanagertest.NewServer(keymanagertest.Config{})
	require.NoError(b, err)
	b.Cleanup(server.Close)
	gateway := server.KeyManagerConfig()
	settings := harness.KeyManagerSettings(server.URL, harness.Credentials{ID: gateway.ClientID, Secret: gateway.ClientSecret})
	if postgres != "" {
		settings += fmt.Sprintf("postgres_url: %q\n", postgres)
	}
	k := harness.NewKeygate(b, settings)
	k.Write("photos.yaml", document)
	k.Run("api", "publish", "photos.yaml", "--id", "firstapi", "--context", "/firstapi")
	var made struct {
		App    string `json:"id"`
		Client string `json:"client_id"`
	}
	require.NoError(b, json.Unmarshal([]byte(k.Run("app", "create", "firstapp", "--json")), &made))
	k.Run("subscription", "create", "firstapp", "firstapi")
	require.NoError(b, json.Unmarshal([]byte(k.Run("app", "register", "firstapp", "--json")), &made))
	if apis == 0 {
		return k
	}

	driver, source := "pgx", postgres
	if postgres == "" {
		driver, source = "sqlite", k.Path("keygate-data/catalog.db")+"?_pragma=cache_size(-300000)"
	}
	db, err := sql.Open(driver, source)
	require.NoError(b, err)
	defer db.Close()
	set := server.Resources()[0].ID
	for i := range apis {
		server.AddResource(keymanager.Resource{ID: fmt.Sprint(set, "-", i), Name: fmt.Sprint("API ", i), Scopes: []string{"read"}})
	}
	pair := "kind IN ('subscription', 'subscriber')"
	copyRecords(b, db, 100*apis, pair, map[string]string{made.App: "(i / 10)", "firstapi": fmt.Sprintf("((i / 100 + i %% 10) %% %d)", apis)})
	copyRecords(b, db, 10*apis, "NOT "+pair, map[string]string{made.App: "i", made.Client: "i", "firstapp": "i"})
	copyRecords(b, db, apis, "NOT "+pair, map[string]string{"firstapi": "i", set: "i"})
	var subscriptions int
	require.NoError(b, db.QueryRow(`SELECT count(*) FROM keygate_records WHERE kind = 'subscription'`).Scan(&subscriptions))
	require.Equal(b, 100*apis+1, subscriptions)
	if postgres != "" {
		_, err = db.Exec(`VACUUM ANALYZE`) // or it would run beside the rounds
		require.NoError(b, err)
	}
	return k
}

// copyRecords makes n copies of each record that has one of the words in its key. In
// copy i, each word is followed by the value of its SQL expression.
func copyRecords(b *testing.B, db *sql.DB, n int, where string, words map[string]string) {
	columns := []string{"parent", "name", "data"}
	var mentions []string
	for word, number := range words {
		mentions = append(mentions, fmt.Sprintf("parent || name LIKE '%%%s%%'", word))
		for i, column := range columns {
			columns[i] = fmt.Sprintf("replace(%s, '%s', '%[2]s-' || %s)", column, word, number)
		}
	}
	_, err := db.Exec(fmt.Sprintf(`WITH RECURSIVE copies (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM copies WHERE i + 1 < %d),
		originals AS MATERIALIZED (SELECT * FROM keygate_records WHERE %s AND (%s))
		INSERT INTO keygate_records (kind, revision, parent, name, data) SELECT kind, revision, %s FROM originals CROSS JOIN copies`,
		n, where, strings.Join(mentions, " OR "), strings.Join(columns, ", ")))
	require.NoError(b, err)
}
