package main

import (
	"errors"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestABlockThatHoldsNobodyBackIsTold(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "audience: urn:api")
	assert.Empty(t, s.says(0, "subscription update mobile photos-v1 --state blocked").stderr.String())
	s.says(0, "api update photos-v1 --mode pass-through")
	s.says(0, "subscription update mobile photos-v1 --state blocked", "checks no token, so the application can still call it")
	s.says(0, "api update photos-v1 --mode= --subscription-optional")
	s.says(0, "subscription delete mobile photos-v1", "needs no subscription, so the application can still call it")
	s.says(0, "api restrict photos-v1 GET /albums --require-certificate", "sees no client certificates")
}

func TestARevocationThatSeemsToMissIsTold(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{})
	s.says(0, "revoke --subject alice", "no running gateway follows it")
	s.stock()
	s.says(0, "revoke --client-id mobile", "mobile is an application")
	for _, subject := range []string{`"alice"`, "alice\r", "null"} {
		s.fails(0, "is revoked as it stands", "revoke", "--subject", subject)
	}
	assert.Empty(t, s.says(0, "revoke --client-id app").stderr.String())
}

func TestARepeatedFlagLosesNoValueInSilence(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "")
	s.says(exit.Usage, "revoke --subject alice --subject=bob", "--subject takes one value: run the command once for each")
	s.says(0, "api update photos-v1 --limit 1/s --limit 2/s", "--limit takes one value, so only the last counts")
	assert.Empty(t, s.says(0, "api restrict photos-v1 GET /albums --roles a --roles b --claim a=b --claim c=d").stderr.String())
}

func TestAMisspeltOrEmptyValueIsNoSuccess(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "")
	s.says(exit.NotFound, "audit list --api fotos-v1", "there is no API")
	s.says(0, "audit list --action apis", "no entry matches")
	s.says(exit.Usage, "api update photos-v1 --owner-issuer=", "--owner-issuer is empty")
	s.says(exit.Usage, "app update-client mobile --auth-method=", "--auth-method is empty")
	s.says(exit.Usage, "export "+s.dir+" --server "+s.backend.URL+" --config other.yaml", "doesn't go with --config")
}

func TestMessagesNameKeysAndFlags(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "max_token_bytes: 2000\nlog_level: debug")
	s.says(exit.Invalid, "api update photos-v1 --sandbox-backend ftp://x", "--sandbox-backend must be")
	s.says(exit.Invalid, "api update photos-v1 --plans Tin", `--plans has "Tin"`, "nor in catalog.plans")
	s.says(exit.Invalid, "revoke --subject alice --issuer urn:other", `--issuer is "urn:other"`)
	n := s.serve()
	n.get(albums, strings.Repeat("a", 2001))
	n.stop()
	assert.Contains(t, n.stderr.String(), "and max_token_bytes is 2000")

	s.says(0, "app register mobile --sandbox")
	s.configure("catalog: {encryption_keys: [" + strings.Repeat("keys", 10) + "abc=]}")
	assert.Contains(t, s.says(exit.Findings, "reconcile --json").stdout.String(), "none of catalog.encryption_keys decrypts")
}

func TestKeysThatCanNotTakeEffectAreTold(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{})
	s.configure("wso2: {tenant_id: '7'}\ncache: {attributes_ttl: 1m}\nmanagers: {operators: {roles: [a]}}")
	const idle = "line 6: wso2.tenant_id: it has no effect without wso2.claims"
	s.says(0, "doctor", idle, "line 7: cache.attributes_ttl: it has no effect", "line 8: managers: it has no effect")
	assert.Contains(t, s.serve().stderr.String(), idle)
	s.configure("access_log: true\nlog_level: warn")
	s.says(0, "doctor", "access_log: it has no effect")
	s.configure("max_proofs: 10\nmax_proofs_per_holder: 5\nredis_url: {env: UNSET}")
	s.says(0, "doctor", "max_proofs: it has no effect")

	for more, key := range map[string]string{
		"wso2: {claims: true, attribute_names: {groups: role}}":                                 "wso2.attribute_names.groups",
		"forward_auth: true\ntrusted_proxies: ['::1']\ntls: {request_client_certificate: true}": "tls.request_client_certificate",
		"max_token_life: 1h\nportal: {listen: '127.0.0.1:0', client_id: a, lifetime: 2h}":       "portal.lifetime",
		"    endpoints: {resources: none}\n    resource_dialect: uma2":                          "key_managers[0].resource_dialect",
		"data_dir: ~/data": "data_dir",
	} {
		s.configure(more)
		f, err := config.Read(s.path("keygate.yaml"), os.Getenv)
		require.NoError(t, err)
		assert.ErrorContains(t, errors.Join(f.IdleKeys()...), ": "+key+": ")
	}

	s.configure("certificate_header: X-Cert")
	s.says(exit.Findings, "doctor", "certificate_header needs trusted_proxies", "serve doesn't start")
}

func TestAGatewayThatLacksTheRestoredKeyIsTold(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, withAdmin)
	s.says(0, "app register mobile --sandbox")
	s.ok("backup", s.path("backup"))
	require.NoError(t, os.Rename(s.path("keygate-data/encryption-key"), s.path("key")))
	s.fails(0, "restart the gateways that run admin or portal", "restore", s.path("backup"))

	s.configure(withAdmin + "\ncatalog: {encryption_keys: [{file: absent}]}")
	n := s.serve()
	assert.Eventually(t, func() bool { return strings.Contains(n.stderr.String(), "this gateway started without it") }, patience, tick)
	assert.Equal(t, http.StatusOK, n.get(readyPath, "").status)
}

func TestTermsThatBindNobodyAreTold(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "audience: urn:api")
	assert.Empty(t, s.says(0, "api update photos-v1 --require-approval --plans Gold").stderr.String())
	s.says(0, "api update photos-v1 --subscription-optional", "callers need no approval")
	s.says(0, "api update photos-v1 --subscription-optional=false --mode public", "callers need no approval", "its plans limit nobody")
	s.configure("forward_auth: true\ntrusted_proxies: ['::1']")
	s.says(0, "api update photos-v1 --sandbox-backend "+s.backend.URL, "with forward_auth, the backends")
}

func TestAClientThatIsGoneButStillAdmittedIsTold(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "audience: urn:api")
	s.says(0, "app register mobile --sandbox")
	assert.Empty(t, s.says(0, "app renew mobile --sandbox").stderr.String())
	s.says(0, "api update photos-v1 --subscription-optional")
	for _, line := range []string{"app renew mobile --sandbox", "app remove-client mobile", "app delete mobile"} {
		s.says(0, line, "photos-v1 needs no subscription, so it still admits")
	}
}

func TestAValueThatIsNotStoredIsTold(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "")
	s.says(0, "subscription create mobile photos-v1 --reason please", "keeps the reason that it had")
	s.says(0, "subscription update mobile photos-v1 --state blocked --reason unpaid")
	s.says(0, "subscription create mobile photos-v1", "is blocked, so its calls are refused")
	s.says(exit.Usage, "subscription update mobile photos-v1 --state blocked --reason=", "--reason is empty")
	s.says(exit.Usage, "audit list --since 0s", "must be positive")
	s.says(exit.Usage, "app map mobile other --vouch=false", "give --secret-file or --vouch")
}

func TestAnAPIOfAFormerIssuerCanBeBlocked(t *testing.T) {
	t.Parallel()
	s := newSite(t, keymanagertest.Config{})
	other := newSite(t, keymanagertest.Config{NoResources: true}).server.URL
	s.configure("  - issuer: " + other)
	s.says(0, "api publish demo.yaml --issuers "+s.server.URL+","+other)
	s.configure("")
	s.says(0, "api update photos-v1 --state blocked")
	s.says(exit.Invalid, "api update photos-v1 --issuers urn:misspelt", "isn't among the key_managers")
}

func TestTheGatewaysLogLevelHidesNoWarningOfACommand(t *testing.T) {
	t.Parallel()
	s := stockedSite(t, "log_level: error")
	require.NoError(t, os.Remove(s.path("keygate-data/catalog.db")))
	s.says(0, "api list", "its database was missing")
}
