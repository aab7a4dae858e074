package doctor

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

// A trial is one request through a real gate. The verdict is the gate's own, so
// doctor can't disagree with it: the steps only put it into words.
type trial struct {
	config  middleware.Config
	policy  catalog.Policy
	event   middleware.Event
	facts   atomic.Pointer[keymanager.Token] // nil unless a key manager vouched for the token
	revoked bool
}

// A witness notes what its key manager says, which a gate keeps to itself when it
// refuses the token, and tells a second gate the same.
type witness struct {
	keymanager.KeyManager
	facts *atomic.Pointer[keymanager.Token]
}

func (w witness) ValidateToken(ctx context.Context, token string) (keymanager.Token, error) {
	if facts := w.facts.Load(); facts != nil {
		return *facts, nil
	}
	facts, err := w.KeyManager.ValidateToken(ctx, token)
	if err == nil {
		facts.Issuer = cmp.Or(facts.Issuer, w.Issuer())
		w.facts.Store(&facts)
	}
	return facts, err
}

func explain(ctx context.Context, s *system.System, call Call) ([]Finding, error) {
	method, target, _ := strings.Cut(cmp.Or(call.Request, "GET /"), " ")
	path, err := url.ParseRequestURI(strings.TrimSpace(target))
	if err != nil {
		return nil, exit.Errorf(exit.Usage, `--request takes a method and a path, such as "GET /photos/v1/albums"`)
	}
	request := (&http.Request{Method: strings.ToUpper(method), URL: path, Header: http.Header{"Authorization": {"Bearer " + call.Token}}}).WithContext(ctx)
	if s.Config.Path() != "" {
		if err := s.OpenCatalog(ctx, nil); err != nil {
			return nil, err
		}
	}

	t := &trial{config: s.GateConfig()}
	for i, km := range s.KeyManagers {
		s.KeyManagers[i] = witness{km, &t.facts}
	}
	routed := call.Request != ""
	t.config.InsecureAllowAnyAudience = t.config.Audience == "" && !routed // which the report warns of
	if !routed {
		t.policy.Scopes = [][]string{strings.Fields(strings.Join(call.Scopes, " "))}
		if err := t.policy.Validate(); err != nil {
			return nil, exit.Errorf(exit.Invalid, "--scope: %w", err)
		}
	} else if route := s.Catalog.Route(request.Method, path.EscapedPath()).Route; route != nil {
		t.policy = route.Policy
	}
	try := func(config middleware.Config) (event middleware.Event, err error) {
		config.OnEvent = func(_ context.Context, e middleware.Event) { event = e }
		gate, err := s.NewGate(config)
		if err != nil {
			return event, err
		}
		guard := gate.Wrap
		if !routed {
			guard = gate.Protect(t.policy)
		}
		guard(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(httptest.NewRecorder(), request)
		return event, nil
	}
	if t.event, err = try(t.config); err != nil {
		return nil, err
	}
	// A revocation is the one cause that the facts don't show: it is to blame if a
	// gate that knows of none answers otherwise.
	if refusal := t.event.Refusal; refusal != nil && refusal.Code == problem.InvalidToken && t.facts.Load() != nil {
		forgetful := t.config
		forgetful.Revocations = nil
		other, err := try(forgetful)
		if err != nil {
			return nil, err
		}
		t.revoked = other.Refusal == nil || other.Refusal.Error() != refusal.Error()
	}
	t.policy.Audience = cmp.Or(t.policy.Audience, t.config.Audience)
	return t.findings(routed), nil
}

// findings lists the steps in the gate's order, up to the one that refused.
func (t *trial) findings(routed bool) []Finding {
	var steps []Finding
	if routed {
		steps = append(steps, Finding{"route", Passed, t.event.Operation + " of " + t.event.API, ""})
	}
	if t.event.Mode == "" {
		steps = append(steps, t.tokenSteps(cmp.Or(t.facts.Load(), &keymanager.Token{}))...)
	}
	refusal := t.event.Refusal
	if refusal == nil {
		detail := "admitted"
		if t.event.Mode != "" {
			detail += ", with no look at the token: the operation is " + string(t.event.Mode)
		}
		return append(steps, Finding{"verdict", Passed, detail, ""})
	}

	failure := Finding{Status: Failed, Detail: refusal.Message}
	if cause := refusal.Unwrap(); cause != nil {
		failure.Detail = config.InKeys("", cause.Error())
	}
	failure.Check, failure.Advice = t.culprit(t.facts.Load())
	for i, step := range steps {
		if step.Check == failure.Check {
			steps = steps[:i]
			break
		}
	}
	return append(steps, failure, Finding{"verdict", Failed, fmt.Sprintf("refused with %d %s", refusal.Status, refusal.Code), ""})
}

func (t *trial) tokenSteps(facts *keymanager.Token) []Finding {
	lifetime := "the server names no expiry"
	if !facts.ExpiresAt.IsZero() {
		lifetime = "it expires in " + time.Until(facts.ExpiresAt).Round(time.Second).String()
	}
	audience := Finding{"audience", Passed, fmt.Sprintf("%q has %q", facts.Audience, t.policy.Audience), ""}
	subscription := Finding{"subscription", Passed, "none is needed", ""}
	if t.policy.API != "" {
		app := t.event.Caller.Application
		subscription.Detail = fmt.Sprintf("the application %q is subscribed to %s", app.Name, t.policy.API)
	}
	switch {
	case t.policy.Audience == "" && t.policy.API != "":
		audience.Detail = "none is needed beside the subscription"
	case t.policy.Audience == "":
		audience = Finding{"audience", Warned, fmt.Sprintf("not checked; the token's is %q", facts.Audience),
			"A gate needs an audience or a subscription. Give --audience, or --request with a configuration file."}
	}
	return []Finding{
		{"validation", Passed, fmt.Sprintf("%s vouches for it: client %q, subject %q, kind %s",
			facts.Issuer, facts.ClientID, facts.Subject, cmp.Or(facts.Kind, "unknown")), ""},
		{"lifetime", Passed, lifetime, ""},
		{"revocation", Passed, "none is known here", ""},
		audience,
		{"binding", Passed, "it is a plain bearer token", ""},
		subscription,
		{"scope", Passed, fmt.Sprintf("it has %q, and needs %s", facts.Scopes, cmp.Or(notation.ScopesText(t.policy.Scopes), "none")), ""},
	}
}

// culprit names the step that refused, and what to do about it.
func (t *trial) culprit(facts *keymanager.Token) (step, advice string) {
	switch code := t.event.Refusal.Code; {
	case code == problem.AmbiguousPath, code == problem.NotFound, code == problem.MethodNotAllowed, code == problem.APIBlocked:
		return "route", "keygate api list shows each API's path and state, and keygate api show its operations."
	case code == problem.NotSubscribed:
		return "subscription", "Give an application this client with keygate app map, and subscribe it with keygate subscription create."
	case code == problem.SubscriptionInactive, code == problem.SubscriptionBlocked:
		return "subscription", "keygate subscription update APP API --state active admits it."
	case code == problem.InsufficientScope:
		return "scope", "Ask the server for the scope. If the token has it under another claim, set claims.scopes or profile."
	case code == problem.Forbidden:
		return "scope", "Call with another kind of caller or client. If the kind is unknown, set claims.user and claims.application, or profile."
	case code == problem.Unavailable && t.event.Cache == "":
		return "route", "Set audience, or have the API require a subscription."
	case code == problem.Unavailable && t.event.Caller.Issuer != "":
		return "subscription", "Add its plan to catalog.plans, or give it another with keygate subscription update APP API --plan."
	case code == problem.Unavailable:
		return "validation", "The token may be good: see the findings about the server above."
	case facts == nil:
		return "validation", "Get a new access token, not an ID or refresh token, from this issuer. If it is one, set profile or claims.access_token."
	case !facts.ExpiresAt.IsZero() && !time.Now().Before(facts.ExpiresAt):
		return "lifetime", "Get a new token."
	case time.Until(facts.NotBefore) > cmp.Or(t.config.ClockSkew, defaultClockSkew):
		return "lifetime", "Check both clocks, or raise clock_skew."
	case t.revoked:
		return "revocation", "Get a new token."
	case t.policy.Audience != "" && !slices.Contains(facts.Audience, t.policy.Audience):
		return "audience", "Ask the server for a token with this audience, by its resource or audience parameter, or set audience to the token's."
	case t.policy.Audience == "" && !facts.IsAccessToken && !t.config.InsecureAllowUnmarkedTokens:
		return "audience", "Set audience, or say how an access token shows with profile or claims.access_token."
	case facts.KeyThumbprint != "" || facts.CertificateThumbprint != "" || t.policy.RequireDPoP || t.policy.RequireCertificate:
		return "binding", "doctor sends no DPoP proof or certificate, so it stops here for a bound token or an operation that needs one."
	}
	return "validation", "Get a new token."
}
