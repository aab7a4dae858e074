package resourceset

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/httpcall"
)

var (
	draft    = Config{Dialect: Draft2014, ScopeBase: "https://api.example/scopes"}
	uma      = Config{Endpoint: "/rreg/"}
	keycloak = Config{Endpoint: "/rs", Dialect: Keycloak}
	photos   = Resource{ID: "p", Name: "Photos", Type: "urn:api", IconURI: "https://api.example/i", Scopes: []string{"view"}}
)

const (
	described = `"name":"Photos","type":"urn:api","icon_uri":"https://api.example/i"`
	draftSet  = `{` + described + `,"scopes":["https://api.example/scopes/view"]}`
	umaSet    = `{` + described + `,"resource_scopes":["view"]}`
)

func TestDraft2014(t *testing.T) {
	client := expecting(t, draft,
		exchange{want: "GET /resource_set/p", status: 404},
		exchange{`PUT /resource_set/p not \*`, draftSet, 201, `ETag: "1"`, `{"status":"created","_id":"p","_rev":"1","policy_uri":"https://as.example/p"}`},
		exchange{`PUT /resource_set/p "1"`, draftSet, 204, `ETag: "2"`, ""},
		exchange{want: `PUT /resource_set/p "1"`, status: 412, reply: `{"error":"precondition_failed"}`},
		exchange{"GET /resource_set/p", "", 200, `ETag: "2"`, draftSet},
		exchange{want: "GET /resource_set", status: 200, reply: `["p",7]`},
		exchange{want: `DELETE /resource_set/p "2"`, status: 204},
	)
	created, err := client.Create(t.Context(), photos)
	require.NoError(t, err)
	updated, err := client.Update(t.Context(), created)
	require.NoError(t, err)
	assert.Equal(t, "https://as.example/p", updated.PolicyURI)
	_, err = client.Update(t.Context(), created)
	require.ErrorIs(t, err, ErrConflict)

	read, err := client.Read(t.Context(), "p")
	require.NoError(t, err)
	updated.PolicyURI = ""
	assert.Equal(t, updated, read)
	ids, err := client.List(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"p", "7"}, ids)
	assert.NoError(t, client.Delete(t.Context(), read.ID, read.Revision))
}

func TestDraft2014CreateNeverOverwrites(t *testing.T) {
	client := expecting(t, draft,
		exchange{want: "GET /resource_set/p", status: 200, reply: draftSet},
		exchange{want: "GET /resource_set/p", status: 500},
		exchange{want: `GET /resource_set/\w{26}`, status: 404},
		exchange{want: `PUT /resource_set/\w{26} not \*`, status: 201},
	)
	_, err := client.Create(t.Context(), photos)
	require.ErrorIs(t, err, ErrConflict)
	_, err = client.Create(t.Context(), photos)
	require.ErrorContains(t, err, "500")
	created, err := client.Create(t.Context(), Resource{Name: "No id"})
	require.NoError(t, err)
	assert.Len(t, created.ID, 26)
}

func TestDraft2014WriteAtAnyRevision(t *testing.T) {
	// A compressing proxy has weakened the tag.
	read := exchange{"GET /resource_set/p", "", 200, `ETag: W/"x"`, `{"_id":"p","_rev":"5"}`}
	lost := []exchange{read, {want: `DELETE /resource_set/p "5"`, status: 412}}
	won := []exchange{read, {want: `DELETE /resource_set/p "5"`, status: 204}}
	require.NoError(t, expecting(t, draft, slices.Concat(lost, won)...).Delete(t.Context(), "p", ""))
	require.ErrorIs(t, expecting(t, draft, slices.Repeat(lost, 3)...).Delete(t.Context(), "p", ""), ErrConflict)
	require.ErrorIs(t, expecting(t, draft, exchange{want: read.want, status: 404}).Delete(t.Context(), "p", ""), ErrNotFound)
}

func TestUMA2(t *testing.T) {
	client := expecting(t, uma,
		exchange{"POST /rreg/", umaSet, 201, `ETag: "1"`, `{"_id":"a/b","user_access_policy_uri":"https://as.example/p"}`},
		exchange{"PUT /rreg/a%2Fb", `{"resource_scopes":[],"description":"D"}`, 200, "", `{"_id":"a/b","user_access_policy_uri":"javascript:a()"}`},
		exchange{want: "DELETE /rreg/a%2Fb", status: 200},
		exchange{want: "POST /rreg/", status: 201, header: "Location: /rreg/c%2Fd"},
		exchange{want: "POST /rreg/", status: 201, header: "Location: /rreg"},
	)
	created, err := client.Create(t.Context(), photos)
	require.NoError(t, err)
	assert.Equal(t, []string{"a/b", "", "https://as.example/p"}, []string{created.ID, created.Revision, created.PolicyURI})
	updated, err := client.Update(t.Context(), Resource{ID: created.ID, Extra: map[string]json.RawMessage{"description": []byte(`"D"`)}})
	require.NoError(t, err)
	assert.Empty(t, updated.PolicyURI)
	require.NoError(t, client.Delete(t.Context(), created.ID, ""))

	created, err = client.Create(t.Context(), photos)
	require.NoError(t, err)
	assert.Equal(t, "c/d", created.ID)
	_, err = client.Create(t.Context(), photos)
	assert.ErrorContains(t, err, "no _id")
}

func TestKeycloak(t *testing.T) {
	const stored = `{"_id":"k1",` + described + `,"uris":["/photos"],"resource_scopes":[{"name":"view"}],"scopes":[{"name":"view"}]}`
	client := expecting(t, keycloak,
		exchange{"POST /rs", umaSet, 201, "", stored},
		exchange{want: "POST /rs", status: 409},
		exchange{want: "GET /rs/k1", status: 200, reply: stored},
		exchange{"PUT /rs/k1", `{"uris":["/photos"],` + umaSet[1:], 204, "", ""},
		exchange{want: "GET /rs/k1", status: 200, reply: stored},
	)
	created, err := client.Create(t.Context(), photos)
	require.NoError(t, err)
	_, err = client.Create(t.Context(), photos)
	require.ErrorIs(t, err, ErrConflict)
	updated, err := client.Update(t.Context(), created)
	require.NoError(t, err)
	read, err := client.Read(t.Context(), "k1")
	require.NoError(t, err)
	assert.Equal(t, updated, read)
}

func TestStatuses(t *testing.T) {
	for status, want := range map[int]error{404: ErrNotFound, 410: ErrNotFound, 409: ErrConflict, 405: errors.ErrUnsupported} {
		_, err := expecting(t, uma, exchange{want: "PUT /rreg/p", status: status}).Update(t.Context(), photos)
		require.ErrorIs(t, err, want)
		require.ErrorAs(t, err, new(*Error))
	}
}

func TestAWriteThatGetsAPageOrAnErrorIsNoSuccess(t *testing.T) {
	for _, reply := range []string{"\n<html>Sign in</html>", `{"error":"access_denied"}`} {
		client := expecting(t, Config{Endpoint: "/rs"},
			exchange{want: "PUT /rs/1", status: 200, reply: reply}, exchange{want: "DELETE /rs/1", status: 200, reply: reply})
		_, err := client.Update(t.Context(), Resource{ID: "1"})
		assert.ErrorContains(t, err, "an error or a web page")
		assert.ErrorContains(t, client.Delete(t.Context(), "1", ""), "an error or a web page")

		client = expecting(t, Config{Endpoint: "/resource_set", Dialect: Draft2014},
			exchange{want: "GET /resource_set/1", status: 404}, exchange{want: `PUT /resource_set/1 not \*`, status: 200, reply: reply})
		_, err = client.Create(t.Context(), Resource{ID: "1", Name: "Photos"})
		assert.ErrorContains(t, err, "an error or a web page")
	}
}

func TestOnlyReadsAreRetried(t *testing.T) {
	client := expecting(t, Config{Endpoint: "/rreg", Retry: true},
		exchange{want: "POST /rreg", status: 503},
		exchange{want: "GET /rreg/p", status: 503}, exchange{want: "GET /rreg/p", status: 200, reply: umaSet},
	)
	_, err := client.Create(t.Context(), photos)
	require.Error(t, err)
	read, err := client.Read(t.Context(), "p")
	require.NoError(t, err)
	assert.Equal(t, photos, read)
}

func TestUnusableReplies(t *testing.T) {
	for _, reply := range []string{
		"", "{}", `{"_id":"other"}`, `{"name":{}}`, `{"name":"A","scopes":{}}`, `{"name":"A","scopes":[{"id":"1"}]}`,
		`{"name":"A","a":` + strings.Repeat("[", 400_000) + strings.Repeat("]", 400_000) + "}",
	} {
		_, err := expecting(t, uma, exchange{want: "GET /rreg/p", status: 200, reply: reply}).Read(t.Context(), "p")
		assert.ErrorContains(t, err, "unusable reply", "%.40s", reply)
	}
}

func TestInvalidResourcesAreNotSent(t *testing.T) {
	client := expecting(t, draft)
	for _, resource := range []Resource{
		{ID: "p"}, {ID: "..", Name: "A"}, {ID: "p", Name: "\xff"}, {ID: "p", Name: "A", Scopes: []string{""}},
		{ID: "p", Name: "A", Extra: map[string]json.RawMessage{"Scopes": []byte("[]")}},
		{ID: "p", Name: "A", Extra: map[string]json.RawMessage{"a": []byte("{")}},
	} {
		_, err := client.Create(t.Context(), resource)
		require.ErrorIs(t, err, ErrInvalid)
		_, err = client.Update(t.Context(), resource)
		require.ErrorIs(t, err, ErrInvalid)
	}
}

func TestConfigErrors(t *testing.T) {
	const endpoint = "https://as.example"
	for want, config := range map[string]Config{
		"Endpoint":  {},
		"Dialect":   {Endpoint: endpoint, Dialect: "uma1"},
		"Auth":      {Endpoint: endpoint, Auth: Auth{Method: "client_secret_post", ClientID: "a", ClientSecret: "b"}},
		"ScopeBase": {Endpoint: endpoint, ScopeBase: "/scopes"},
		"no query":  {Endpoint: endpoint, ScopeBase: endpoint + "?a"},
	} {
		_, err := New(config)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzResource(f *testing.F) {
	f.Add([]byte(draftSet))
	f.Add([]byte(`{"_id":"p","_rev":1,"resource_scopes":[{"name":"a"},"b"],"uris":[],"policy_uri":"https://a"}`))
	client := &Client{dialect: Draft2014, scopes: draft.ScopeBase}
	f.Fuzz(func(t *testing.T, body []byte) {
		resource, err := client.decode("p", httpcall.Reply{Body: body})
		if err != nil {
			return
		}
		// What was read can be written back unchanged, or is refused whole.
		sent, err := client.encode(resource)
		if err != nil {
			require.ErrorIs(t, err, ErrInvalid)
			return
		}
		again, err := client.decode("p", httpcall.Reply{Body: sent})
		require.NoError(t, err)
		require.Equal(t, resource.Name, again.Name)
		require.ElementsMatch(t, resource.Scopes, again.Scopes)
	})
}
