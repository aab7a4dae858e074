package main

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/certtest"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const kennelHead = "openapi: 3.0.3\ninfo: {title: Kennel, version: '1'}\ncomponents: {securitySchemes: {o: {type: oauth2}}}\n"

func TestTheHabitsOfRealDocumentsAtAGateway(t *testing.T) {
	t.Parallel()
	const v1, rest = "servers: [url: /v1]\n", "/*: {get: {security: []}}"
	// A call is a method, a path, who calls (nobody, a user, or an application with a
	// scope), and the status or the URI that the backend gets.
	for _, tc := range []struct{ habit, document, flag, warning, calls string }{
		{"wso2-x-scope", `servers: [url: /kennel/v1]
paths: {'/dogs/{id}': {delete: {security: [o: []], x-scope: dogs_admin}}, /profile: {get: {x-auth-type: Application User}}, /opening-hours: {get: {x-auth-type: None}}}`, "", "it is public",
			"DELETE /kennel/v1/dogs/1 other 403, DELETE /kennel/v1/dogs/1 dogs_admin /dogs/1, GET /kennel/v1/profile other 403, GET /kennel/v1/profile user /profile, GET /kennel/v1/opening-hours nobody /opening-hours"},
		{"wso2-base-path", "x-wso2-basePath: /kennel/2.0.0\npaths: {/dogs: {get: {}}}", "", "",
			"GET /kennel/2.0.0/dogs other /dogs, GET /dogs other 404"},
		{"wso2-any-of-scopes", v1 + "paths: {/dogs: {get: {security: [o: [dogs_read, dogs_admin]], x-auth-type: Any}}}", "", "--any-scope",
			"GET /v1/dogs dogs_read 403"},
		{"wso2-any-of-scopes", v1 + "paths: {/dogs: {get: {security: [o: [dogs_read, dogs_admin]], x-auth-type: Any}}}", "--any-scope", "",
			"GET /v1/dogs dogs_read /dogs, GET /v1/dogs other 403"},
		{"aws-any-method", v1 + "paths: {'/staff/{proxy+}': {x-amazon-apigateway-any-method: {security: [o: [staff]]}}, " + rest + "}", "", "",
			"GET /v1/staff/pay nobody 401, POST /v1/staff/pay staff /staff/pay, GET /v1/news nobody /news"},
		{"multi-segment-parameter", v1 + "paths: {'/records/{rest}': {get: {security: [o: [vet]], parameters: [{name: rest, in: path, x-multi-segment: true}]}}, " + rest + "}", "", "",
			"GET /v1/records/a/b nobody 401, GET /v1/records/a/b vet /records/a/b"},
		{"colon-parameter", v1 + "paths: {'/dogs/:id': {get: {security: [o: [vet]]}}, " + rest + "}", "", ":id",
			"GET /v1/dogs/7 nobody 401, GET /v1/dogs/7 vet /dogs/7"},
		{"pattern-taken-for-wildcard", v1 + "paths: {'/dogs/{id:[0-9]+}': {get: {security: []}}, '/{kind}/{id}/medical': {get: {}}}", "", "pattern in",
			"GET /v1/dogs/7/medical nobody 401, GET /v1/dogs/7 nobody /dogs/7"},
		{"fragment-in-path", v1 + "paths: {'/dogs/{id}': {put: {security: []}}, '/dogs/{id}#rename': {put: {security: [o: [dogs]]}}}", "", "#rename",
			"PUT /v1/dogs/7 dogs /dogs/7, PUT /v1/dogs/7 other 403"},
		{"query-in-path", v1 + "paths: {'/dogs/{id}/walk?long=true': {post: {}}, '/dogs/{id}/walk?long=false': {post: {security: [o: [dogs]]}}}", "", "?long=true",
			"POST /v1/dogs/7/walk?long=true dogs /dogs/7/walk?long=true, POST /v1/dogs/7/walk?long=true other 403"},
		{"version-shadows-parameter", "servers: [url: /dogs]\npaths: {/: {delete: {}}, '/{id}': {delete: {}}, '/{id}/walks': {get: {}}}", "", "",
			"DELETE /dogs/1 dogs /1, GET /dogs/1/walks dogs /1/walks"},
		{"roles", v1 + "paths: {/dogs: {get: {x-keygate-roles: [keeper], x-keygate-claims: {tenant: blue}}}}", "", "",
			"GET /v1/dogs other 403, GET /v1/dogs user /dogs"},
	} {
		t.Run(tc.habit+tc.flag, func(t *testing.T) {
			s := newSite(t, keymanagertest.Config{})
			file := s.write("api.yaml", kennelHead+tc.document)
			s.fails(0, tc.warning, append([]string{"api", "publish", file, "--id", "k", "--backend", s.backend.URL}, strings.Fields(tc.flag)...)...)
			s.ok("app", "create", "mobile")
			s.ok("app", "map", "mobile", "app", "--vouch")
			s.ok("subscription", "create", "mobile", "k")
			n := s.serve()
			for call := range strings.SplitSeq(tc.calls, ", ") {
				words := strings.Fields(call)
				r, err := n.do(words[0], words[1], "", s.credentialOf(words[2])...)
				require.NoError(t, err)
				got := fmt.Sprint(r.status)
				if r.status == http.StatusOK {
					got = decoded[echo](t, r.body).URI
				}
				assert.Equal(t, words[3], got, call)
			}
		})
	}
}

func (s *site) credentialOf(who string) (header []string) {
	grant := keymanagertest.Grant{Scopes: []string{who}}
	switch who {
	case "nobody":
		return nil
	case "user":
		grant.User, grant.Claims = "alice", map[string]any{"roles": []string{"keeper"}, "tenant": "blue"}
	}
	tokens, err := s.server.Issue(grant)
	require.NoError(s.t, err)
	return []string{"Authorization", "Bearer " + tokens.AccessToken}
}

func TestWarningsAreGroupedByKind(t *testing.T) {
	s, document := newSite(t, keymanagertest.Config{}), kennelHead+"paths:\n"
	for i := range 50 {
		document += fmt.Sprintf("  /p%d: {get: {}}\n", i)
	}
	file := s.write("api.yaml", document)
	said := s.fails(0, "and 47 more of the kind no-security, 50 in all", "api", "check", file).stderr.String()
	assert.Equal(t, 5, strings.Count(said, "\n"))
	assert.True(t, strings.HasSuffix(said, "50 operations: 0 public, 50 with a token but no scope\n"), said)
	assert.Len(t, decoded[struct{ Warnings []openapi.Warning }](t, s.ok("api", "check", file, "--json")).Warnings, 50)
}

func TestAVersionThatHidesAPathIsReportedUntilAReimport(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	file := s.write("api.yaml", kennelHead+"servers: [url: /dogs]\npaths: {'/{id}': {delete: {}}}")
	s.ok("api", "publish", file, "--version", "1") // as the last release stored it
	s.fails(0, "is there already", "api", "publish", file)
	s.fails(0, "the version of kennel-1 hides a documented path", "api", "list")
	s.ok("api", "update", "kennel-1", "--file", file)
	assert.Empty(t, s.pipe("", "api", "list").stderr.String())
}

func TestAReimportNamesWhatItLoosens(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	document := func(paths string) string {
		return s.write("api.yaml", kennelHead+"servers: [url: /v1]\npaths: {/*: {get: {security: []}}, "+paths+"}")
	}
	s.ok("api", "publish", document("/a: {get: {x-keygate-roles: [vet]}}, /b: {get: {x-scope: b}}, /c: {get: {x-keygate-roles: [vet]}}"))
	r := s.fails(0, "GET /b loses calls to GET /*, which is public",
		"api", "update", "kennel-v1", "--file", document("/a: {get: {}}, /c: {get: {x-keygate-roles: [vet, staff]}}"))
	assert.Contains(t, r.stderr.String(), "GET /c is for the role vet or staff")
	assert.Regexp(t, `/v1/a .* --roles vet\n`, s.ok("api", "show", "kennel-v1"))
}

func TestATokenIsRevokedAsItWasMeant(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "")
	n := s.serve()
	for _, form := range []string{"'%s'", "TOKEN=%s", `export TOKEN="%s"`} {
		token := strings.TrimPrefix(s.credentialOf("photos:read")[1], "Bearer ")
		n.awaits(http.StatusOK, albums, token)
		s.fails(0, "warning: --token-file", "revoke", "--token-file", s.write("token", fmt.Sprintf(form, token)))
		n.awaits(http.StatusUnauthorized, albums, token)
	}
	s.fails(0, "placeholder", "revoke", "--token-file", s.write("token", "null\n"))
	assert.Empty(t, s.pipe("YWJj==", "revoke", "--token-file", "-").stderr.String())
}

func TestAKeyFileOfTheWrongKind(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	pair := certtest.Write(t, s.path("a"))
	s.write("a.der", string(pair.Leaf.Raw))
	s.write("public.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: pair.Leaf.RawSubjectPublicKeyInfo})))
	for setting, want := range map[string]string{
		"tls: {cert_file: a.key, key_file: a.crt}": "a.crt is a certificate",
		"ca_file: a.der":                      "a certificate in DER: run openssl x509",
		"backend_jwt: {key_file: public.pem}": "public.pem is a public key",
	} {
		s.configure(setting)
		s.fails(exit.Invalid, want, "serve")
	}
}
