package middleware

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/keygate/keygate/middleware/internal/dpop"
	"github.com/keygate/keygate/middleware/internal/tokens"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/throttle"
)

// A ProofStore remembers DPoP proofs, so that each is accepted once. Package
// cluster has one that nodes share.
type ProofStore interface {
	// Remember keeps id for ttl, and reports whether it is new. Of concurrent
	// calls with one id only one may get true. An error gets the request a 503.
	Remember(ctx context.Context, id [32]byte, ttl time.Duration) (fresh bool, err error)
}

// checkBinding holds a bound token to its key or certificate, on every request.
func (g *Gate) checkBinding(c *call, e *tokens.Entry) *Refusal {
	token := &e.Token
	if token.CertificateThumbprint != "" || c.route.Policy.RequireCertificate {
		if err := g.checkCertificate(c, token.CertificateThumbprint); err != nil {
			return refuse(problem.InvalidToken, err)
		}
	}
	switch bound := token.KeyThumbprint != ""; {
	case bound && c.credential.DPoP && c.outer != nil:
		return nil // the outer guard checked the proof, and used it up
	case bound && c.credential.DPoP:
		return g.checkProof(c, e)
	case bound:
		return refuse(problem.InvalidToken, errors.New("the token is bound to a DPoP key, but was sent as a bearer token"))
	case c.credential.DPoP:
		return refuse(problem.InvalidToken, errors.New("the token was sent with the DPoP scheme, but is bound to no key"))
	case c.route.Policy.RequireDPoP:
		return refuse(problem.InvalidToken, errors.New("the token is bound to no key, and Policy.RequireDPoP is set"))
	}
	return nil
}

func (g *Gate) checkProof(c *call, e *tokens.Entry) *Refusal {
	id, ttl, err := dpop.Check(c.request.Header["Dpop"], &dpop.Request{
		Method: c.request.Method, URL: g.trust.RequestURL(c.request), TokenHash: c.credential.Digest, BoundTo: e.Token.KeyThumbprint,
		Now: c.now, ClockSkew: g.config.ClockSkew,
	})
	switch {
	case errors.Is(err, dpop.ErrOtherKey):
		return refuse(problem.InvalidToken, err)
	case err != nil:
		return refuse(problem.InvalidProof, err)
	}
	return g.useProof(c, dpop.HolderOf(e.Server.Issuer, &e.Token), id, ttl)
}

func (g *Gate) useProof(c *call, holder dpop.Holder, id [32]byte, ttl time.Duration) *Refusal {
	until := c.now.Add(ttl)
	if wait, ok := g.proofShares.Take(holder, c.now, until); !ok {
		refusal := refuse(problem.Throttled, fmt.Errorf("the token's user or client has %d DPoP proofs in the store, which is Config.MaxProofsPerHolder",
			g.config.MaxProofsPerHolder))
		refusal.Level, refusal.RetryAfter = throttle.User, max(wait, time.Second)
		if holder.Subject == "" {
			refusal.Level = throttle.Application
		}
		return refusal
	}
	fresh, err := g.config.Proofs.Remember(c.request.Context(), id, ttl)
	if !fresh {
		g.proofShares.Return(holder, until)
	}
	switch {
	case err != nil:
		return refuse(problem.Unavailable, fmt.Errorf("remembering a DPoP proof: %w", err))
	case !fresh:
		return refuse(problem.InvalidProof, errors.New("the proof was used before"))
	}
	return nil
}

// checkCertificate follows https://www.rfc-editor.org/rfc/rfc8705#section-3.
func (g *Gate) checkCertificate(c *call, thumbprint string) error {
	if thumbprint == "" {
		return errors.New("the token is bound to no certificate, and Policy.RequireCertificate is set")
	}
	der := g.trust.ClientCertificate(c.request)
	if len(der) == 0 {
		return errors.New("the token is bound to a certificate, but the client showed none")
	}
	if sum := sha256.Sum256(der); base64.RawURLEncoding.EncodeToString(sum[:]) != strings.TrimRight(thumbprint, "=") {
		return errors.New("the token is bound to another certificate than the client's")
	}
	return nil
}
