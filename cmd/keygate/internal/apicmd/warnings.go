package apicmd

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// WarnOfSettings names those of an API that can't take effect at the gateway of f or,
// if that is nil, at any.
func WarnOfSettings(c *cli.CLI, f *config.File, api catalog.API) {
	if f != nil {
		warnOfBackends(c, f, api)
		warnOfTokens(c, f, api)
	}
	if strings.HasPrefix(basePath(api)+"/", system.OwnPrefix) {
		c.Note("warning: paths under %s are the gateway's own, so no call reaches %s: set another --context", system.OwnPrefix, api.ID)
	}
	if notation.HasDotSegment(api.ID) {
		c.Note("warning: the ID %s has . or .. as a segment, so the management API and the portal can't name it in a URL", api.ID)
	}
	if api.RequireApproval && (api.SubscriptionOptional || api.Mode != "") {
		c.Note("warning: %s admits clients that aren't subscribed, so its callers need no approval: "+
			"clear --subscription-optional and --mode, or --require-approval", api.ID)
	}
	if api.Mode == "" {
		return
	}
	if len(api.Plans) > 0 {
		c.Note("warning: %s is %s, so its plans limit nobody: clear --plans, and set a --limit for all callers", api.ID, api.Mode)
	}
	for _, op := range api.Operations {
		if p := op.Policy; p.CallerKind != "" || len(p.Roles)+len(p.Claims) > 0 || p.RequireDPoP || p.RequireCertificate {
			c.Note("warning: %s is %s, so what %s %s asks of a token isn't checked", api.ID, api.Mode, op.Method, op.Path)
		}
	}
}

func warnOfBackends(c *cli.CLI, f *config.File, api catalog.API) {
	if f.ForwardAuth {
		if len(api.Backends)+len(api.CORSOrigins) > 0 || api.Timeout > 0 || api.SandboxBackend+api.BackendHost+api.BackendCertificate != "" {
			c.Note("warning: with forward_auth, the backends, timeout, Host, certificate and origins of %s have no effect: set them in your proxy", api.ID)
		}
		return
	}
	if len(api.ProductionBackends()) == 0 {
		c.Note("warning: %s has no backend, so admitted calls get 502: set one with --backend", api.ID)
	}
	if _, named := f.BackendCertificates[api.BackendCertificate]; !named && api.BackendCertificate != "" {
		c.Note("warning: backend_certificates has no %q, so calls to %s get 502: add it, and send serve SIGHUP", api.BackendCertificate, api.ID)
	}
}

func warnOfTokens(c *cli.CLI, f *config.File, api catalog.API) {
	if api.SubscriptionOptional && api.Mode == "" && cmp.Or(api.Audience, f.GatewayAudience()) == "" {
		c.Note("warning: neither an audience nor a subscription ties a token to %s, so calls get 503: set --audience", api.ID)
	}
	needsCertificate := func(op catalog.Operation) bool { return api.PolicyOf(op).RequireCertificate }
	seesOne := f.CertificateHeader != "" || f.TLS.RequestClientCertificate && !f.ForwardAuth
	if slices.ContainsFunc(api.Operations, needsCertificate) && !seesOne {
		c.Note("warning: the gateway sees no client certificates, so the operations of %s that need one refuse every call: "+
			"set tls.request_client_certificate or, behind a proxy, certificate_header", api.ID)
	}
}
