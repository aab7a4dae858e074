package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/doctor"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func findingOf(t *testing.T, findings []doctor.Finding, check string) doctor.Finding {
	t.Helper()
	for _, f := range findings {
		if f.Check == check {
			return f
		}
	}
	require.Fail(t, "there is no finding "+check, findings)
	return doctor.Finding{}
}

func (s *site) issue(grant keymanagertest.Grant) keymanagertest.Tokens {
	s.t.Helper()
	tokens, err := s.server.Issue(grant)
	require.NoError(s.t, err)
	return tokens
}

func TestDoctorsLinesAreAFileThatWorks(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	token := s.issue(keymanagertest.Grant{Scopes: []string{"photos:read"}, Audience: []string{"a: #b"}}).AccessToken
	printed := s.ok("doctor", "--issuer", s.server.URL, "--client-id", "gateway", "--secret-file", s.write("my: secret", s.env["SECRET"]),
		"--audience", "a: #b", "--token-file", s.write("token", token))
	_, lines, found := strings.Cut(printed, "\n\n")
	require.True(t, found, printed)
	assert.NotContains(t, lines, s.env["SECRET"])

	s.write("keygate.yaml", lines+"listen: 127.0.0.1:0\n")
	s.stock()
	findings, summary := s.doctor(token, "--request", "GET "+albums)
	assert.Empty(t, summary)
	assert.Empty(t, findings[len(findings)-1].Configuration)
	reply, err := s.serve().do(http.MethodGet, albums, "", "Authorization", "Bearer "+token)
	require.NoError(t, err)
	assert.Equal(t, http.StatusOK, reply.status)
}

func TestDoctorTriesIntrospectionForWhatAJWTLacks(t *testing.T) {
	s := newSite(t, keymanagertest.Config{JWT: true, Quirks: keymanagertest.Quirks{ClientInAudience: true}})
	s.stock()
	token := s.issue(keymanagertest.Grant{Scopes: []string{"photos:read"}}).AccessToken
	findings, summary := s.doctor(token, "--request", "GET "+albums)
	assert.Equal(t, "fail:subscription warn:revoke.client_id warn:claims fail:verdict", strings.Replace(summary, " warn:kind", "", 1))
	verdict := findings[len(findings)-1]
	assert.Equal(t, "With the configuration below it is admitted.", verdict.Advice)
	assert.Contains(t, verdict.Configuration, "    always_introspect: true\n")

	s.configure("    always_introspect: true")
	_, summary = s.doctor(token, "--request", "GET "+albums)
	assert.Empty(t, summary)
}

func TestDoctorNoticesAnAudienceThatPassesForSpringsClient(t *testing.T) {
	s := newSite(t, keymanagertest.Config{JWT: true})
	for client, want := range map[string]bool{"": true, "app": false} {
		grant := keymanagertest.Grant{Scopes: []string{"photos:read"}, Audience: []string{"photos"}, Claims: map[string]any{"client_id": client}}
		_, summary := s.doctor(s.issue(grant).AccessToken, "--issuer", s.server.URL, "--profile", "spring", "--audience", "photos")
		assert.Equal(t, want, strings.Contains(summary, "warn:claims"), summary)
	}
}

func TestDoctorTellsTheCausesOfAnInvalidTokenApart(t *testing.T) {
	s, other := stockedSite(t, ""), newSite(t, keymanagertest.Config{JWT: true})
	user := s.issue(keymanagertest.Grant{User: "alice", Scopes: []string{"openid"}, JWT: true})
	for token, advice := range map[string]string{
		"junk":       "the gateway's client isn't in its audience",
		user.IDToken: "not its id_token",
		other.issue(keymanagertest.Grant{}).AccessToken:     "add its issuer to key_managers",
		user.AccessToken[:len(user.AccessToken)-4] + "AAAA": "copy it whole",
		user.RefreshToken: "no refresh or ID token",
	} {
		findings, _ := s.doctor(token, "--request", "GET "+albums)
		require.Equal(t, doctor.Failed, findings[len(findings)-1].Status)
		assert.Contains(t, findings[len(findings)-2].Advice, advice)
		assert.Empty(t, findings[len(findings)-1].Configuration)
		assert.NotRegexp(t, "insecure|always_introspect", fmt.Sprint(findings))
	}
}

func TestDoctorSaysWhatCannotTakeEffect(t *testing.T) {
	s := newSite(t, keymanagertest.Config{Users: []keymanagertest.User{{Name: "alice", Attributes: map[string]any{"email": "alice@example.test"}}}})
	s.configure("limits: {user: 5/s}\nmax_token_life: 2h\nbackend_jwt: {attributes: [email]}")
	s.stock()
	try := func(grant keymanagertest.Grant) ([]doctor.Finding, string) {
		grant.User, grant.Scopes = "alice", append(grant.Scopes, "photos:read")
		return s.doctor(s.issue(grant).AccessToken, "--request", "GET "+albums)
	}
	openID := []string{"openid"}
	for want, grant := range map[string]keymanagertest.Grant{
		"":                    {Scopes: openID},
		"warn:attributes":     {},
		"warn:revoke.iat":     {Scopes: openID, Claims: map[string]any{"iat": nil}},
		"warn:max_token_life": {Scopes: openID, Lifetime: 3 * time.Hour},
		"warn:limits.user warn:attributes warn:revoke.subject warn:kind": {Claims: map[string]any{"sub": nil, "username": nil, "auth_time": 1}},
		"fail:attributes fail:verdict":                                   {Scopes: openID, Claims: map[string]any{"sub": "alice@login"}},
	} {
		findings, summary := try(grant)
		assert.Equal(t, want, summary, findings)
	}

	s.configure("backend_jwt: {attributes: [email, phone_number]}")
	findings, _ := try(keymanagertest.Grant{Scopes: openID})
	assert.Contains(t, findingOf(t, findings, "attributes").Detail, `has no ["phone_number"]`)

	s.configure("")
	findings, summary := try(keymanagertest.Grant{Scopes: openID, Claims: map[string]any{"sub": "alice@login"}})
	assert.Equal(t, "warn:attributes", summary, "UserInfo is tried before anyone relies on it")
	assert.Contains(t, findingOf(t, findings, "attributes").Advice, "claims.user_info_subject")
	assert.NoFileExists(t, s.path("keygate-data/signing-key.pem"))
}
