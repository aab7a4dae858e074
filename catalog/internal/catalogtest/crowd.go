package catalogtest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
	"github.com/keygate/keygate/catalog/sqlstore"
)

// SeedCrowd writes, straight to an empty database, what the people of an issuer would
// have made. There are APIs "api<i>" of 20 operations, of which "publisher0" owns every
// other one. For each there are ten applications "app<j>" of "user<j/10>", with a
// registered client and 20 subscriptions, one of them to api0 and one on hold. Each
// application has four audit entries and ten counts, and every tenth a claim and a grant.
// Ten clients, spread over the applications, have yet to be updated at their server.
func SeedCrowd(t testing.TB, config sqlstore.Config, issuer string, apis int) {
	t.Helper()
	user := func(role string, n int) catalog.Identity {
		return catalog.Identity{Issuer: issuer, Subject: fmt.Sprint(role, n)}
	}
	backend, counts := storage.Unseal(Open(t, config)), storage.Batch{Writer: "seed", Number: 1}
	require.NoError(t, trail.Watch(backend).Update(t.Context(), records.In(func(tx *records.Txn) error {
		for i := range apis {
			api := catalog.API{
				ID: fmt.Sprint("api", i), Name: fmt.Sprint("API ", i), Description: "One of many.", Context: fmt.Sprint("/api", i), Version: "v1", Plans: []string{"Gold"},
				State: catalog.APIPublished, Backend: "https://backend.example", Owner: user("publisher", i%2), Visibility: catalog.VisiblePublic, Tags: []string{fmt.Sprint("tag", i%30)},
			}
			for k := range 20 {
				api.Operations = append(api.Operations, catalog.Operation{Method: "GET", Path: fmt.Sprint("/items", k), Policy: catalog.Policy{Scopes: [][]string{{"read"}}}})
			}
			tx.Put(keys.API(api.ID), api)
		}
		return nil
	})))
	var entries []trail.Entry
	rows := &bulk{now: time.Now()}
	require.NoError(t, records.In(func(tx *records.Txn) error {
		for j := range 10 * apis {
			app := catalog.Application{ID: fmt.Sprint("app", j), Name: fmt.Sprint("Application ", j), Owner: "someone", Identity: user("user", j/10)}
			for k, api := range seedApplication(tx, app, j, apis) {
				if k < 4 {
					entries = append(entries, trail.Entry{Action: "subscription.create", API: api, Application: app.ID, Fields: []trail.Field{{Name: "state", To: "active"}}})
				}
				if k < 10 {
					hour := time.Now().Truncate(time.Hour).Add(time.Duration(-j%24) * time.Hour)
					counts.Counts = append(counts.Counts, storage.Count{Hour: hour, API: api, Application: app.ID, Operation: "GET /items0", Outcome: "ok", Calls: 7})
				}
			}
		}
		return nil
	})(rows))
	require.NoError(t, trail.Append(t.Context(), rows, entries...))
	rows.insert(t, config)
	require.NoError(t, backend.(storage.Ledger).Add(t.Context(), counts))
}

// A bulk is a transaction that only takes new records, and stores many in a statement.
type bulk struct {
	storage.Tx
	now  time.Time
	rows []string
}

func (b *bulk) Stamp() (int64, time.Time) { return 1, b.now }

// Put makes literals, since SQLite's driver binds parameters in quadratic time.
func (b *bulk) Put(k storage.Key, data []byte) error {
	quote := func(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }
	b.rows = append(b.rows, "("+quote(k.Kind)+","+quote(k.Parent)+","+quote(k.Name)+",1,"+quote(string(data))+")")
	return nil
}

func (b *bulk) insert(t testing.TB, config sqlstore.Config) {
	tx := try(Connect(t, config).BeginTx(t.Context(), nil)).ok(t)
	slices.Sort(b.rows) // the order of the primary key is the quickest
	for rows := range slices.Chunk(b.rows, 1000) {
		try(tx.ExecContext(t.Context(), `INSERT INTO keygate_records (kind, parent, name, revision, data) VALUES `+strings.Join(rows, ","))).ok(t)
	}
	require.NoError(t, tx.Commit())
}

func seedApplication(tx *records.Txn, app catalog.Application, j, apis int) (subscribed []string) {
	owner, client := keys.Digest(app.Identity.Issuer, app.Identity.Subject, ""), catalog.Client{Issuer: app.Identity.Issuer, ID: fmt.Sprint("client", j)}
	app.Clients = []catalog.Client{client}
	tx.Put(keys.Application(app.ID), app)
	tx.Put(keys.Member(owner, app.ID), true)
	scopes, verdict := []string{"read"}, keys.Digest()
	if j%apis == 0 {
		scopes, verdict = nil, keys.Unsettled
	}
	tx.Put(keys.Verdict(app.ID), verdict)
	tx.Put(keys.Judged(verdict, app.ID), true)
	tx.Put(storage.Key{Kind: "registration", Parent: app.ID, Name: "first"}, map[string]any{"issuer": client.Issuer, "client_id": client.ID, "scopes": scopes})
	if j%10 == 0 {
		tx.Put(keys.Claim(app.ID, "slot"), map[string]any{"application": app.ID, "client": client})
		tx.Put(keys.Grant(owner), map[string]any{"publisher": app.Identity, "contexts": []string{"/" + app.ID}})
	}
	for k := range 20 {
		api, terms := "api0", keys.Terms{Plan: "Gold", State: "active"}
		if k > 0 {
			api = fmt.Sprint("api", 1+(j+k)%(apis-1))
		}
		if k == 1 {
			terms.State, terms.Remarked = "on-hold", true
			tx.Put(keys.Remarks(app.ID, api), keys.Said{Reason: "We need it."})
			tx.Put(keys.Held(terms.State, api, app.ID), true)
		}
		tx.Put(keys.Subscription(app.ID, api), terms)
		tx.Put(keys.Subscriber(api, app.ID), true)
		subscribed = append(subscribed, api)
	}
	return subscribed
}
