package operations

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func rulesFile() string { return filepath.Join(harness.Root(), "docs", "alerts.yml") }

func promtool(t *testing.T, stdin string, args ...string) {
	t.Helper()
	cmd := exec.Command(harness.Program(t, "promtool", "prometheus"), args...)
	cmd.Stdin = strings.NewReader(stdin)
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "promtool %q\n%s", args, output)
}

// samples maps each of keygate's series in a scrape to its value, with the labels
// that Prometheus would add.
func samples(t *testing.T, scrape string) map[string]float64 {
	values := map[string]float64{}
	for _, m := range regexp.MustCompile(`(?m)^(keygate_\w+)(?:\{(.*)\})? (\S+)$`).FindAllStringSubmatch(scrape, -1) {
		value, err := strconv.ParseFloat(m[3], 64)
		require.NoError(t, err)
		if !strings.HasSuffix(m[1], "_bucket") {
			values[m[1]+`{job="keygate",instance="node",`+m[2]+`}`] = value
		}
	}
	return values
}

// requireAlert has promtool run the rules on two real scrapes. The first lasts for
// five minutes, and the change from it to the second then repeats every minute. The
// alert must be quiet during the one, and fire during the other.
func requireAlert(t *testing.T, alert, before, after string) {
	t.Helper()
	type object = map[string]any
	var series []object
	earlier := samples(t, before)
	for name, value := range samples(t, after) {
		start := "_ _ _ _ _"
		if was, existed := earlier[name]; existed {
			start = fmt.Sprintf("%f+0x4", was)
		}
		series = append(series, object{"series": name, "values": fmt.Sprintf("%s %f+%fx30", start, value, max(0, value-earlier[name]))})
	}
	firing := fmt.Sprintf(`group(ALERTS{alertname=%q, alertstate="firing"})`, alert)
	test, err := json.Marshal(object{"rule_files": []string{rulesFile()}, "tests": []object{{
		"interval": "1m", "input_series": series,
		"promql_expr_test": []object{
			{"expr": firing, "eval_time": "4m", "exp_samples": []object{}},
			{"expr": firing, "eval_time": "35m", "exp_samples": []object{{"labels": "{}", "value": 1}}},
		},
	}}})
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "test.yml")
	require.NoError(t, os.WriteFile(path, test, 0o600))
	promtool(t, "", "test", "rules", path)
}

func TestTheRulesAreSound(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "rules", "--lint=all", "--lint-fatal", rulesFile())
	promtool(t, "", "test", "rules", "testdata/alerts_test.yml")
}

func matches(t *testing.T, path, pattern string) (found []string) {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(text), -1) {
		found = append(found, m[1])
	}
	require.NotEmpty(t, found, "%s has no %s", path, pattern)
	return found
}

func TestEachAlertHasItsCureAndItsTest(t *testing.T) {
	t.Parallel()
	alerts := matches(t, rulesFile(), `alert: (\w+)`)
	assert.Equal(t, alerts, matches(t, filepath.Join(harness.Root(), "docs", "monitoring.md"), `(?m)^### (Keygate\w+)$`))
	assert.Subset(t, matches(t, "testdata/alerts_test.yml", `alertname="(\w+)"`), alerts)
}

func signOutAtAnUnknownClient(t *testing.T, s *site.Site) {
	now := time.Now()
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss": s.Server.URL, "aud": "stranger", "sub": "alice", "jti": "one", "iat": now.Unix(), "exp": now.Add(2 * time.Minute).Unix(),
		"events": map[string]any{"http://schemas.openid.net/event/backchannel-logout": struct{}{}},
	})
	sample, _, err := jwt.NewParser().ParseUnverified(s.Token(keymanagertest.Grant{JWT: true}), jwt.MapClaims{})
	require.NoError(t, err)
	token.Header["typ"], token.Header["kid"] = "logout+jwt", sample.Header["kid"]
	signed, err := token.SignedString(s.Key)
	require.NoError(t, err)
	response, err := http.PostForm(s.URL+"/_keygate/logout", url.Values{"logout_token": {signed}})
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusBadRequest, response.StatusCode)
}

func TestTheRulesFitARealGateway(t *testing.T) {
	t.Parallel()
	s := site.New(t, "")
	redis := harness.StartRedis(t)
	s.Set("limits: {application: 1000/1m}\nredis_url: " + redis.URL)
	s.Stock()
	s.Serve()
	s.Answers(http.StatusOK, site.Albums, s.TokenOf("mobile"))
	healthy := s.Metrics()

	s.Get(site.Albums, s.Token(keymanagertest.Grant{User: "alice", Claims: map[string]any{"client_id": nil}}))
	requireAlert(t, "KeygateSettingIneffective", healthy, s.Metrics())

	signOutAtAnUnknownClient(t, s)
	requireAlert(t, "KeygateSignOutFailed", healthy, s.Metrics())

	redis.Kill()
	s.Answers(http.StatusOK, site.Albums, s.TokenOf("mobile"))
	requireAlert(t, "KeygateRedisOutage", healthy, s.Metrics())

	unseen := s.TokenOf("mobile")
	s.Server.SetDown(true)
	s.Answers(http.StatusServiceUnavailable, site.Albums, unseen)
	scrape := s.Metrics()
	requireAlert(t, "KeygateCannotCheckRequests", healthy, scrape)

	promtool(t, scrape, "check", "metrics")
	for _, name := range slices.Compact(matches(t, rulesFile(), `\b(keygate_\w+)`)) {
		assert.Regexp(t, `(?m)^# TYPE `+name+` |[{,]`+name+`="`, scrape, "the rules name a metric or a label that isn't exported")
	}
}
