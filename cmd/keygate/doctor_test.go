package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/doctor"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// doctor returns the findings, and the checks that didn't pass.
func (s *site) doctor(token string, args ...string) (findings []doctor.Finding, summary string) {
	s.t.Helper()
	if token != "" {
		args = append(args, "--token-file", "-")
	}
	r := s.pipe(token, append([]string{"doctor", "--json"}, args...)...)
	require.NotEmpty(s.t, r.stdout.String(), r.stderr.String())
	findings = decoded[[]doctor.Finding](s.t, r.stdout.String())
	var words []string
	for _, f := range findings {
		if f.Status != doctor.Passed {
			words = append(words, f.Status+":"+f.Check)
			assert.True(s.t, f.Advice != "" || f.Check == "verdict", "%v has no advice", f)
		}
	}
	summary = strings.Join(words, " ")
	assert.Equal(s.t, strings.Contains(summary, doctor.Failed), r.code == exit.Findings, summary)
	assert.NotContains(s.t, r.stdout.String(), s.env["SECRET"])
	if token != "" {
		assert.NotContains(s.t, r.stdout.String(), token)
	}
	return findings, summary
}

func TestDoctorExaminesAServer(t *testing.T) {
	s := newSite(t, keymanagertest.Config{NoResources: true})
	s.env["KEYGATE_CLIENT_SECRET"] = s.env["SECRET"]
	issuer := "--issuer=" + s.server.URL
	for want, args := range map[string][]string{
		"warn:endpoints.resources warn:token":                  {issuer, "--client-id", "gateway"},
		"warn:credentials warn:endpoints.resources warn:token": {issuer},
		"fail:credentials warn:endpoints.resources warn:token": {issuer, "--client-id", "gateway", "--secret-file", s.write("secret", "wrong")},
		"fail:discovery": {issuer + "/"},
	} {
		_, summary := s.doctor("", args...)
		assert.Equal(t, want, summary)
	}
	assert.Regexp(t, `warn +endpoints.resources +none\n +-> Most servers`, s.ok("doctor"))
	s.fails(exit.Invalid, "keycloak", "doctor", issuer, "--profile", "x")
	assert.Zero(t, s.server.Calls(keymanagertest.Registration)+s.server.Calls(keymanagertest.Revocation))
	assert.NoDirExists(t, s.path("keygate-data"))

	s.server.SetDown(true)
	_, summary := s.doctor("hunter2", issuer)
	assert.Equal(t, "fail:discovery fail:validation fail:verdict", summary)
}

func TestDoctorExplainsAToken(t *testing.T) {
	type grant = keymanagertest.Grant
	s := stockedSite(t, "")
	s.env["KEYGATE_CLIENT_SECRET"] = s.env["SECRET"]
	issue := func(g grant) keymanagertest.Tokens {
		g.Scopes, g.Audience = []string{"photos:read"}, []string{"api"}
		tokens, err := s.server.Issue(g)
		require.NoError(t, err)
		return tokens
	}
	good, revoked := issue(grant{}).AccessToken, issue(grant{}).AccessToken
	s.ok("revoke", "--token-file", s.write("token", revoked))
	alone := []string{"--issuer", s.server.URL, "--client-id", "gateway"}
	routed := []string{"--request", "GET " + albums}

	for _, c := range []struct {
		token string
		args  []string
		want  string
	}{
		{good, append(alone, "--audience", "api", "--scope", "photos:read"), ""},
		{good, alone, "warn:audience"},
		{good, routed, ""},
		{"junk", []string{"--request", "get /photos/v1/status"}, ""},
		{"junk", alone, "fail:validation"},
		{good, append(alone, "--audience", "other"), "fail:audience"},
		{good, append(alone, "--audience", "api", "--scope", "admin"), "fail:scope"},
		{good, []string{"--request", "POST " + albums}, "fail:scope"},
		{good, []string{"--request", "GET /nowhere"}, "fail:route"},
		{revoked, routed, "fail:revocation"},
		{revoked, []string{"--audience", "other"}, "fail:revocation"},
		{good, []string{"--audience", "revoked"}, "fail:audience"},
		{issue(grant{User: "alice"}).RefreshToken, routed, "fail:audience"},
		{issue(grant{JWT: true, Lifetime: -time.Hour}).AccessToken, routed, "fail:lifetime"},
		{issue(grant{JWT: true, Claims: map[string]any{"nbf": time.Now().Add(time.Hour).Unix()}}).AccessToken, routed, "fail:lifetime"},
		{issue(grant{KeyThumbprint: keymanagertest.NewProofKey().Thumbprint()}).AccessToken, routed, "fail:binding"},
		{issue(grant{ClientID: "stranger"}).AccessToken, routed, "fail:subscription"},
	} {
		findings, summary := s.doctor(c.token, c.args...)
		assert.Equal(t, c.want, strings.TrimSuffix(summary, " fail:verdict"), "%q: %v", c.args, findings)
		assert.Equal(t, "verdict", findings[len(findings)-1].Check)
	}

	s.configure("catalog: {plans: [{name: Free}]}")
	s.ok("subscription", "update", "mobile", "photos-v1", "--plan", "Free")
	s.configure("")
	for _, c := range []struct{ change, want string }{
		{"api list", "fail:subscription"}, // the plan is gone
		{"subscription update mobile photos-v1 --plan Gold", ""},
		{"api restrict photos-v1 GET /albums --require-certificate", "fail:binding"},
		{"api restrict photos-v1 GET /albums --require-certificate=false", ""},
		{"api restrict photos-v1 GET /albums --caller user", "fail:restriction"},
		{"subscription update mobile photos-v1 --state blocked", "fail:subscription"},
		{"api update photos-v1 --subscription-optional", "fail:route"},
	} {
		s.ok(strings.Fields(c.change)...)
		_, summary := s.doctor(good, routed...)
		assert.Equal(t, c.want, strings.TrimSuffix(summary, " fail:verdict"), c.change)
	}
	s.fails(exit.Usage, "a method and a path", "doctor", "--token-file", s.path("token"), "--request", albums)
	s.fails(exit.Invalid, "--scope", "doctor", "--token-file", s.path("token"), "--scope", `a\b`)
}
