package gate_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

func TestSigningOutAtKeycloakStopsOneSessionAtTwoGateways(t *testing.T) {
	server := harness.StartKeycloak(t, harness.KeycloakConfig{})
	settings := fmt.Sprintf("postgres_url: %q\n%s    profile: keycloak\n    logout_client_ids: [listed]\n",
		harness.StartPostgres(t).NewDatabase(t), harness.KeyManagerSettings(server.Issuer, server.Gateway))
	told, other := harness.NewKeygate(t, settings), harness.NewKeygate(t, settings)
	gateways := []*harness.Keygate{told, other}
	stock(t, told, "web", "sessionless")
	log, second := told.Serve(), other.Serve()

	client := func(id, withSession string) harness.Credentials {
		return server.AddClient(t, id, harness.Object{"frontchannelLogout": false, "attributes": harness.Object{
			"backchannel.logout.url": told.URL + "/_keygate/logout", "backchannel.logout.session.required": withSession,
		}})
	}
	signIn := func(client harness.Credentials, user string) harness.Tokens {
		return server.UserTokens(t, client, user, url.Values{"scope": {"openid read"}})
	}
	admitted := func(tokens ...string) {
		t.Helper()
		for _, k := range gateways {
			for _, token := range tokens {
				require.Equal(t, http.StatusOK, statusOf(k, token))
			}
		}
	}
	logouts := func(label string) float64 {
		return told.Metric("keygate_requests_total", `keygate_operation="logout"`, label)
	}

	web := client("web", "true")
	laptop, phone, bob := signIn(web, "alice"), signIn(web, "alice"), signIn(web, "bob")
	refreshed := server.Grant(t, web, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {laptop.Refresh}})
	admitted(laptop.Access, phone.Access, bob.Access)
	ending, lasting := openStreams(t, other, laptop.Access), openStreams(t, other, phone.Access)

	server.SignOut(t, web, refreshed.Refresh)
	for _, k := range gateways {
		k.Await(http.StatusUnauthorized, albums, laptop.Access)
		assert.Equal(t, http.StatusUnauthorized, statusOf(k, refreshed.Access), "a token of the session that no gateway had seen")
	}
	admitted(phone.Access, bob.Access, signIn(web, "alice").Access)
	ending.awaitEnd(t)
	lasting.requireOpen(t)

	second.Restart()
	assert.Equal(t, http.StatusUnauthorized, statusOf(other, laptop.Access))
	admitted(phone.Access)

	t.Log("The server's other tokens sign nobody out.")
	for _, token := range []string{phone.ID, phone.Access} {
		response, err := http.PostForm(told.URL+"/_keygate/logout", url.Values{"logout_token": {token}})
		require.NoError(t, err)
		response.Body.Close()
		assert.Equal(t, http.StatusBadRequest, response.StatusCode)
	}
	admitted(phone.Access)

	t.Log("A client outside the catalog counts only if it is listed.")
	for _, id := range []string{"listed", "unknown"} {
		c := client(id, "true")
		server.SignOut(t, c, signIn(c, "bob").Refresh)
	}
	harness.Eventually(t, "the logouts to be counted and the refusal logged", func() error {
		taken, refused := logouts(`keygate_outcome="admitted"`), logouts(`keygate_reason="invalid_token"`)
		if taken != 2 || refused != 1 || !strings.Contains(log.Output(), "logout_client_ids") {
			return fmt.Errorf("%v were taken and %v refused", taken, refused)
		}
		return nil
	})

	t.Log("A logout token that names no session ends all of its user's.")
	sessionless := client("sessionless", "false")
	server.SignOut(t, sessionless, signIn(sessionless, "bob").Refresh)
	other.Await(http.StatusUnauthorized, albums, bob.Access)
	admitted(phone.Access)
}
