package middleware

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/servers"
	"github.com/keygate/keygate/middleware/internal/tokens"
	"github.com/keygate/keygate/middleware/problem"
)

// authenticate finds the facts about the request's token, and checks that it is
// good for this API, now, from this sender.
func (g *Gate) authenticate(c *call) *Refusal {
	outer := g.findOuter(c)
	if code, cause := c.credential.Read(c.carrier, g.config.MaxTokenBytes); code != "" {
		return refuse(code, cause)
	}
	e, refusal := g.lookUp(c)
	if refusal != nil {
		return refusal
	}
	if outer != nil && outer.entry.Marks.SameToken(&e.Marks) {
		c.outer = outer
	}
	if err := g.checkInForce(e, c.now); err != nil {
		return refuse(problem.InvalidToken, err)
	}
	if err := g.checkMeantFor(e, &c.route.Policy); err != nil {
		return refuse(problem.InvalidToken, err)
	}
	if refusal := g.checkBinding(c, e); refusal != nil {
		return refusal
	}
	c.entry = e
	g.applyPermissions(c)
	return nil
}

func (g *Gate) checkInForce(e *tokens.Entry, now time.Time) error {
	switch token := &e.Token; {
	case expired(token, now):
		return fmt.Errorf("the token expired at %s", token.ExpiresAt.UTC().Format(time.RFC3339))
	case !token.NotBefore.IsZero() && now.Add(g.config.ClockSkew).Before(token.NotBefore):
		return fmt.Errorf("the token isn't valid before %s", token.NotBefore.UTC().Format(time.RFC3339))
	}
	return g.revocations.Check(&e.Marks, e.Server.Issuer, &e.Token)
}

func expired(token *keymanager.Token, now time.Time) bool {
	return !token.ExpiresAt.IsZero() && !now.Before(token.ExpiresAt)
}

func (g *Gate) checkMeantFor(e *tokens.Entry, p *Policy) error {
	if err := checkTrusted(e.Server, p); err != nil {
		return err
	}
	audience := g.audience(p)
	if audience != "" && !slices.Contains(e.Token.Audience, audience) {
		return fmt.Errorf("the token's audience is %.200q, not %q", e.Token.Audience, audience)
	}
	// An ID token is for its client, so that audience keeps nothing out.
	if tied := audience != "" && audience != e.Token.ClientID; !e.Token.IsAccessToken && !tied && !g.config.InsecureAllowUnmarkedTokens {
		return errUnmarked
	}
	return nil
}

var errUnmarked = errors.New("nothing shows that this is an access token, and no audience other than its own client keeps refresh and ID tokens out: " +
	"if it is one, give the key manager its server's profile, or run keygate doctor on it; " +
	"Config.InsecureAllowUnmarkedTokens is only for a server that calls no other kind of token active")

func checkTrusted(s *servers.Server, p *Policy) error {
	if len(p.Issuers) > 0 && !slices.Contains(p.Issuers, s.Issuer) {
		return fmt.Errorf("the token's issuer is %q, and this API trusts %q", s.Issuer, p.Issuers)
	}
	return nil
}
