package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/keymanager"
)

// defaultClockSkew is that of middleware.Config.
const defaultClockSkew = 10 * time.Second

// examine makes the file's i-th key manager, and reports on its server.
func (v *visit) examine(ctx context.Context, i int) ([]Finding, error) {
	var log notices
	km, err := v.Config.NewKeyManager(ctx, i, config.HTTPClient(v.TLS), log.logger())
	if err != nil {
		return nil, err
	}
	report := km.Inspect(ctx)
	s := &server{settings: v.Config.KeyManagers[i], km: km, endpoints: report.Endpoints}
	s.product = recognize(s.settings.Issuer, s.endpoints)
	v.servers = append(v.servers, s)

	discovery := pass("discovery", cmp.Or(report.DiscoveryURL, "skipped"))
	if report.DiscoveryError != nil {
		discovery = fail("discovery", config.InKeys("", report.DiscoveryError.Error()),
			"Check issuer. Set discovery_url if the document is elsewhere, ca_file for a private authority, or skip_discovery and endpoints if there is none.")
		if report.Endpoints == (keymanager.Endpoints{}) {
			return []Finding{discovery}, nil
		}
	}
	findings := []Finding{
		discovery, s.checkProfile(), diagnoseKeys(report), diagnoseCredentials(report, s),
		diagnoseClock(report.ServerTime, cmp.Or(v.Config.ClockSkew, defaultClockSkew)),
	}
	findings = append(findings, diagnoseEndpoints(report.Endpoints, v.Config.BackendJWT.Attributes)...)
	scopes, err := v.checkScopes(ctx, s)
	if findings = append(findings, scopes...); report.DiscoveryError == nil {
		findings = append(findings, log.findings()...)
	}
	return findings, err
}

func diagnoseEndpoints(found keymanager.Endpoints, attributes []string) (findings []Finding) {
	userInfo := "Only backend_jwt.attributes needs it."
	if len(attributes) > 0 {
		userInfo = "Without it backend_jwt.attributes has no effect."
	}
	for _, e := range []struct{ name, url, advice string }{
		{"token", found.Token, "The gateway gets no token of its own to register with. Set endpoints.token, or registration_auth."},
		{"registration", found.Registration, "Make clients at the server and use keygate app map, or set endpoints.registration."},
		{"resources", found.Resources, "Most servers have none: define each API's scopes at the server. If it has one, set endpoints.resources."},
		{"user_info", found.UserInfo, userInfo + " If the server has one, set endpoints.user_info."},
	} {
		if e.url == "" {
			findings = append(findings, warn("endpoints."+e.name, "none", e.advice))
		} else {
			findings = append(findings, pass("endpoints."+e.name, e.url))
		}
	}
	return findings
}

func diagnoseKeys(report keymanager.Report) Finding {
	switch err := report.KeysError; {
	case err == nil:
		return pass("keys", fmt.Sprintf("%d at %s", len(report.KeyIDs), report.Endpoints.KeySet))
	case !errors.Is(err, errors.ErrUnsupported):
		return fail("keys", config.InKeys("", err.Error()), "Set endpoints.key_set to the server's JWK set, or to none to have JWTs introspected.")
	case report.Endpoints.Introspection == "":
		return fail("keys", "there is neither a key set nor introspection, so no token can be checked", "Set endpoints.key_set or endpoints.introspection.")
	}
	return warn("keys", "there is no key set, so JWTs are introspected", "If the server has one, set endpoints.key_set.")
}

func diagnoseCredentials(report keymanager.Report, s *server) Finding {
	given := s.settings.ClientID != "" || s.settings.Auth != config.Auth{} || s.settings.IntrospectionAuth != config.Auth{}
	switch err := report.IntrospectionError; {
	case err == nil:
		return pass("credentials", "introspection answers at "+report.Endpoints.Introspection)
	case errors.Is(err, errors.ErrUnsupported) && report.Endpoints.Introspection != "":
		return warn("credentials", config.InKeys("", err.Error()), "Until then only JWTs can be checked. For opaque tokens, check client_id and client_secret.")
	case errors.Is(err, errors.ErrUnsupported):
		return warn("credentials", "not tried: there is no introspection endpoint, so only JWTs can be checked", "For opaque tokens, "+s.product.introspectionStep())
	case !given:
		return warn("credentials", "none are given, and introspection fails without: "+config.InKeys("", err.Error()),
			"For opaque tokens, set client_id and client_secret (here, --client-id and --secret-file).")
	default:
		return fail("credentials", config.InKeys("", err.Error()),
			"Check client_id and client_secret, and that this client may introspect. If the server answers a bad token with a 4xx status, list it in inactive_statuses.")
	}
}

func diagnoseClock(serverTime time.Time, allowed time.Duration) Finding {
	if serverTime.IsZero() {
		return warn("clock", "the server sends no Date header", "Keep both clocks on NTP.")
	}
	skew := time.Until(serverTime).Round(time.Second)
	detail := fmt.Sprintf("the server's is %s ahead", skew)
	if skew < 0 {
		detail = fmt.Sprintf("the server's is %s behind", -skew)
	}
	if skew.Abs() > allowed+time.Second { // Date has whole seconds
		return fail("clock", detail, "Put both clocks on NTP. If the server's must stay ahead, raise clock_skew.")
	}
	return pass("clock", detail)
}
