package middleware

import (
	"fmt"

	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/lease"
	"github.com/keygate/keygate/middleware/internal/tokens"
	"github.com/keygate/keygate/middleware/problem"
)

// lookUp returns the facts about the call's token, from the cache if it can.
func (g *Gate) lookUp(c *call) (*tokens.Entry, *Refusal) {
	held := g.tokens.Get(c.credential.Digest, c.now)
	// An expired token's entry serves only to refuse it, which needs no server.
	if held != nil && (held.Fresh(c.now, g.config.Cache.TTL) || expired(&held.Token, c.now)) {
		c.cache = CacheHit
		return held, nil
	}
	return g.ask(c, held)
}

// ask gets the facts from the token's key manager, in place of those held.
func (g *Gate) ask(c *call, held *tokens.Entry) (*tokens.Entry, *Refusal) {
	token, key := c.credential.Token, c.credential.Digest
	if err := credential.CheckSyntax(token); err != nil {
		return nil, refuse(problem.InvalidRequest, err)
	}
	if err := g.tokens.KnownBad(key, c.now); err != nil {
		c.cache = CacheHit
		return nil, refuse(problem.InvalidToken, err)
	}
	s, isJWT, err := g.servers.Choose(token)
	if err == nil {
		err = checkTrusted(s, &c.route.Policy)
	}
	if err != nil {
		return nil, refuse(problem.InvalidToken, err)
	}

	question := tokens.Question{Server: s, Token: token, Key: key, IsJWT: isJWT, From: g.trust.ClientHost(c.request)}
	e, outcome, err := g.tokens.Renew(c.request.Context(), c.now, question, held)
	c.cache = CacheResult(outcome.Source)
	c.resume(outcome)
	switch {
	case lease.IsOutage(err):
		return nil, refuse(problem.Unavailable, fmt.Errorf("validating a token at %q: %w", s.Issuer, err))
	case err != nil:
		return nil, refuse(problem.InvalidToken, err)
	}
	g.reportIneffective(c.request.Context(), e)
	return e, nil
}
