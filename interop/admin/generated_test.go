package admin

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

const audience = "https://admin.example.test"

func TestAGeneratedClientRunsTheWholeFlowOnKeycloak(t *testing.T) {
	requirements, err := os.ReadFile("testdata/requirements.txt")
	require.NoError(t, err)
	python, generated := harness.Python(t, string(requirements)), t.TempDir()
	backend := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer backend.Close()
	for _, database := range []string{"SQLite", "PostgreSQL"} {
		t.Run(database, func(t *testing.T) {
			realm := harness.StartKeycloak(t, harness.KeycloakConfig{Scopes: []string{"manage"}, Audience: audience, GatewayRoles: []string{"manage-clients"}})
			pipeline, address := realm.AddClient(t, "pipeline", nil), harness.FreeAddr(t)
			settings := harness.KeyManagerSettings(realm.Issuer, realm.Gateway) + fmt.Sprintf(`    profile: keycloak
    manage_client_scopes: true
catalog: {scopes: [openid]}
managers: {operators: {clients: [pipeline]}, publishers: {roles: [editor]}}
admin: {listen: %q, audience: %q}
`, address, audience)
			if database == "PostgreSQL" {
				settings += "postgres_url: " + harness.StartPostgres(t).NewDatabase(t) + "\n"
			}
			keygate := harness.NewKeygate(t, settings)
			keygate.Serve()
			run(t, filepath.Join(filepath.Dir(python), "openapi-python-client"), nil, "generate", "--url", "http://"+address+"/openapi.json",
				"--meta", "none", "--fail-on-warning", "--overwrite", "--output-path", filepath.Join(generated, "keygate"))

			scope := url.Values{"scope": {"openid manage"}}
			facts, err := json.Marshal(map[string]string{
				"admin": "http://" + address, "backend": backend.URL, "token_endpoint": realm.Issuer + "/protocol/openid-connect/token",
				"operator":  realm.ClientToken(t, pipeline, scope),
				"publisher": realm.UserTokens(t, realm.App, "alice", scope).Access,
				// He signs in through the operator's client, which must give him none of its rights.
				"developer":      realm.UserTokens(t, pipeline, "bob", scope).Access,
				"other_audience": realm.ClientToken(t, pipeline, nil),
				"foreign_id":     realm.App.ID, "foreign_secret": realm.App.Secret,
			})
			require.NoError(t, err)
			require.Contains(t, run(t, python, []string{"PYTHONPATH=" + generated, "FACTS=" + string(facts)}, "testdata/flow.py"), "the flow is complete")
		})
	}
}

// run puts the program's folder on the path, where the generator finds its formatter.
func run(t *testing.T, program string, env []string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env = append(append(os.Environ(), env...), "PATH="+filepath.Dir(program)+string(os.PathListSeparator)+os.Getenv("PATH"), "NO_PROXY=127.0.0.1")
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}
