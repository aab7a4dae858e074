package portal

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/catalog/usage"
	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/portal/internal/reference"
	"github.com/keygate/keygate/portal/internal/trial"
	"github.com/keygate/keygate/throttle"
)

const (
	maxRefusals      = 50
	maxExplainedAPIs = 20
	maxNamedPerCause = 8
	maxToken         = 32 << 10
)

// newRehearsal returns a gate with the gateway's checks and none of its effects.
func newRehearsal(c middleware.Config, keyManagers []keymanager.KeyManager) (*middleware.Gate, error) {
	c.Limiter, c.Signer, c.OnEvent, c.Proofs, c.Logger = unlimited{}, nil, nil, nil, slog.New(slog.DiscardHandler)
	c.ForwardToken, c.Rule = false, nil // a rule judges a real request
	c.Cache.TTL, c.Cache.Size = time.Second, 1000
	return middleware.New(c, keyManagers...)
}

type unlimited struct{}

func (unlimited) Take(context.Context, []throttle.Quota) (throttle.Result, error) {
	return throttle.Result{Allowed: true}, nil
}

type refused struct {
	usage.Refusal
	Application catalog.Application
}

type refusalsPage struct {
	appPage  // zero on the page for all applications
	Refusals []refused
	Servers  []option
	Token    *explanation
}

func showRefusals(v *visit) (err error) {
	page := refusalsPage{Servers: optionsOf(v.offer.Issuers)}
	var apps []catalog.Application
	if v.r.PathValue("app") == "" {
		apps, _, err = v.session.Applications(v.ctx, catalog.Query{Limit: pageSize})
	} else {
		page.appPage, err = v.application()
		apps = append(apps, page.App)
	}
	if err != nil {
		return err
	}
	for _, app := range apps {
		refusals, err := v.session.Refusals(v.ctx, app.ID)
		if err != nil {
			return err
		}
		for _, r := range refusals {
			page.Refusals = append(page.Refusals, refused{r, app})
		}
	}
	slices.SortStableFunc(page.Refusals, func(a, b refused) int { return b.At.Compare(a.At) })
	page.Refusals = page.Refusals[:min(len(page.Refusals), maxRefusals)]
	if v.posted("do") == "explain" && v.Problem == nil {
		if page.Token, err = v.explainToken(); err != nil {
			return err
		}
	}
	return v.draw("refusals", "Why was my call refused?", page)
}

// An explanation has only a Summary, unless the token is of the person's own application.
type explanation struct {
	Summary  string
	App      catalog.Application
	Facts    *keymanager.Token
	Verdicts []verdict
}

// A verdict is what some operations of an API would answer. An empty Code admits.
type verdict struct {
	API        manage.Listing
	Code       problem.Code
	Detail     string
	Operations []string
	More       int
}

func (v *visit) explainToken() (*explanation, error) {
	token := v.postedToken()
	if token == "" || len(token) > maxToken {
		return nil, badField("token", "Paste the access token that was refused.")
	}
	// A token goes to one server only.
	issuer, isJWT := jose.PeekIssuer(token)
	if !isJWT {
		issuer = cmp.Or(v.posted("issuer"), v.offer.Issuers[0])
	}
	server := v.servers[issuer]
	if server == nil {
		return &explanation{Summary: "This token is from a server that the gateway doesn't trust. It trusts " + strings.Join(v.offer.Issuers, ", ") + "."}, nil
	}
	// Whoever holds a JWT can read this in it.
	if _, claims, ok := jose.Peek(token); ok {
		if expiry, _ := claims.Time("exp"); !expiry.IsZero() && expiry.Before(time.Now()) {
			return &explanation{Summary: "This token expired on " + momentText(expiry) + ". Get a new one."}, nil
		}
	}
	facts, err := server.ValidateToken(v.ctx, token)
	var app catalog.Application
	if err == nil {
		facts.Issuer = issuer // a reply need not name it
		app, err = v.session.ApplicationOf(v.ctx, issuer, facts.ClientID)
	} else if errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, keymanager.ErrUnavailable) {
		err = keymanager.ErrInvalidToken // a server that vouches only for JWTs didn't issue this
	}
	// One answer for both, or the page would tell whether another's token is live.
	if errors.Is(err, keymanager.ErrInvalidToken) || errors.Is(err, catalog.ErrNotFound) {
		return &explanation{Summary: "This isn't a live access token of one of your applications. It may have expired or been revoked, " +
			"be cut short, be a refresh or ID token, or belong to a client that you haven't added here. Get a new one with your client."}, nil
	} else if err != nil {
		return nil, err
	}

	e := &explanation{Summary: "This token belongs to your application " + app.Name + ".", App: app, Facts: &facts}
	if facts.KeyThumbprint+facts.CertificateThumbprint != "" {
		e.Summary += " It is bound to a key, so it works only with a DPoP proof or the client certificate of that key."
		return e, nil
	}
	subscriptions, _, err := v.session.Subscriptions(v.ctx, app.ID, catalog.Query{Limit: maxExplainedAPIs})
	if err != nil {
		return nil, err
	} else if len(subscriptions) == 0 {
		e.Summary += " That application isn't subscribed to any API yet."
	}
	for _, s := range subscriptions {
		if api, err := v.session.StoreAPI(v.ctx, s.API); err == nil {
			e.Verdicts = append(e.Verdicts, v.rehearse(token, &facts, api, isSandbox(app, issuer, facts.ClientID))...)
		} else if !errors.Is(err, catalog.ErrNotFound) {
			return nil, err
		}
	}
	return e, nil
}

// rehearse asks a gate, so that the page can't come to differ from the gateway.
func (v *visit) rehearse(token string, facts *keymanager.Token, api manage.Listing, sandbox bool) (verdicts []verdict) {
	request := middleware.Request{Header: http.Header{"Authorization": {"Bearer " + token}}}
	turnedAway := sandbox && v.refusesSandbox(api)
	for _, op := range api.Operations {
		if op.Policy.Mode != "" {
			continue
		}
		found := verdict{API: api}
		op.Policy.API = api.ID // a subscription holds even where the API needs none
		_, err := v.rehearsal.Authorize(v.ctx, request, op.Policy)
		if r, ok := errors.AsType[*middleware.Refusal](err); ok {
			found.Code, found.Detail = r.Code, detailOf(r, facts, op.Policy)
		} else if turnedAway {
			found.Code, found.Detail = problem.Forbidden, "It is a sandbox client's, and this API has no sandbox. Use the production client."
		}
		at := slices.IndexFunc(verdicts, func(old verdict) bool { return old.Code == found.Code && old.Detail == found.Detail })
		if at < 0 {
			at, verdicts = len(verdicts), append(verdicts, found)
		}
		if same := &verdicts[at]; len(same.Operations) < maxNamedPerCause {
			same.Operations = append(same.Operations, op.Method+" "+op.Path)
		} else {
			same.More++
		}
		if found.Code == problem.Unavailable {
			break // each further question would wait as long
		}
	}
	return verdicts
}

func isSandbox(app catalog.Application, issuer, clientID string) bool {
	is := func(c catalog.Client) bool { return c.Sandbox && c.Issuer == issuer && c.ID == clientID }
	return slices.ContainsFunc(app.Clients, is) || slices.ContainsFunc(app.Outgoing, func(o catalog.OutgoingClient) bool { return is(o.Client) })
}

// refusesSandbox asks the route, since a policy says nothing of backends. With none at all,
// the gate leaves sandbox keys to its handler.
func (v *visit) refusesSandbox(api manage.Listing) bool {
	for _, op := range api.Operations {
		described := new(reference.Document).Operation(op)
		call, _ := trial.Build(op.Method, op.Path, described, trial.Examples(described)) // one that fails matches nothing
		if route := v.config.GateConfig.Catalog.Route(call.Method, v.prefixOf(api)+call.Path).Route; route != nil && route.API == api.ID {
			return route.Backend != nil && route.SandboxBackend == nil
		}
	}
	return false
}

// detailOf uses only the token and the reference, never the cause that the operator's log gets.
func detailOf(r *middleware.Refusal, facts *keymanager.Token, p catalog.Policy) string {
	switch {
	case r.Code == problem.InsufficientScope:
		return "Get a token with the scope " + strings.Join(r.Scopes, " ") + "."
	case r.Code != problem.InvalidToken:
		return cureOf(r.Code).Remedy
	case !facts.ExpiresAt.IsZero() && facts.ExpiresAt.Before(time.Now()):
		return "It has expired. Get a new one."
	case p.Audience != "" && !slices.Contains(facts.Audience, p.Audience):
		return "It is meant for another audience. Get a token for " + p.Audience + "."
	case len(p.Issuers) > 0 && !slices.Contains(p.Issuers, facts.Issuer):
		return "This API takes tokens only from " + strings.Join(p.Issuers, ", ") + "."
	case isBound(p):
		return "It must be bound to a key, by DPoP or a client certificate."
	}
	return "It was revoked at the gateway, isn't valid yet, or isn't an access token. Get a new one."
}
