package dcr

import (
	"encoding/json"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	get1 = "GET /reg/c1 Bearer rat-1"
	put1 = "PUT /reg/c1 Bearer rat-1"
	put2 = "PUT /reg/c1 Bearer rat-2"
)

// This is how oidc-provider behaves.
func TestUpdateKeepsEveryMemberAndFollowsRotation(t *testing.T) {
	client, registration := scripted(t, Config{Auth: Auth{ClientID: "portal", ClientSecret: "never sent to manage"}},
		step{get1, "", 200, `{"client_id":"c1","client_secret":"the-secret","client_id_issued_at":1,"client_secret_expires_at":0,
			"registration_access_token":"rat-2","registration_client_uri":"c1","client_name":"Old","scope":"a b","response_types":[],
			"contacts":["a@b"],"logo_uri":"https://a.example/l","x":{"n":12345678901234567890}}`},
		step{put2, `{"client_id":"c1","client_secret":"the-secret","client_name":"New","scope":"a b","response_types":[],
			"contacts":[],"x":{"n":12345678901234567890}}`, 200, `{"client_id":"c1","client_name":"New","registration_access_token":"rat-3"}`},
		step{"DELETE /reg/c1 Bearer rat-3", "", 204, ""},
	)
	got, err := client.Update(t.Context(), registration, Metadata{Name: "New", Contacts: []string{}, Extra: extra("logo_uri", "null")})
	require.NoError(t, err)
	assert.Equal(t, "New the-secret", got.Metadata.Name+" "+got.ClientSecret)
	assert.NoError(t, client.Delete(t.Context(), got))
}

// This is how Hydra behaves.
func TestUpdateSendsNoSecretThatTheServerHides(t *testing.T) {
	client, registration := scripted(t, Config{},
		step{get1, "", 200, `{"client_id":"c1","jwks":{},"contacts":null,"scope":"a"}`},
		step{put1, `{"client_id":"c1","scope":"b"}`, 200, `{"client_id":"c1","scope":"b","registration_access_token":"rat-2"}`},
	)
	got, err := client.Update(t.Context(), registration, Metadata{Scopes: []string{"b"}})
	require.NoError(t, err)
	assert.Equal(t, []string{"the-secret", "rat-2", registration.URI}, []string{got.ClientSecret, got.AccessToken, got.URI})
}

func TestUpdateDropsASecretThatIsRefused(t *testing.T) {
	client, registration := scripted(t, Config{},
		step{get1, "", 200, `{"client_id":"c1","client_secret":"the-secret","scope":"a"}`},
		step{put1, "", 403, ""},
		step{put1, `{"client_id":"c1","scope":"a","client_name":"New"}`, 204, ""},
		step{get1, "", 200, `{"client_id":"c1","scope":"a","client_name":"New"}`},
	)
	got, err := client.Update(t.Context(), registration, Metadata{Name: "New"})
	require.NoError(t, err)
	assert.Equal(t, Metadata{Name: "New", Scopes: []string{"a"}}, got.Metadata)
}

func TestKeysAndTheirURIReplaceEachOther(t *testing.T) {
	const inline, linked = `{"client_id":"c1","jwks":{"keys":[]}}`, `{"client_id":"c1","jwks_uri":"https://a.example/keys"}`
	client, registration := scripted(t, Config{},
		step{get1, "", 200, inline}, step{put1, linked, 200, linked},
		step{get1, "", 200, linked}, step{put1, inline, 200, inline},
	)
	for _, changes := range []Metadata{{JWKSURI: "https://a.example/keys"}, {JWKS: json.RawMessage(`{"keys":[]}`)}} {
		got, err := client.Update(t.Context(), registration, changes)
		require.NoError(t, err)
		assert.Equal(t, changes, got.Metadata)
	}
}

func TestFailedUpdateReturnsOnlyNewCredentials(t *testing.T) {
	plain := step{get1, "", 200, `{"client_id":"c1"}`}
	rotating := step{get1, "", 200, `{"client_id":"c1","registration_access_token":"rat-2"}`}
	for name, c := range map[string]struct {
		steps []step
		token string
	}{
		"refused":                 {[]step{plain, {put1, "", 400, `{"error_description":"the-secret rat-1"}`}}, ""},
		"refused after rotation":  {[]step{rotating, {put2, "", 400, ""}}, "rat-2"},
		"nonsense after rotation": {[]step{rotating, {put2, "", 200, "<html>"}}, "rat-2"},
		"only a new token":        {[]step{plain, {put1, "", 200, `{"registration_access_token":"rat-2"}`}}, "rat-2"},
		"an empty read":           {[]step{{get1, "", 200, `{}`}}, ""},
		"another client":          {[]step{{get1, "", 200, `{"client_id":"c2","registration_access_token":"rat-9"}`}}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			client, registration := scripted(t, Config{}, c.steps...)
			got, err := client.Update(t.Context(), registration, Metadata{Name: "New"})
			require.Error(t, err)
			assert.NotRegexp(t, "the-secret|rat-", err.Error())
			assert.Equal(t, c.token, got.AccessToken)
			assert.Equal(t, c.token != "", got.ClientID != "")
		})
	}
}

func TestReadTakesANewSecretButNoUnusableURI(t *testing.T) {
	client, registration := scripted(t, Config{},
		step{get1, "", 200, `{"client_id":"c1","client_secret":"new","registration_client_uri":"http://as.example/reg/c1"}`})
	got, err := client.Read(t.Context(), registration)
	require.NoError(t, err)
	assert.Equal(t, []string{"new", registration.URI}, []string{got.ClientSecret, got.URI})
}

func TestManagementStatuses(t *testing.T) {
	for status, want := range map[int]error{401: ErrNotFound, 404: ErrNotFound, 410: ErrNotFound, 405: errors.ErrUnsupported, 302: errors.ErrUnsupported, 403: nil, 503: nil} {
		client, registration := scripted(t, Config{}, step{"DELETE /reg/c1 Bearer rat-1", "", status, ""})
		err := client.Delete(t.Context(), registration)
		var refusal *Error
		require.ErrorAs(t, err, &refusal)
		assert.Equal(t, status, refusal.StatusCode)
		for _, sentinel := range []error{ErrNotFound, errors.ErrUnsupported} {
			assert.Equal(t, errors.Is(want, sentinel), errors.Is(err, sentinel), status)
		}
	}
}

func TestUnmanageableRegistrations(t *testing.T) {
	client, _ := scripted(t, Config{})
	require.ErrorIs(t, client.Delete(t.Context(), Registration{}), ErrInvalid)
	require.ErrorIs(t, client.Delete(t.Context(), Registration{ClientID: "c1"}), errors.ErrUnsupported)
	require.ErrorIs(t, client.Delete(t.Context(), Registration{ClientID: "c1", URI: "/reg/c1", AccessToken: "t"}), ErrInvalid)
}

func TestManageWithAuth(t *testing.T) {
	client, _ := scripted(t, Config{ManageWithAuth: true, Auth: Auth{Header: "Authorization", HeaderValue: "SSWS key"}},
		step{"GET /reg/a%2Fb SSWS key", "", 200, `{"client_id":"a/b"}`},
		step{"DELETE /reg/a%2Fb SSWS key", "", 401, ""},
	)
	got, err := client.Read(t.Context(), Registration{ClientID: "a/b", URI: "ignored"})
	require.NoError(t, err)
	err = client.Delete(t.Context(), got)
	require.Error(t, err)
	require.NotErrorIs(t, err, ErrNotFound, "our key was refused, and the client may well exist")
	assert.ErrorIs(t, client.Delete(t.Context(), Registration{ClientID: ".."}), ErrInvalid)
}
