package main

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestRestrictByRoleAndClaim(t *testing.T) {
	s := stockedSite(t, "")
	token := func(role, tenant string) string {
		tokens, err := s.server.Issue(keymanagertest.Grant{
			Scopes: []string{"photos:read"}, Claims: map[string]any{"roles": []string{role}, "tenant": []string{tenant}},
		})
		require.NoError(t, err)
		return tokens.AccessToken
	}
	restrict := func(flags ...string) []string {
		return append([]string{"api", "restrict", "photos-v1", "GET", "/albums"}, flags...)
	}
	n, viewer := s.serve(), token("viewer", "blue")
	n.awaits(http.StatusOK, albums, viewer)

	s.ok(restrict("--roles", "editor,admin", "--claim", "tenant=blue")...)
	n.awaits(http.StatusForbidden, albums, viewer)
	assert.Equal(t, http.StatusOK, n.get(albums, token("admin", "blue")).status)
	assert.Equal(t, http.StatusForbidden, n.get(albums, token("Admin", "blue")).status)
	assert.Equal(t, http.StatusForbidden, n.get(albums, token("admin", "red")).status)

	s.ok("api", "update", "photos-v1", "--file", "demo.yaml")
	assert.Regexp(t, `GET +/photos/v1/albums +photos:read +--roles editor,admin --claim tenant=blue\n`, s.ok("api", "show", "photos-v1"))
	assert.NotContains(t, s.ok("api", "show", "photos-v1", "--json"), "nobody", "the stored form stays in the store")
	public := s.write("public.yaml", strings.Replace(demoDocument, `[{oauth: ["photos:read"]}]`, "[]", 1))
	s.fails(exit.Invalid, "Roles is set", "api", "update", "photos-v1", "--file", public)
	s.fails(0, "what GET /albums asks of a token isn't checked", "api", "update", "photos-v1", "--mode", "public")
	s.ok("api", "update", "photos-v1", "--mode=")

	s.fails(0, "this replaces --claim tenant=blue", restrict("--claim", "a=b c,d=e", "--claim", "f=g", "--roles", `"CN=x,DC=y"`)...)
	assert.Contains(t, s.ok("api", "show", "photos-v1"), `--roles '"CN=x,DC=y"' --claim 'a=b c,d=e' --claim f=g`)
	s.fails(exit.Usage, "want name=value", restrict("--claim", "tenant")...)
	s.fails(exit.Invalid, "starts or ends with a space", restrict("--roles", "editor, admin")...)
	s.fails(exit.Invalid, "checks no token", "api", "restrict", "photos-v1", "GET", "/status", "--roles", "admin")

	n.awaits(http.StatusForbidden, albums, viewer)
	s.ok(restrict("--roles=", "--claim=")...)
	n.awaits(http.StatusOK, albums, viewer)
}
