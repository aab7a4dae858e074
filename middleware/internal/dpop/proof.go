// Package dpop checks that the sender of a bound token holds its key, and
// remembers proofs so that each is accepted once.
package dpop

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/internal/lenient"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/unixtime"
)

const (
	maxProofBytes = 8 << 10
	// proofLife is how long after its iat a proof is accepted.
	proofLife = time.Minute
)

// ErrOtherKey is the one error of [Check] that faults the token, not the proof.
var ErrOtherKey = errors.New("the token is bound to another key than the proof's")

// A Request is what a proof must fit.
type Request struct {
	Method, URL string
	TokenHash   credential.Digest
	BoundTo     string // the thumbprint of the token's key
	Now         time.Time
	ClockSkew   time.Duration
}

// Check follows https://www.rfc-editor.org/rfc/rfc9449#section-4.3, given the
// request's DPoP headers. The caller must refuse a second use of id within ttl.
func Check(proofs []string, r *Request) (id credential.Digest, ttl time.Duration, err error) {
	if len(proofs) != 1 {
		return id, 0, fmt.Errorf("there are %d DPoP headers", len(proofs))
	}
	if len(proofs[0]) > maxProofBytes {
		return id, 0, fmt.Errorf("the proof has more than %d bytes", maxProofBytes)
	}
	claims, thumbprint, err := jose.VerifyProof(proofs[0])
	if err != nil {
		return id, 0, err
	}
	if thumbprint != r.BoundTo {
		return id, 0, ErrOtherKey
	}
	p, err := readProof(claims)
	if err == nil {
		err = p.fits(r)
	}
	if err != nil {
		return id, 0, err
	}
	// The margin covers a node whose clock is behind.
	return credential.Hash(thumbprint + " " + p.id), p.issuedAt.Add(proofLife + r.ClockSkew).Sub(r.Now), nil
}

type proof struct {
	id, method, url, tokenHash string
	issuedAt                   time.Time
}

// readProof is strict on types: proofs come from clients written to the RFC.
func readProof(claims lenient.Object) (proof, error) {
	var p proof
	for _, member := range [...]struct {
		name string
		into *string
	}{{"jti", &p.id}, {"htm", &p.method}, {"htu", &p.url}, {"ath", &p.tokenHash}} {
		if json.Unmarshal(claims.Raw(member.name), member.into) != nil || *member.into == "" {
			return p, fmt.Errorf("the proof has no %s string", member.name)
		}
	}
	var iat float64
	if json.Unmarshal(claims.Raw("iat"), &iat) != nil || iat <= 0 {
		return p, errors.New("the proof has no iat number")
	}
	p.issuedAt = unixtime.Of(iat)
	return p, nil
}

func (p *proof) fits(r *Request) error {
	switch age := r.Now.Sub(p.issuedAt); {
	case p.method != r.Method:
		return fmt.Errorf("the proof's htm is %.20q, not %.20q", p.method, r.Method)
	case !sameURL(p.url, r.URL):
		htu, _, _ := strings.Cut(p.url, "?")
		return fmt.Errorf("the proof's htu is %.200q, not %.200q; behind a proxy, set Config.PublicURL", htu, r.URL)
	case p.tokenHash != base64.RawURLEncoding.EncodeToString(r.TokenHash[:]):
		return errors.New("the proof's ath is of another token")
	case age > proofLife || age < -r.ClockSkew:
		return fmt.Errorf("the proof's iat is %s from now", -age.Round(time.Second))
	}
	return nil
}

// sameURL compares without query and fragment, after the normalization of
// https://www.rfc-editor.org/rfc/rfc3986#section-6.2.2 and 6.2.3.
func sameURL(a, b string) bool {
	normal := func(raw string) string {
		u, err := url.Parse(raw)
		if err != nil || u.Host == "" || u.User != nil {
			return ""
		}
		host := strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
		segments := strings.Split(strings.TrimPrefix(u.EscapedPath(), "/"), "/")
		for i, segment := range segments {
			decoded, _ := url.PathUnescape(segment) // Parse has checked the escapes
			segments[i] = url.PathEscape(decoded)
		}
		return u.Scheme + "://" + host + "/" + strings.Join(segments, "/")
	}
	first := normal(a)
	return first != "" && first == normal(b)
}
