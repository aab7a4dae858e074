// Package doctor examines authorization servers, explains the gate's verdict on a
// token, and advises settings.
package doctor

import (
	"context"
	"errors"
	"log/slog"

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

	// Configuration is YAML to paste. Only the last finding can have it.
	Configuration string `json:"configuration,omitempty"`
}

// The statuses of a finding. Only Failed changes the exit code.
const (
	Passed = "ok"
	Warned = "warn"
	Failed = "fail"
)

func pass(check, detail string) Finding { return Finding{Check: check, Status: Passed, Detail: detail} }

func warn(check, detail, advice string) Finding {
	return Finding{Check: check, Status: Warned, Detail: detail, Advice: advice}
}

func fail(check, detail, advice string) Finding {
	return Finding{Check: check, Status: Failed, Detail: detail, Advice: advice}
}

// A Call is a request to try. With no token, none is tried.
type Call struct {
	Token   string
	Request string   // "METHOD /path", to look up in the catalog
	Scopes  []string // what the token needs, if there is no Request
}

// A visit is one run of doctor.
type visit struct {
	*system.System
	call    Call
	servers []*server // in the file's order
}

// A server is an entry of key_managers, with what doctor would add to it.
type server struct {
	settings  config.KeyManager
	km        *keymanager.Standard
	endpoints keymanager.Endpoints
	product   product
	advice    advice
}

// Diagnose examines each server of a file, and then the call.
func Diagnose(ctx context.Context, f *config.File, call Call) (findings []Finding, err error) {
	v := &visit{System: &system.System{Config: f, Log: slog.New(slog.DiscardHandler)}, call: call}
	defer v.Close()
	if v.TLS, err = f.ClientTLS(); err != nil {
		return nil, err
	}
	for i, settings := range f.KeyManagers {
		findings = append(findings, pass("server", settings.Issuer))
		more, err := v.examine(ctx, i)
		if errors.Is(err, keymanager.ErrUnavailable) { // New fails so only for a server that names another issuer
			more = []Finding{fail("discovery", err.Error(), "Set issuer to the server's value exactly, with or without its last slash.")}
		} else if err != nil {
			return nil, err
		}
		findings = append(findings, more...)
	}
	if len(v.servers) < len(f.KeyManagers) {
		return findings, nil
	}

	findings = append(findings, v.checkFile()...)
	steps := []Finding{warn("token", "none was tried, so nothing shows that a call would be admitted",
		"Get an access token as your clients will, and run doctor again with --token-file.")}
	if call.Token != "" {
		if steps, err = v.explain(ctx); err != nil {
			return nil, err
		}
	}
	steps[len(steps)-1].Configuration = v.configuration()
	return append(findings, steps...), nil
}

// checkFile is about the settings that are no one server's.
func (v *visit) checkFile() (findings []Finding) {
	for _, idle := range v.Config.IdleKeys() {
		findings = append(findings, warn("file", idle.Error(), "Set what it needs, or leave it out."))
	}
	if v.call.Token != "" {
		return findings // trying it makes the gate
	}
	s := &system.System{Config: v.Config, Log: v.Log}
	defer s.Close()
	for _, server := range v.servers {
		s.KeyManagers = append(s.KeyManagers, server.km)
	}
	settings := s.GateConfig()
	settings.InsecureAllowAnyAudience = v.Config.GatewayAudience() == "" // in place of the catalog, which this doesn't open
	if _, err := s.NewGate(settings); err != nil {
		findings = append(findings, fail("file", err.Error(), "Until that is mended, keygate serve doesn't start."))
	}
	return findings
}

// openCatalog does nothing where there is no file, and so no database.
func (v *visit) openCatalog(ctx context.Context) error {
	if v.Catalog != nil || v.Config.Path() == "" {
		return nil
	}
	return v.OpenCatalog(ctx, nil)
}
