// Package doctor examines authorization servers, and explains the gate's verdict
// on a token.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
)

// A Finding is one line of doctor's report.
type Finding struct {
	Check  string `json:"check"`
	Status string `json:"status"`
	Detail string `json:"detail"`
	Advice string `json:"advice,omitempty"`
}

// The statuses of a finding. Only Failed changes the exit code.
const (
	Passed = "ok"
	Warned = "warn"
	Failed = "fail"
)

// defaultClockSkew is that of middleware.Config.
const defaultClockSkew = 10 * time.Second

// A Call is a request to try. With no token, none is tried.
type Call struct {
	Token   string
	Request string   // "METHOD /path", to look up in the catalog
	Scopes  []string // what the token needs, if there is no Request
}

// Diagnose examines each server of a file, and then the call.
func Diagnose(ctx context.Context, f *config.File, call Call) ([]Finding, error) {
	s := &system.System{Config: f, Log: slog.New(slog.DiscardHandler)}
	defer s.Close()
	findings, err := examine(ctx, s)
	if err != nil || call.Token == "" || len(s.KeyManagers) < len(f.KeyManagers) {
		return findings, err
	}
	steps, err := explain(ctx, s, call)
	return append(findings, steps...), err
}

// examine makes each key manager, and reports on its server.
func examine(ctx context.Context, s *system.System) (findings []Finding, err error) {
	if s.TLS, err = s.Config.ClientTLS(); err != nil {
		return nil, err
	}
	for i, settings := range s.Config.KeyManagers {
		findings = append(findings, Finding{"server", Passed, settings.Issuer, ""})
		km, err := s.Config.NewKeyManager(ctx, i, config.HTTPClient(s.TLS), s.Log)
		if errors.Is(err, keymanager.ErrUnavailable) { // New fails so only for a server that names another issuer
			findings = append(findings, Finding{"discovery", Failed, err.Error(), "Set issuer to the server's value exactly, with or without its last slash."})
			continue
		} else if err != nil {
			return nil, err
		}
		s.KeyManagers = append(s.KeyManagers, km)
		findings = append(findings, diagnose(km.Inspect(ctx), settings, cmp.Or(s.Config.ClockSkew, defaultClockSkew))...)
	}
	return findings, nil
}

func diagnose(report keymanager.Report, settings config.KeyManager, allowedSkew time.Duration) []Finding {
	discovery := Finding{"discovery", Passed, cmp.Or(report.DiscoveryURL, "skipped"), ""}
	if report.DiscoveryError != nil {
		discovery = Finding{"discovery", Failed, config.InKeys("", report.DiscoveryError.Error()),
			"Check issuer. Set discovery_url if the document is elsewhere, ca_file for a private authority, or skip_discovery and endpoints if there is none."}
		if report.Endpoints == (keymanager.Endpoints{}) {
			return []Finding{discovery}
		}
	}
	findings := []Finding{discovery, diagnoseKeys(report), diagnoseCredentials(report, settings), diagnoseClock(report.ServerTime, allowedSkew)}
	for _, e := range []struct{ name, url, advice string }{
		{"token", report.Endpoints.Token, "The gateway gets no token of its own to register with. Set endpoints.token, or registration_auth."},
		{"registration", report.Endpoints.Registration, "Make clients at the server and use keygate app map, or set endpoints.registration."},
		{"resources", report.Endpoints.Resources, "Most servers have none: define each API's scopes at the server. If it has one, set endpoints.resources."},
		{"user_info", report.Endpoints.UserInfo, "Only backend_jwt.attributes needs it. If the server has one, set endpoints.user_info."},
	} {
		if e.url == "" {
			findings = append(findings, Finding{"endpoints." + e.name, Warned, "none", e.advice})
		} else {
			findings = append(findings, Finding{"endpoints." + e.name, Passed, e.url, ""})
		}
	}
	return findings
}

func diagnoseKeys(report keymanager.Report) Finding {
	switch err := report.KeysError; {
	case err == nil:
		return Finding{"keys", Passed, fmt.Sprintf("%d at %s", len(report.KeyIDs), report.Endpoints.KeySet), ""}
	case !errors.Is(err, errors.ErrUnsupported):
		return Finding{"keys", Failed, config.InKeys("", err.Error()), "Set endpoints.key_set to the server's JWK set, or always_introspect."}
	case report.Endpoints.Introspection == "":
		return Finding{"keys", Failed, "there is neither a key set nor introspection, so no token can be checked", "Set endpoints.key_set or endpoints.introspection."}
	}
	return Finding{"keys", Warned, "there is no key set, so JWTs are introspected", "If the server has one, set endpoints.key_set."}
}

func diagnoseCredentials(report keymanager.Report, settings config.KeyManager) Finding {
	given := settings.ClientID != "" || settings.Auth != config.Auth{} || settings.IntrospectionAuth != config.Auth{}
	switch err := report.IntrospectionError; {
	case err == nil:
		return Finding{"credentials", Passed, "introspection answers at " + report.Endpoints.Introspection, ""}
	case errors.Is(err, errors.ErrUnsupported) && report.Endpoints.Introspection != "":
		return Finding{"credentials", Warned, config.InKeys("", err.Error()), "Until then only JWTs can be checked. For opaque tokens, check client_id and client_secret."}
	case errors.Is(err, errors.ErrUnsupported):
		return Finding{"credentials", Warned, "not tried: there is no introspection endpoint, so only JWTs can be checked", "For opaque tokens, set endpoints.introspection."}
	case !given:
		return Finding{"credentials", Warned, "none are given, and introspection fails without: " + config.InKeys("", err.Error()),
			"For opaque tokens, set client_id and client_secret (here, --client-id and --secret-file)."}
	default:
		return Finding{"credentials", Failed, config.InKeys("", err.Error()),
			"Check client_id and client_secret, and that this client may introspect. If the server answers a bad token with a 4xx status, list it in inactive_statuses."}
	}
}

func diagnoseClock(serverTime time.Time, allowed time.Duration) Finding {
	if serverTime.IsZero() {
		return Finding{"clock", Warned, "the server sends no Date header", "Keep both clocks on NTP."}
	}
	skew := time.Until(serverTime).Round(time.Second)
	detail := fmt.Sprintf("the server's is %s ahead", skew)
	if skew < 0 {
		detail = fmt.Sprintf("the server's is %s behind", -skew)
	}
	if skew.Abs() > allowed+time.Second { // Date has whole seconds
		return Finding{"clock", Failed, detail, "Put both clocks on NTP. If the server's must stay ahead, raise clock_skew."}
	}
	return Finding{"clock", Passed, detail, ""}
}
