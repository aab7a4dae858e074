package portal

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/oauth2"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/portal/internal/prose"
	"github.com/keygate/keygate/portal/internal/reference"
	"github.com/keygate/keygate/portal/internal/signin"
	"github.com/keygate/keygate/portal/internal/trial"
)

// A console tries one operation.
type console struct {
	row
	Reference reference.Operation
	Curl      string
	// Obstacle says why there is only the command.
	Obstacle string

	Form     form
	Required []field
	Optional []field
	Servers  []option
	Client   *newClient
}

// A granter is a key manager that gets tokens for other clients, as the standard one does.
type granter interface {
	TokenSource(context.Context, keymanager.Auth, url.Values) oauth2.TokenSource
}

// endpointsOf is empty for a server whose key manager doesn't tell.
func (v *visit) endpointsOf(issuer string) (endpoints keymanager.Endpoints) {
	if server, ok := v.servers[issuer].(signin.Server); ok {
		endpoints, _ = server.Endpoints(v.ctx) // with an error come those that are known
	}
	return endpoints
}

// console takes a client if its secret is on the page.
func (v *visit) console(api listing, op catalog.Operation, client *newClient) console {
	described := api.document.Operation(op)
	issuers, examples := v.issuersOf(op.Policy), trial.Examples(described)
	c := console{
		row: row{op, described.Summary, v.link("apis", api.ID, "operation")}, Reference: described,
		Obstacle: v.obstacle(op.Policy), Form: form{Action: "try", values: examples}, Servers: optionsOf(issuers), Client: client,
	}
	for _, p := range described.Parameters {
		if name := trial.FieldName(p); name != "" && p.Required {
			c.Required = append(c.Required, c.Form.Field(name, p.Name))
		} else if name != "" {
			c.Optional = append(c.Optional, withHint(prose.Lead(p.Description), c.Form.Field(name, p.Name)))
		}
	}

	call, err := trial.Build(op.Method, op.Path, described, examples)
	if err != nil { // an example of the document's can't be sent
		call = trial.Call{Method: op.Method, Path: op.Path}
	}
	grant := trial.Grant{Parameters: trial.Parameters(op.Policy)}
	if client != nil {
		grant.URL = v.endpointsOf(client.Client.Issuer).Token
		grant.ClientID, grant.Secret, grant.InForm = client.Client.ID, client.Secret, client.inForm
	} else if len(issuers) > 0 {
		grant.URL = v.endpointsOf(issuers[0]).Token
	}
	if c.Curl = call.Curl(addressOf(api.Listing), op.Policy); grant.URL != "" && c.TakesSecret() && !isBound(op.Policy) {
		c.Curl = grant.Curl() + "\n\n" + c.Curl
	}
	return c
}

func addressOf(api manage.Listing) string { return strings.TrimSuffix(api.URL, "/") }

// prefixOf leaves out the path of the gateway's URL, which a proxy in front takes off.
func (p *Portal) prefixOf(api manage.Listing) string {
	return strings.TrimPrefix(addressOf(api), p.gateway.String())
}

func isBound(p catalog.Policy) bool { return p.RequireDPoP || p.RequireCertificate }

// TakesToken reports whether the operation looks at one.
func (c console) TakesToken() bool { return c.Policy.Mode != catalog.Public }

// TakesSecret reports whether a client's own token would do.
func (c console) TakesSecret() bool { return c.TakesToken() && c.Policy.CallerKind != keymanager.User }

// TakesBody reports whether to offer a field for one.
func (c console) TakesBody() bool {
	return c.Reference.Body != nil || slices.Contains([]string{http.MethodPost, http.MethodPut, http.MethodPatch, "*"}, c.Method)
}

func (p *Portal) obstacle(policy catalog.Policy) string {
	switch {
	case p.config.Gateway == nil:
		return "Calls to this API go through a proxy that this page can't use. Run the command instead."
	case isBound(policy):
		return "This operation needs a token that is bound to your own key, which this page doesn't have. Run the command instead."
	}
	return ""
}

// A result is what the page's script shows. It has either an Error or a Reply.
type result struct {
	Error string       `json:"error,omitempty"`
	Reply *trial.Reply `json:"reply,omitempty"`
	Cure  *cure        `json:"cure,omitempty"`
	Curl  string       `json:"curl,omitempty"`
}

func try(v *visit) error {
	outcome, err := v.send()
	status := http.StatusOK
	if err != nil {
		explained := v.explain(err)
		status, outcome.Error = explained.Status, explained.Message
	}
	v.w.Header().Set("Content-Type", "application/json")
	v.w.WriteHeader(status)
	_ = json.NewEncoder(v.w).Encode(outcome)
	return nil
}

func (v *visit) send() (result, error) {
	// The gateway may be on a network that the portal's visitors aren't.
	if !v.SignedIn() {
		return result{}, manage.ErrSignIn
	}
	api, err := v.listing(v.r.PathValue("api"))
	if err != nil {
		return result{}, err
	}
	at, err := v.findOperation(api.Operations)
	if err != nil {
		return result{}, err
	}
	op := api.Operations[at]
	if obstacle := v.obstacle(op.Policy); obstacle != "" {
		return result{}, badField("", obstacle)
	}
	call, err := trial.Build(op.Method, op.Path, api.document.Operation(op), v.r.PostForm)
	if err != nil {
		return result{}, badField("", sentence(err.Error()))
	}
	request, err := call.Request(v.gateway.Scheme + "://" + v.gateway.Host + v.prefixOf(api.Listing))
	if err != nil {
		return result{}, badField("", "The method or the path can't be sent.")
	}
	// A parameter's value could spell the path of another API that lies under this one.
	if route := v.config.GateConfig.Catalog.Route(request.Method, request.URL.EscapedPath()).Route; route == nil || route.API != api.ID {
		return result{}, badField("", "With these values, the path isn't one of this API's.")
	}
	if token, err := v.tokenFor(op.Policy); err != nil {
		return result{}, err
	} else if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	reply := trial.Send(v.ctx, v.config.Gateway, request)
	outcome := result{Reply: &reply, Curl: call.Curl(addressOf(api.Listing), op.Policy)}
	var body struct{ Code problem.Code }
	if json.Unmarshal([]byte(reply.Body), &body) == nil && body.Code.Status() == reply.Status && cureOf(body.Code).Cause != "" {
		outcome.Cure = new(cureOf(body.Code))
	}
	return outcome, nil
}

// tokenFor returns the token that was pasted, or gets one with the secret that was.
func (v *visit) tokenFor(policy catalog.Policy) (string, error) {
	token, id, secret := v.postedToken(), v.posted("client_id"), v.posted("client_secret")
	switch {
	case policy.Mode == catalog.Public:
		return "", nil
	case strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return "", badField("token", "The token has a space or another character that no token has.")
	case token != "" || id == "" && secret == "":
		return token, nil
	case id == "" || secret == "":
		return "", badField("client_secret", "Give both the client's ID and its secret, or a token.")
	}
	// Without this, the portal would test guesses at anyone's secret.
	issuer := cmp.Or(v.posted("issuer"), v.issuersOf(policy)[0])
	if _, err := v.session.ApplicationOf(v.ctx, issuer, id); errors.Is(err, catalog.ErrNotFound) {
		return "", badField("client_id", "None of your applications has this client.")
	} else if err != nil {
		return "", err
	}
	server, ok := v.servers[issuer].(granter)
	if !ok {
		return "", badField("token", "This page can't get a token from that server. Paste one instead.")
	}
	auth := keymanager.Auth{ClientID: id, ClientSecret: secret}
	granted, err := server.TokenSource(v.ctx, auth, trial.Parameters(policy)).Token()
	if httpcall.CodeOf(err) == "invalid_client" { // it may be registered for the other way
		auth.Method = "client_secret_post"
		granted, err = server.TokenSource(v.ctx, auth, trial.Parameters(policy)).Token()
	}
	if err != nil {
		return "", v.explainGrant(err)
	}
	return granted.AccessToken, nil
}

// postedToken forgives the scheme that is often copied with a token.
func (v *visit) postedToken() string {
	return strings.TrimSpace(strings.TrimPrefix(v.posted("token"), "Bearer "))
}

func (v *visit) explainGrant(err error) error {
	code := httpcall.CodeOf(err)
	if words := map[string]string{
		"invalid_client":      "The server doesn't accept this secret. If it is lost, renew the client.",
		"unauthorized_client": "The server doesn't accept this secret, or the client lacks the client credentials grant.",
		"invalid_scope":       "The server won't give this client the operation's scopes. Is the subscription approved?",
		"invalid_target":      "The server won't give this client a token for the API's audience. Tell the operator.",
	}[code]; words != "" {
		return badField("client_secret", words+" ("+code+")")
	}
	v.warn("portal: no token could be had for a trial call", err)
	return refusal{http.StatusBadGateway, "", "The authorization server gave no token. The operator's log has the cause."}
}
