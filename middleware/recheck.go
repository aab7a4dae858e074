package middleware

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/running"
	"github.com/keygate/keygate/middleware/problem"
)

// A recheck asks whether a request that lasts, such as a stream, would still be
// admitted. It leaves out what is about one moment: expiry, the proof, the rule
// and the quotas. It reads nothing that the handler may be changing.
type recheck struct {
	*Gate
	admitted *admission
	askAfter time.Time // spares a server that is down
}

func (g *Gate) recheckOf(a *admission) running.Check {
	r := &recheck{Gate: g, admitted: a}
	return func(ctx context.Context) error {
		if err := g.followers.checkCurrent(); err != nil {
			return refuse(problem.Unavailable, err)
		}
		// An outage is no news about the caller.
		if refusal := r.admit(ctx); refusal != nil && refusal.Code != problem.Unavailable {
			return refusal
		}
		return nil
	}
}

func (r *recheck) admit(ctx context.Context) *Refusal {
	a := r.admitted
	c := &call{request: new(http.Request).WithContext(ctx), now: time.Now(), route: a.route, entry: a.entry}
	if refusal := r.findRouteAgain(c); refusal != nil {
		return refusal
	}
	policy := &c.route.Policy
	if unchecked(policy) {
		return nil
	}
	if c.entry == nil {
		return refuse(problem.MissingToken, errors.New("the operation has come to need a token"))
	}
	e := c.entry
	if err := errors.Join(r.enforceable(policy), r.revocations.Check(&e.Marks, e.Server.Issuer, &e.Token), r.checkMeantFor(e, policy)); err != nil {
		return refuse(problem.InvalidToken, err)
	}
	if policy.RequireDPoP && e.Token.KeyThumbprint == "" || policy.RequireCertificate && e.Token.CertificateThumbprint == "" {
		return refuse(problem.InvalidToken, errors.New("the operation has come to need a bound token"))
	}
	for _, step := range [...]func(*call) *Refusal{checkRestrictions, checkScope, r.checkSubscription, r.checkAtServer} {
		if refusal := step(c); refusal != nil {
			return refusal
		}
	}
	return nil
}

// findRouteAgain gets the present terms of the operation that is serving the request.
func (r *recheck) findRouteAgain(c *call) *Refusal {
	a := r.admitted
	if a.path == "" {
		return nil
	}
	refusal := r.match(c, a.method, a.path)
	if c.route.API != a.route.API && a.route.Version != "" {
		// Another version has become the default, so only its own path leads to this one.
		refusal = r.match(c, a.method, strings.TrimSuffix(a.route.Context, "/")+"/"+a.route.Version+a.rest)
	}
	if c.route.API != a.route.API {
		return refuse(problem.NotFound, errors.New("no path leads to the operation any more"))
	}
	return refusal
}

// checkAtServer goes through the cache, as a new request would. Near its expiry a
// token may be inactive for that reason alone, which ends no request.
func (r *recheck) checkAtServer(c *call) *Refusal {
	if c.now.Before(r.askAfter) || expired(&c.entry.Token, c.now.Add(r.config.ClockSkew)) {
		return nil
	}
	c.credential = credential.Sent{Token: r.admitted.token, Digest: credential.Hash(r.admitted.token)}
	_, refusal := r.lookUp(c)
	if refusal != nil {
		r.askAfter = c.now.Add(r.config.Cache.TTL)
	}
	return refusal
}

// leave runs when the handler is done, even by a panic.
func (g *Gate) leave(c *call, a *admission) {
	cause := g.running.Leave(&a.Request)
	if cause == nil {
		return
	}
	if c.ended, _ = errors.AsType[*Refusal](cause); c.ended == nil {
		c.ended = refuse(problem.Unavailable, cause)
	}
	g.logCause(context.WithoutCancel(a), slog.LevelInfo, "request ended", c, c.ended)
}
