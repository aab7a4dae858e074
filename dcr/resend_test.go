package dcr

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARefusedUpdateLeavesOutAsLittleAsItCan(t *testing.T) {
	const (
		shown = `{"client_id":"c1","client_secret":"the-secret","contacts":[],"created":1,"pkce":true,"dpop_bound_access_tokens":true}`
		kept  = `"client_id":"c1","client_name":"New","dpop_bound_access_tokens":true`
		done  = `{"client_id":"c1"}`
	)
	refused := func(body, description string) step {
		return step{put1, body, 400, `{"error":"invalid_client_metadata","error_description":"` + description + `"}`}
	}
	for name, steps := range map[string][]step{
		"members that the server names": {
			refused("", "created is read-only"), refused("", "'contacts' must not be empty"),
			{put1, `{` + kept + `,"client_secret":"the-secret","pkce":true}`, 200, done},
		},
		"a server that names nothing": {
			refused("", ""),
			refused(`{`+kept+`,"contacts":[],"created":1,"pkce":true}`, ""),
			refused(`{`+kept+`,"client_secret":"the-secret","created":1,"pkce":true}`, ""),
			refused(`{`+kept+`,"created":1,"pkce":true}`, ""),
			{put1, `{` + kept + `,"client_secret":"the-secret"}`, 200, done},
		},
	} {
		t.Run(name, func(t *testing.T) {
			client, registration := scripted(t, Config{}, append([]step{{get1, "", 200, shown}}, steps...)...)
			_, err := client.Update(t.Context(), registration, Metadata{Name: "New"})
			require.NoError(t, err)
		})
	}

	client, registration := scripted(t, Config{}, step{get1, "", 200, shown}, refused("", "client_name is taken"))
	_, err := client.Update(t.Context(), registration, Metadata{Name: "New"})
	require.ErrorContains(t, err, "client_name is taken", "what the caller asked for is never left out")
}

func TestAMaskedSecretIsNeitherSentBackNorKept(t *testing.T) {
	const masked = `{"client_id":"c1","client_secret":"********"}`
	client, registration := scripted(t, Config{}, step{get1, "", 200, masked}, step{put1, `{"client_id":"c1","scope":"a"}`, 200, masked})
	got, err := client.Update(t.Context(), registration, Metadata{Scopes: []string{"a"}})
	require.NoError(t, err)
	assert.Equal(t, "the-secret", got.ClientSecret)
}

func TestARefusedRegistrationIsSentAgainWithoutEmptyValues(t *testing.T) {
	metadata := Metadata{Name: "a", ResponseTypes: []string{}}
	client, _ := scripted(t, Config{},
		step{"POST /reg", `{"client_name":"a","response_types":[]}`, 400, ""}, step{"POST /reg", `{"client_name":"a"}`, 201, `{"client_id":"c1"}`},
		step{"POST /reg", "", 400, `{"error_description":"the cause"}`}, step{"POST /reg", "", 401, ""},
		step{"POST /reg", "", 400, ""}, step{"POST /reg", "", 504, ""},
		step{"POST /reg", "", 400, ""}, step{"POST /reg", "", 429, ""},
	)
	_, err := client.Register(t.Context(), metadata)
	require.NoError(t, err)
	_, err = client.Register(t.Context(), metadata)
	require.ErrorContains(t, err, "the cause")
	_, err = client.Register(t.Context(), metadata)
	require.ErrorContains(t, err, "504", "a client may exist")
	_, err = client.Register(t.Context(), metadata)
	require.ErrorContains(t, err, "429", "the second body was never judged, so a later try may work")
}

func TestTheErrorCodeCountsBesideTheStatus(t *testing.T) {
	for _, c := range []struct {
		status int
		reply  string
		want   error
	}{
		{400, `{"error":"invalid_token"}`, ErrNotFound},
		{403, `{"error":"invalid_token"}`, ErrNotFound},
		{400, `{"error":"client_not_found"}`, ErrNotFound},
		{401, `{"error":"temporarily_unavailable"}`, nil},
		{400, `{"error":"unsupported_method_type"}`, errors.ErrUnsupported},
		{200, `<html>Sign in</html>`, errors.ErrUnsupported},
		{200, `{"error":"access_denied"}`, errors.ErrUnsupported},
	} {
		client, registration := scripted(t, Config{}, step{"DELETE /reg/c1 Bearer rat-1", "", c.status, c.reply})
		err := client.Delete(t.Context(), registration)
		require.Error(t, err, c.reply)
		for _, kind := range []error{ErrNotFound, errors.ErrUnsupported} {
			assert.Equal(t, errors.Is(c.want, kind), errors.Is(err, kind), c.reply)
		}
	}
}
