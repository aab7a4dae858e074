package keymanager

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/internal/lenient"
	"github.com/keygate/keygate/internal/tokenfault"
	"github.com/keygate/keygate/introspect"
)

var errEmptyToken = errors.New("it is empty")

func (s *Standard) openKeys(_ context.Context, at location) (*jose.RemoteKeySet, error) {
	return jose.NewRemoteKeySet(jose.RemoteConfig{
		Fetch: func(ctx context.Context) ([]byte, error) {
			reply, err := s.public.Do(ctx, httpcall.Request{URL: at.url, Repeatable: true, Header: map[string][]string{
				"Accept": {"application/json, application/jwk-set+json"},
			}})
			return reply.Body, err
		},
		Timeout: s.config.Timeout, MaxAge: s.config.KeysMaxAge, Logger: s.config.Logger.With("issuer", s.config.Issuer),
	}), nil
}

func (s *Standard) openIntrospection(_ context.Context, at location) (*introspect.Client, error) {
	c := s.config
	url, auth := s.fit(at, s.orOwn(c.IntrospectionAuth))
	return introspect.New(introspect.Config{
		Endpoint: url, Auth: auth, InactiveStatuses: c.InactiveStatuses, Retry: true,
		HTTPClient: c.HTTPClient, Timeout: c.Timeout, MaxReplyBytes: c.MaxReplyBytes, InsecureAllowHTTP: c.InsecureAllowHTTP,
	})
}

// ValidateToken implements [TokenValidator]. A JWT of this issuer is verified
// with the server's keys, if it has any. A JWT of another issuer is refused and
// sent nowhere. Any other token is introspected, and so is a lightweight JWT of
// Keycloak, which names nobody.
//
// An expired token, or one for another API, may be returned without an error:
// those checks are the gate's.
func (s *Standard) ValidateToken(ctx context.Context, token string) (Token, error) {
	if token == "" {
		return Token{}, invalid(errEmptyToken)
	}
	jwt, malformed := jose.Parse(token)
	var issuer string
	if malformed == nil {
		issuer = issuerIn(jwt.Claims)
	} else {
		issuer, _ = jose.PeekIssuer(token)
	}
	if issuer != "" && issuer != s.config.Issuer {
		return Token{}, s.otherIssuer(issuer)
	}
	if issuer == "" {
		return s.introspect(ctx, token)
	}
	if s.config.AlwaysIntrospect {
		return s.introspectOwn(ctx, token)
	}
	keys, err := s.keys(ctx)
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		return s.introspectOwn(ctx, token)
	case err != nil:
		return Token{}, err
	case malformed != nil:
		return Token{}, invalid(malformed)
	}
	facts, err := s.verify(ctx, keys, jwt)
	if lack := s.lack(&facts, jwt.Claims); err == nil && lack != "" {
		return s.complete(ctx, token, lack)
	}
	return facts, err
}

// lack says what a good JWT leaves out that its server would tell, unless
// introspection is switched off.
func (s *Standard) lack(facts *Token, claims lenient.Object) string {
	switch {
	case s.config.Endpoints.Introspection == none:
	case mayBeLightweight(facts) && s.fromKeycloak(claims):
		return "has no sub, as Keycloak's lightweight tokens don't"
	case facts.ClientID == "" && s.config.Profile == Spring:
		return "has no aud that names its client"
	}
	return ""
}

// complete never falls back on the JWT alone, which a revocation would miss.
func (s *Standard) complete(ctx context.Context, token, lack string) (Token, error) {
	facts, err := s.introspectOwn(ctx, token)
	if errors.Is(err, tokenfault.ErrInactive) && s.config.Profile != Spring {
		err = fmt.Errorf("%w, as it does unless the gateway's client is in the token's audience", err)
	}
	if err != nil {
		return Token{}, fmt.Errorf("the JWT %s, so it was introspected: %w", lack, err)
	}
	return facts, nil
}

// introspectOwn asks about a JWT that names our issuer. If there is no way to ask,
// the fault is in the set-up and not in the token.
func (s *Standard) introspectOwn(ctx context.Context, token string) (Token, error) {
	facts, err := s.introspect(ctx, token)
	if errors.Is(err, errors.ErrUnsupported) {
		err = fmt.Errorf("%w: a JWT that isn't verified with a key set must be introspected: %w", ErrUnavailable, err)
	}
	return facts, err
}

// issuerIn returns the iss claim, or its text if it is no string: whatever that
// names, it isn't our issuer.
func issuerIn(claims lenient.Object) string {
	issuer, err := claims.String("iss")
	if err != nil {
		return string(claims.Raw("iss"))
	}
	return issuer
}

func (s *Standard) otherIssuer(issuer string) error {
	return fmt.Errorf("%w: %w %.200q, and the key manager's is %q", ErrInvalidToken, tokenfault.ErrOtherIssuer, issuer, s.config.Issuer)
}

// verify follows https://www.rfc-editor.org/rfc/rfc9068#section-4.
func (s *Standard) verify(ctx context.Context, keys *jose.RemoteKeySet, jwt *jose.JWS) (Token, error) {
	if err := keys.Verify(ctx, jwt); errors.Is(err, jose.ErrKeysUnavailable) {
		return Token{}, unavailable(err)
	} else if err != nil {
		return Token{}, invalid(err)
	}
	facts, err := s.config.Claims.read(jwt.Claims)
	if err != nil {
		return Token{}, invalid(err)
	}
	s.identify(&facts, jwt.Claims)
	var e evidence
	e.addHeader(jwt.Type)
	e.addClaims(jwt.Claims, s.config.Claims.AccessToken)
	e.addGrant(jwt.Claims, &facts)
	if err := cmp.Or(e.refusal(s.config.Claims.AccessToken), bind(&facts, jwt.Claims), e.checkBound(&facts)); err != nil {
		return Token{}, invalid(err)
	}
	switch {
	case e.shown == nothing:
		return Token{}, invalid(fmt.Errorf("%w, such as the typ at+jwt, a scope or a client_id", tokenfault.ErrUnshown))
	case facts.ExpiresAt.IsZero():
		return Token{}, invalid(errors.New("the JWT has no exp"))
	}
	facts.IsAccessToken = true
	return facts, nil
}

// introspect follows https://www.rfc-editor.org/rfc/rfc7662#section-2.2.
func (s *Standard) introspect(ctx context.Context, token string) (Token, error) {
	client, err := s.introspection(ctx)
	if err != nil {
		return Token{}, s.doubtIntrospection(err)
	}
	response, err := client.Introspect(ctx, token)
	if err != nil {
		return Token{}, s.excuseIntrospection(ctx, s.introspectionFailure(err))
	}
	s.introspected.Store(true)
	if !response.Active {
		return Token{}, invalid(tokenfault.ErrInactive)
	}
	reply, err := lenient.Parse(response.Raw)
	if err != nil {
		return Token{}, unavailable(err)
	}
	facts, err := s.config.Claims.read(reply)
	if err != nil {
		return Token{}, unavailable(fmt.Errorf("unusable introspection reply: %w", err))
	}
	if facts.Issuer != "" && facts.Issuer != s.config.Issuer {
		return Token{}, s.otherIssuer(httpcall.Sanitize(facts.Issuer, token))
	}

	var e evidence
	e.addClaims(reply, s.config.Claims.AccessToken)
	if reply.Has("user_id") { // the 2014 draft has nothing else to show
		e.show(implied)
	}
	err = bind(&facts, reply)
	// The server has vouched for this very text, and its reply may leave out what
	// a JWT says of its own kind, binding, expiry and subject.
	if typ, claims, ok := jose.Peek(token); ok {
		e.addHeader(typ)
		e.addClaims(claims, s.config.Claims.AccessToken)
		err = cmp.Or(err, bind(&facts, claims))
		own, _ := s.config.Claims.read(claims)
		e.addLikeness(&own, facts.ClientID)
		facts.fill(&own)
		reply = overlay(reply, claims)
	}
	s.identify(&facts, reply)
	if err := cmp.Or(e.refusal(s.config.Claims.AccessToken), err, e.checkBound(&facts)); err != nil {
		return Token{}, invalid(err)
	}
	facts.IsAccessToken = e.shown > nothing
	return facts, nil
}

// fill takes from a JWT what its reply lacks, but nothing that would grant more.
func (t *Token) fill(own *Token) {
	t.ID, t.IssuedAt, t.ExpiresAt = cmp.Or(t.ID, own.ID), cmp.Or(t.IssuedAt, own.IssuedAt), cmp.Or(t.ExpiresAt, own.ExpiresAt)
	t.Subject, t.Username, t.SessionID = cmp.Or(t.Subject, own.Subject), cmp.Or(t.Username, own.Username), cmp.Or(t.SessionID, own.SessionID)
	t.UserInfoSubject = cmp.Or(t.UserInfoSubject, own.UserInfoSubject)
}

// overlay returns the members of reply, and those of the JWT that it lacks.
func overlay(reply, jwt lenient.Object) lenient.Object {
	members := maps.Collect(jwt.All())
	for name, value := range reply.All() {
		if reply.Has(name) {
			members[name] = value
		}
	}
	text, _ := json.Marshal(members) // both were parsed as JSON
	if both, err := lenient.Parse(text); err == nil {
		return both
	}
	return reply
}

func (s *Standard) introspectionFailure(err error) error {
	if isRefusal(err) && s.orOwn(s.config.IntrospectionAuth).IsZero() {
		err = fmt.Errorf("%w; no credentials were sent: set Config.ClientID and Config.ClientSecret", err)
	}
	return unavailable(err)
}

// bind adds the bindings of a cnf claim (RFC 7800) to facts. One that the gate
// can't enforce is an error, or a stolen token would pass as a bearer token.
func bind(facts *Token, claims lenient.Object) error {
	cnf, err := claims.Object("cnf")
	if err != nil || cnf.Len() == 0 {
		return err
	}
	key, err1 := cnf.String("jkt")
	certificate, err2 := cnf.String("x5t#S256")
	if err := cmp.Or(err1, err2); err != nil {
		return fmt.Errorf("cnf: %w", err)
	}
	if key == "" && certificate == "" {
		return errors.New("cnf binds it in a way that can't be checked: only jkt and x5t#S256 can")
	}
	facts.KeyThumbprint = cmp.Or(facts.KeyThumbprint, key)
	facts.CertificateThumbprint = cmp.Or(facts.CertificateThumbprint, certificate)
	return nil
}
