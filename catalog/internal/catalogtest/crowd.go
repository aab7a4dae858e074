package catalogtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/catalog/internal/trail"
)

// SeedCrowd writes, straight to an empty SQL store, what the people of an issuer would
// have made. There are APIs "api<i>" of 20 operations, of which "publisher0" owns every
// other one. For each there are ten applications "app<j>" of "user<j/10>", with a
// registered client and 20 subscriptions, one of them to api0 and one on hold. Each
// application has four audit entries and ten counts, and every tenth a claim and a grant.
func SeedCrowd(t testing.TB, store storage.Store, issuer string, apis int) {
	t.Helper()
	user := func(role string, n int) catalog.Identity {
		return catalog.Identity{Issuer: issuer, Subject: fmt.Sprint(role, n)}
	}
	backend, counts := storage.Unseal(store), storage.Batch{Writer: "seed", Number: 1}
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
	require.NoError(t, backend.Update(t.Context(), func(raw storage.Tx) error {
		var entries []trail.Entry
		err := records.In(func(tx *records.Txn) error {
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
		})(raw)
		if err != nil {
			return err
		}
		return trail.Append(t.Context(), raw, entries...)
	}))
	require.NoError(t, backend.(storage.Ledger).Add(t.Context(), counts))
}

func seedApplication(tx *records.Txn, app catalog.Application, j, apis int) (subscribed []string) {
	owner, client := keys.Digest(app.Identity.Issuer, app.Identity.Subject, ""), catalog.Client{Issuer: app.Identity.Issuer, ID: fmt.Sprint("client", j)}
	app.Clients = []catalog.Client{client}
	tx.Put(keys.Application(app.ID), app)
	tx.Put(keys.Member(owner, app.ID), true)
	tx.Put(storage.Key{Kind: "registration", Parent: app.ID, Name: "first"}, map[string]any{"issuer": client.Issuer, "client_id": client.ID, "scopes": []string{"read"}})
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
