package upgrade

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

// release is the commit of the last release, whose schema is 1.
const release = "7cf4cdc"

const refusal = "the database is from a newer release: its schema is version 2, and this release knows up to 1"

// released returns the same installation, run by the released program.
func released(t *testing.T, s *site.Site, more string) *site.Site {
	old := s.Beside(more)
	old.Program = harness.BuildRelease(t, release)
	return old
}

func TestTheReleasesDataOpensWhole(t *testing.T) {
	site.OnEachDatabase(t, func(t *testing.T, s *site.Site) {
		old := released(t, s, "")
		old.Stock()
		old.Publish("videos")
		old.Run("api", "update", "videos", "--state", "blocked", "--plans", "Gold,Silver", "--limit", "9/1m", "--require-approval")
		old.Run("api", "restrict", "photos", "POST", "/albums", "--caller", "user", "--require-dpop", "--limit", "7/1m")
		client := old.Register("web")
		old.Run("app", "update", "web", "--description", "Café", "--limit", "500/1m")
		old.Subscribe("banned")
		old.Run("subscription", "update", "banned", "photos", "--state", "blocked")
		revoked, alice := old.Revoke(s.TokenOf("mobile")), s.Token(keymanagertest.Grant{User: "alice"})
		old.Run("revoke", "--subject", "alice")
		old.Run("app", "register", "web", "--sandbox")
		s.Server.SetDown(true)
		old.Says(8, "", "app", "remove-client", "web", "--sandbox")
		s.Server.SetDown(false)
		gateway := old.Serve()
		_, keys := old.Get(site.JWKS, "")
		gateway.Kill()

		shown := map[string]string{"api list": "", "api show photos": "", "app list": "", "app show web": "", "subscription list": ""}
		for line := range shown {
			shown[line] = old.Run(append(strings.Fields(line), "--json")...)
		}
		s.Says(0, "upgraded the database", "api", "list")
		for line, was := range shown {
			assert.NoError(t, covers(decode(t, s.Run(append(strings.Fields(line), "--json")...)), decode(t, was), nil), line)
		}

		s.Serve()
		s.Answers(http.StatusOK, site.Albums, s.TokenOf(client))
		s.Answers(http.StatusOK, site.Albums, s.Token(keymanagertest.Grant{User: "bob"}))
		s.Answers(http.StatusUnauthorized, site.Albums, revoked)
		s.Answers(http.StatusUnauthorized, site.Albums, alice)
		s.Answers(http.StatusForbidden, site.Albums, s.TokenOf("banned"))
		s.Answers(http.StatusServiceUnavailable, "/videos/v1/status", "")
		_, newKeys := s.Get(site.JWKS, "")
		assert.JSONEq(t, keys, newKeys)

		assert.Len(t, s.Server.RegisteredClients(), 2)
		s.Run("reconcile")
		assert.Len(t, s.Server.RegisteredClients(), 1, "the deletion that the release left is finished")
		assert.Len(t, s.Server.Resources(), 2)
		s.Run("app", "delete", "web")
		assert.Empty(t, s.Server.RegisteredClients())

		before := s.Run("app", "list", "--json")
		for _, line := range []string{"serve", "api list", "app create late", "revoke --subject bob", "reconcile"} {
			old.Says(5, refusal, strings.Fields(line)...)
		}
		assert.Equal(t, before, s.Run("app", "list", "--json"))
	})
}

const restrictedDocument = `openapi: 3.1.0
info: {title: Vault, version: v1}
servers: [{url: /vault/v1}]
paths:
  /{name}:
    get: {security: []}
  /by-role:
    get: {security: [{oauth: [read]}]}
  /by-claim:
    get: {security: [{oauth: [read]}]}
components:
  securitySchemes:
    oauth: {type: oauth2}
`

// This is the order that docs/storage.md gives, with a restriction made too soon.
// With an audience or without, the release takes different ways through a policy.
func TestARunningReleaseNeverServesARestrictedOperation(t *testing.T) {
	site.OnEachDatabase(t, func(t *testing.T, s *site.Site) {
		const pushes = "    revocation_secret: a-secret-of-some-length"
		nodes := []*site.Site{released(t, s, pushes), released(t, s, pushes+"\naudience: "+site.Audience)}
		old := nodes[0]
		old.Stock()
		for _, node := range nodes {
			node.Serve()
		}
		editor := keymanagertest.Grant{User: "alice", Claims: map[string]any{"roles": []string{"editor"}, "tenant": "blue"}}
		entitled, other, own := s.Token(editor), s.Token(keymanagertest.Grant{User: "bob"}), s.TokenOf("mobile")

		s.Serve()
		s.Run("api", "publish", s.Write("vault.yaml", restrictedDocument), "--id", "vault", "--backend", s.Backend, "--state", "created")
		s.Run("api", "restrict", "vault", "GET", "/by-role", "--roles", "editor")
		s.Run("api", "restrict", "vault", "GET", "/by-claim", "--claim", "tenant=blue")
		refused := func() {
			for _, node := range nodes {
				for _, path := range []string{"/vault/v1/by-role", "/vault/v1/by-claim"} {
					for _, token := range []string{entitled, other, own, ""} {
						status, body := node.Get(path, token)
						require.GreaterOrEqual(t, status, 400, "%s: %s", path, body)
					}
				}
			}
		}
		s.Run("api", "update", "vault", "--state", "published")
		s.Run("subscription", "create", "mobile", "vault")
		refused()
		s.Run("api", "restrict", "photos", "GET", "/albums", "--roles", "editor")
		for _, node := range nodes {
			harness.Eventually(t, "an operation that was served to be refused", func() error {
				if status, _ := node.Get(site.Albums, entitled); status != http.StatusForbidden && status != http.StatusServiceUnavailable {
					return fmt.Errorf("it answers %d", status)
				}
				return nil
			})
			node.Answers(http.StatusOK, "/vault/v1/open", "")
		}
		refused()
		s.Await(http.StatusForbidden, site.Albums, other)
		for _, path := range []string{"/vault/v1/by-role", "/vault/v1/by-claim"} {
			s.Answers(http.StatusOK, path, entitled)
			s.Answers(http.StatusForbidden, path, other)
		}
		s.Run("api", "update", "vault", "--subscription-optional", "--audience", site.Audience)

		s.Run("api", "restrict", "photos", "GET", "/albums", "--roles", "")
		for _, node := range nodes {
			node.Await(http.StatusOK, site.Albums, own)
		}
		refused()
		s.Revoke(own)
		s.Run("subscription", "update", "mobile", "photos", "--state", "blocked")
		for _, node := range nodes {
			node.Await(http.StatusUnauthorized, site.Albums, own)
			node.Await(http.StatusForbidden, site.Albums, other)
		}

		push, err := http.NewRequest(http.MethodPost, old.URL+"/_keygate/revocations", strings.NewReader(`{"sub": "bob"}`))
		require.NoError(t, err)
		push.Header = http.Header{"Authorization": {"Bearer a-secret-of-some-length"}, "Content-Type": {"application/json"}}
		response, err := http.DefaultClient.Do(push)
		require.NoError(t, err)
		defer response.Body.Close()
		assert.Equal(t, http.StatusServiceUnavailable, response.StatusCode, "the sender learns that it wasn't stored")
	})
}

func TestGoingBackToTheRelease(t *testing.T) {
	site.OnEachDatabase(t, func(t *testing.T, s *site.Site) {
		old := released(t, s, "")
		old.Stock()
		token := s.TokenOf(old.Register("web"))
		if s.Postgres == "" {
			s.Run("backup", "copy.tar.gz")
		} else {
			s.AsDocumented("pg_dump")
		}
		old.Run("api", "list")
		s.Publish("videos")
		old.Says(5, refusal, "api", "list")

		if s.Postgres == "" {
			require.NoError(t, os.RemoveAll(s.Path("keygate-data")))
			s.Shell("mkdir -m 700 keygate-data && tar -xzf copy.tar.gz -C keygate-data")
		} else {
			s.AsDocumented("pg_restore")
		}
		old.Serve()
		old.Answers(http.StatusOK, site.Albums, token)
		old.Answers(http.StatusNotFound, "/videos/v1/status", "")
		old.Run("app", "renew", "web")

		s.Says(0, "upgraded the database", "app", "delete", "web")
		assert.Empty(t, s.Server.RegisteredClients())
	})
}
