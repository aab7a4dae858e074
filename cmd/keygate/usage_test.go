package main

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestUsageEqualsTheCallsSentToTwoGateways(t *testing.T) {
	s := stockedSite(t, "")
	tokens, err := s.server.Issue(keymanagertest.Grant{User: "alice", Scopes: []string{"photos:read"}})
	require.NoError(t, err)
	for i, n := range []*node{s.serve(), s.serve()} {
		for range 10 + i {
			require.Equal(t, http.StatusOK, n.get(albums, tokens.AccessToken).status)
		}
		refused, err := n.do(http.MethodPost, albums, "", "Authorization", "Bearer "+tokens.AccessToken)
		require.NoError(t, err)
		require.Equal(t, http.StatusForbidden, refused.status)
		n.get(albums, "")
		n.get("/nowhere", "")
		n.get(healthPath, "")
		require.Zero(t, n.stop())
	}

	assert.Equal(t, `API        OUTCOME             CALLS
-          not_found           2
photos-v1  insufficient_scope  2
photos-v1  missing_token       2
photos-v1  ok                  21
`, s.ok("usage"))
	assert.Equal(t, []usage.Count{{Operation: "GET /albums", Calls: 21}, {Operation: "POST /albums", Calls: 2}},
		decoded[[]usage.Count](t, s.ok("usage", "--json", "--app", "mobile", "--api", "photos-v1", "--by", "operation", "--since", "2h")))
	refusals := s.ok("usage", "--app", "mobile", "--refusals")
	assert.Regexp(t, `photos-v1 +POST /albums +insufficient_scope`, refusals)
	assert.NotContains(t, refusals, "alice")

	s.configure("usage: {off: true}")
	n := s.serve()
	n.get(albums, tokens.AccessToken)
	n.stop()
	assert.Contains(t, s.fails(0, "usage.off is set", "usage").stdout.String(), " 21\n")
}

func TestUsageMistakes(t *testing.T) {
	s := stockedSite(t, "")
	s.fails(exit.NotFound, "photos", "usage", "--api", "photos")
	s.fails(exit.NotFound, "web", "usage", "--app", "web")
	s.fails(exit.Invalid, `"user" is none of hour`, "usage", "--by", "user")
	s.fails(exit.Usage, "--refusals needs --app", "usage", "--refusals")
	s.fails(exit.Usage, "--since must be", "usage", "--since", "-1h")
	s.configure("usage: {retention: 5m}")
	s.fails(exit.Invalid, "line 6: usage.retention must be at least an hour", "serve")
}
