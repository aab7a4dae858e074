package doctor

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/internal/tokenfault"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/problem"
)

// failure names the step that refused the call, the cause, and what to do about it.
func (t *trial) failure() Finding {
	detail := t.event.Refusal.Message
	if cause := t.event.Refusal.Unwrap(); cause != nil {
		detail = config.InKeys("", config.CuresInKeys(cause.Error()))
	}
	step, advice := t.culprit()
	if step == "audience" && t.unmarked() {
		// The gate's own words go on to a switch that could admit a refresh token.
		detail, _, _ = strings.Cut(detail, ":")
	}
	return fail(step, detail, advice)
}

func (t *trial) culprit() (step, advice string) {
	switch code, asked := t.event.Refusal.Code, t.userInfo.Load(); {
	case code == problem.AmbiguousPath, code == problem.NotFound, code == problem.MethodNotAllowed, code == problem.APIBlocked:
		return "route", "keygate api list shows each API's path and state, and keygate api show its operations."
	case code == problem.NotSubscribed && t.event.Caller.ClientID == "":
		return "subscription", "The token names no client, so it can have no subscription: see claims below."
	case code == problem.NotSubscribed:
		return "subscription", "Give an application this client with keygate app map, and subscribe it with keygate subscription create."
	case code == problem.SubscriptionInactive, code == problem.SubscriptionBlocked:
		return "subscription", "keygate subscription update APP API --state active admits it."
	case code == problem.InsufficientScope:
		return "scope", "Ask the server for the scope. If the token has it under another claim, set claims.scopes."
	case code == problem.Forbidden:
		return "restriction", "Call as someone who meets it. If the token does and keygate can't see that, set profile, or claims.roles, claims.user and claims.application."
	case code == problem.Unavailable && asked != nil && asked.err != nil:
		return "attributes", "Every call with such a token gets 503 until UserInfo answers. If its sub isn't the token's, name the claim that it matches in " +
			"claims.user_info_subject. Or leave backend_jwt.attributes out."
	case code == problem.Unavailable && t.event.Cache == "":
		return "route", "Set audience, or have the API require a subscription."
	case code == problem.Unavailable && t.event.Caller.Issuer != "":
		return "subscription", "Add its plan to catalog.plans, or give it another with keygate subscription update APP API --plan."
	case code == problem.Unavailable:
		return "validation", "The token may be good: see the findings about the server above."
	case code == problem.InvalidRequest:
		return "validation", "Give the token alone, as the server's access_token member has it."
	case t.facts() == nil:
		return "validation", whyInvalid(t.answer.Load())
	}
	return t.whyUnfit(t.facts())
}

// whyInvalid is for a token that no server vouched for.
func whyInvalid(answer *validation) string {
	if answer == nil {
		return "It went to no server. If it is a JWT, add its issuer to key_managers exactly as it is spelt there, or get the token " +
			"at the address that issuer has: some servers name the host that they were called by. If it is opaque, see opaque_tokens."
	}
	switch s, err := answer.server, answer.err; {
	case errors.Is(err, tokenfault.ErrInactive):
		return "Get a new token, since this one may have expired or been revoked, or its user signed out. If a new one is inactive too, then " +
			cmp.Or(s.product.inactiveCause, "the gateway's client isn't in its audience, or may not introspect other clients' tokens") +
			"; or it is a refresh or ID token; or it is another server's, or was cut short in copying."
	case errors.Is(err, errors.ErrUnsupported):
		return "It isn't a JWT of this issuer, and can't be introspected: " + s.product.introspectionStep()
	case errors.Is(err, tokenfault.ErrNoSign):
		return "Send the access_token of the server's reply. If this is it, then profile or claims.access_token doesn't fit this server."
	case errors.Is(err, tokenfault.ErrOtherKind), errors.Is(err, tokenfault.ErrUnshown):
		return "Send the access_token of the server's reply, and not its id_token or refresh_token."
	case errors.Is(err, tokenfault.ErrOtherIssuer):
		return "Set issuer exactly as the server's tokens spell it."
	}
	return "Get a new token from this server, and copy it whole. If that fails too, check endpoints.key_set."
}

// whyUnfit is for a token that its server vouched for.
func (t *trial) whyUnfit(facts *keymanager.Token) (step, advice string) {
	switch {
	case !facts.ExpiresAt.IsZero() && !time.Now().Before(facts.ExpiresAt):
		return "lifetime", "Get a new token."
	case time.Until(facts.NotBefore) > cmp.Or(t.config.ClockSkew, defaultClockSkew):
		return "lifetime", "Check both clocks, or raise clock_skew."
	case t.revoked && facts.IssuedAt.IsZero():
		return "revocation", "If its client or user was revoked, a new token won't help before max_token_life has passed: " +
			"without an iat it can't be told from an old one. Have the server send iat."
	case t.revoked:
		return "revocation", "Get a new token."
	case len(t.policy.Issuers) > 0 && !slices.Contains(t.policy.Issuers, facts.Issuer):
		return "validation", "Get a token from a server that the API trusts, or change those with keygate api update --issuers."
	case t.lacksAudience():
		how := cmp.Or(t.answer.Load().server.product.audienceStep, "Ask for the token with the server's resource or audience parameter")
		return "audience", how + ". The audience must be your API's own, and never the id of a client that users sign in to."
	case t.unmarked():
		var reply map[string]json.RawMessage
		_ = json.Unmarshal(facts.Claims, &reply) // without them, the advice lists no members
		return "audience", fmt.Sprintf("Make sure that this is no refresh or ID token. If it isn't, give tokens an audience of your API's own, or list in "+
			"claims.access_token a member that the server sends for no other kind. This reply has %.300q.", slices.Sorted(maps.Keys(reply)))
	case facts.KeyThumbprint != "" || facts.CertificateThumbprint != "" || t.policy.RequireDPoP || t.policy.RequireCertificate:
		return "binding", "doctor sends no DPoP proof or certificate, so it stops here for a bound token or an operation that needs one."
	}
	return "validation", "Get a new token."
}

func (t *trial) lacksAudience() bool {
	return t.policy.Audience != "" && !slices.Contains(t.facts().Audience, t.policy.Audience)
}

// unmarked reports whether neither a sign nor an audience shows an access token.
func (t *trial) unmarked() bool {
	facts := t.facts()
	return facts != nil && !facts.IsAccessToken && !t.config.InsecureAllowUnmarkedTokens && !t.lacksAudience() &&
		(t.policy.Audience == "" || t.policy.Audience == facts.ClientID)
}
