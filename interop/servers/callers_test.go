package servers

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
)

// A population is the callers of one server, with one form of access token.
type population struct {
	*harness.AuthServer
	users, machine harness.Credentials // no machine if there is no client-credentials grant
	alice          string              // her subject
	hasNoBob       bool
	params         url.Values // beside the scope

	advice string // that doctor must give
	// admin fills the one blank that doctor leaves, and more is added to its lines.
	admin, more string
}

func keycloakCallers(lightweight bool, more string) func(*testing.T) population {
	return func(t *testing.T) population {
		realm := harness.StartKeycloak(t, harness.KeycloakConfig{})
		p := population{AuthServer: &realm.AuthServer, users: realm.App, alice: realm.UserID(t, "alice"), advice: "profile: keycloak", more: more}
		if lightweight {
			p.users = realm.LightweightApp
		}
		p.machine = p.users
		return p
	}
}

// Such a client's tokens lack the claims that mark other applications'.
func keycloakCallersWithALateGrant(t *testing.T) population {
	realm := harness.StartKeycloak(t, harness.KeycloakConfig{})
	late := realm.AddClient(t, "late", harness.Object{"serviceAccountsEnabled": false})
	require.NoError(t, realm.Admin(http.MethodPut, realm.ClientPath(t, late.ID), harness.Object{"serviceAccountsEnabled": true}, nil))
	return population{AuthServer: &realm.AuthServer, users: late, machine: late, alice: realm.UserID(t, "alice"), advice: "profile: keycloak"}
}

func springCallers(format harness.Format, more string) func(*testing.T) population {
	return func(t *testing.T) population {
		spring := harness.StartSpring(t, harness.SpringConfig{})
		client := map[harness.Format]harness.Credentials{harness.JWT: spring.App, harness.Opaque: spring.OpaqueApp}[format]
		return population{AuthServer: &spring.AuthServer, users: client, machine: client, alice: "alice", advice: "profile: spring", more: more}
	}
}

func djangoCallers(t *testing.T) population {
	django := harness.StartDjango(t, harness.DjangoConfig{})
	return population{AuthServer: &django.AuthServer, users: django.App, machine: django.Machine, alice: "alice", advice: "access_token: [active]"}
}

func oidcProviderCallers(format harness.Format) func(*testing.T) population {
	return func(t *testing.T) population {
		s, _ := startOIDCProvider(t, format)
		return population{
			AuthServer: s.AuthServer, users: s.App, machine: s.App, alice: "alice", params: s.forAudience(url.Values{}), advice: "profile: oidc-provider",
		}
	}
}

func hydraCallers(format harness.Format) func(*testing.T) population {
	return func(t *testing.T) population {
		s, hydra := startHydra(t, format)
		p := population{AuthServer: s.AuthServer, users: s.App, machine: s.App, alice: "alice", advice: "profile: hydra"}
		if format == harness.Opaque {
			p.admin = hydra.AdminAddr
		}
		return p
	}
}

func zitadelCallers(t *testing.T) population {
	s := startZitadel(t)
	return population{AuthServer: s.AuthServer, users: s.App, alice: "id2", hasNoBob: true, advice: "access_token: [active]"}
}

func (p population) asking(scopes string) url.Values {
	params := scope(scopes)
	for name, values := range p.params {
		params[name] = values
	}
	return params
}

// Each case starts from an issuer and credentials, and takes its configuration from doctor.
func TestEveryKindOfTokenOnEveryServer(t *testing.T) {
	const introspected = "    always_introspect: true\n"
	for name, start := range map[string]func(*testing.T) population{
		"Keycloak JWT":          keycloakCallers(false, ""),
		"Keycloak lightweight":  keycloakCallers(true, ""),
		"Keycloak introspected": keycloakCallers(false, introspected),
		"Keycloak late grant":   keycloakCallersWithALateGrant,
		"Spring JWT":            springCallers(harness.JWT, ""),
		"Spring opaque":         springCallers(harness.Opaque, ""),
		"Spring introspected":   springCallers(harness.JWT, introspected+"audience: app\n"),
		"django opaque":         djangoCallers,
		"oidc-provider JWT":     oidcProviderCallers(harness.JWT),
		"oidc-provider opaque":  oidcProviderCallers(harness.Opaque),
		"Hydra JWT":             hydraCallers(harness.JWT),
		"Hydra opaque":          hydraCallers(harness.Opaque),
		"zitadel opaque":        zitadelCallers,
	} {
		t.Run(name, func(t *testing.T) { checkCallers(t, start(t)) })
	}
}

func checkCallers(t *testing.T, p population) {
	signIn := p.asking("openid offline_access email read")
	alice := p.UserTokens(t, p.users, "alice", signIn)
	g := followDoctor(t, p, alice.Access)

	g.expect("a user's", alice.Access, "user")
	assert.Equal(t, p.alice, g.backendSees(alice.Access)["sub"])
	g.expect("a refresh", alice.Refresh, "")
	g.expect("an ID", alice.ID, "")
	bystanders := map[string]string{}
	if p.machine.ID != "" {
		bystanders["application"] = p.ClientToken(t, p.machine, p.asking("read"))
		g.expect("an application's", bystanders["application"], "application")
	}
	if !p.hasNoBob {
		bystanders["user"] = p.UserTokens(t, p.users, "bob", signIn).Access
	}

	g.Run("revoke", "--subject", p.alice)
	g.Await(http.StatusUnauthorized, "/kinds/any", alice.Access)
	g.expect("a revoked user's", alice.Access, "")
	for kind, token := range bystanders {
		g.expect("another "+kind+"'s", token, kind)
	}
}

const kindsDocument = `openapi: 3.1.0
info: {title: Kinds, version: v1}
security: [{oauth: []}]
paths: {/any: {get: {}}, /user: {get: {}}, /application: {get: {}}}
components: {securitySchemes: {oauth: {type: oauth2}}}
`

// A patient is a gateway that was configured by doctor.
type patient struct {
	*harness.Keygate
	t *testing.T
}

type finding struct{ Check, Status, Detail, Advice, Configuration string }

func followDoctor(t *testing.T, p population, token string) patient {
	g := patient{harness.NewKeygate(t, ""), t}
	g.Write("secret.txt", p.Gateway.Secret)
	findings := g.doctor(token, "--issuer", p.Issuer, "--client-id", p.Gateway.ID, "--secret-file", "secret.txt")
	lines := findings[len(findings)-1].Configuration
	require.Contains(t, lines, p.advice, findings)
	require.NotContains(t, fmt.Sprint(findings), "insecure")
	if p.admin != "" {
		lines = strings.NewReplacer("# endpoints:", "endpoints:", "ADMIN_HOST:4445", p.admin).Replace(lines)
	}
	g.Configure(lines + p.more + "timeout: 1m\n")

	g.Run("api", "publish", g.Write("kinds.yaml", kindsDocument), "--id", "kinds", "--context", "/kinds", "--default", "--backend", startClaimsBackend(t))
	for _, kind := range []string{"user", "application"} {
		g.Run("api", "restrict", "kinds", "GET", "/"+kind, "--caller", kind)
	}
	for client := range map[string]bool{p.users.ID: true, p.machine.ID: true} {
		if client != "" {
			g.Run("app", "create", client)
			g.Run("app", "map", client, client, "--vouch")
			g.Run("subscription", "create", client, "kinds")
		}
	}
	g.Serve()
	return g
}

func (g patient) doctor(token string, args ...string) (findings []finding) {
	g.t.Helper()
	outcome := g.Try(append([]string{"doctor", "--json", "--token-file", g.Write("token.txt", token)}, args...)...)
	require.NoError(g.t, json.Unmarshal([]byte(outcome.Stdout), &findings), outcome.Stderr)
	require.NotContains(g.t, outcome.Stdout+outcome.Stderr, token)
	return findings
}

// expect checks the gateway's answers to a token of a kind of caller, or of none,
// and that doctor gives the same.
func (g patient) expect(what, token, kind string) {
	g.t.Helper()
	require.NotEmpty(g.t, token, what)
	for _, operation := range []string{"any", "user", "application"} {
		want, verdict := http.StatusForbidden, "refused with 403"
		if kind == "" {
			want, verdict = http.StatusUnauthorized, "refused with 401"
		} else if operation == "any" || operation == kind {
			want, verdict = http.StatusOK, "admitted"
		}
		status, body := g.Get("/kinds/"+operation, token)
		findings := g.doctor(token, "--request", "GET /kinds/"+operation)
		last := findings[len(findings)-1]
		assert.Equal(g.t, want, status, "%s token at /%s: %s\n%v", what, operation, body, findings)
		assert.Contains(g.t, last.Detail, verdict, "%s token at /%s: %v", what, operation, findings)
		assert.Empty(g.t, last.Configuration, "doctor has more to advise for %s token", what)
		if kind == "" {
			break
		}
	}
}

func (g patient) backendSees(token string) (claims map[string]any) {
	g.t.Helper()
	_, body := g.Get("/kinds/any", token)
	require.NoError(g.t, json.Unmarshal([]byte(body), &claims), body)
	return claims
}

func TestDoctorFailsAKeycloakOnWhichNoCallCanSucceed(t *testing.T) {
	realm := harness.StartKeycloak(t, harness.KeycloakConfig{Scopes: []string{}})
	g := patient{harness.NewKeygate(t, harness.KeyManagerSettings(realm.Issuer, realm.Gateway)+"    profile: keycloak\n    always_introspect: true\n"), t}
	assert.Regexp(t, `warn +scopes .*\n.*manage_client_scopes`, g.Run("doctor"))

	document := strings.Replace(kindsDocument, "oauth: []", "oauth: [photos]", 1)
	g.Run("api", "publish", g.Write("kinds.yaml", document), "--backend", "http://127.0.0.1:1")
	outcome := g.Try("doctor")
	assert.Equal(t, 8, outcome.Code)
	assert.Regexp(t, `fail +scopes .*no client scope \["photos"\].*Audience mapper`, outcome.Stdout)

	assert.Contains(t, fmt.Sprint(g.doctor(realm.ClientToken(t, realm.App, nil))), "the gateway's client isn't in its audience")
}
