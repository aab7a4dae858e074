package keymanager

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/keygate/keygate/dcr"
	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/lenient"
)

// errSpringManages covers reading too: the token for that expires in minutes.
var errSpringManages = fmt.Errorf("%w: Spring Authorization Server can't read back, update or delete a client", errors.ErrUnsupported)

// dropAPIAsClient undoes the reading of aud as the client until aud is known to be
// one, so that the JWT is introspected. A token customizer may have put an API there,
// and an application would pass as a user, since its sub would differ from its client.
func (s *Standard) dropAPIAsClient(facts *Token, claims lenient.Object) {
	if !slices.Contains(facts.Audience, facts.ClientID) {
		return
	}
	if claims.Has("client_id") || claims.Has("azp") || facts.Subject == facts.ClientID {
		s.springClients.Store(facts.ClientID, true)
		return
	}
	_, isClient := s.springClients.Load(facts.ClientID)
	canAsk := s.config.Endpoints.Introspection != none && !s.orOwn(s.config.IntrospectionAuth).IsZero()
	if !isClient && (canAsk || strings.Contains(facts.ClientID, ":")) {
		facts.ClientID = ""
	}
}

// springRegistrar opens the endpoint anew for each registration, since Spring
// takes a registrar's token once, and only with the one scope client.create.
func (s *Standard) springRegistrar(m ClientMetadata) endpoint[trusted[dcr.Client]] {
	return func(ctx context.Context) (*trusted[dcr.Client], error) {
		at, err := s.locate(ctx, registrationRole)
		if err != nil {
			return nil, err
		}
		// The endpoint of OpenID Connect wants redirect URIs, and that of RFC 7591 doesn't.
		if main := s.discovery.found.Load(); len(m.RedirectURIs) == 0 && s.config.Endpoints.Registration == "" {
			for _, other := range s.discovery.others(ctx, main) {
				if plain := other.locate(registrationRole); plain.url != "" && strings.Contains(other.url, oauthDocument) {
					at = plain
				}
			}
		}
		auth := s.orOwn(s.config.RegistrationAuth)
		if auth.ClientID == "" {
			return newTrusted(s, at, auth, "", s.newRegistrationClient)
		}
		address, _ := s.fit(at, auth)
		t := &trusted[dcr.Client]{grant: s.newGrant(auth, url.Values{"scope": {"client.create"}})}
		t.bearer, err = s.newRegistrationClient(address, Auth{TokenSource: t.grant, Certificate: auth.Certificate})
		return t, err
	}
}

func (s *Standard) registerAtSpring(ctx context.Context, m ClientMetadata) (Client, error) {
	wire := m
	for _, list := range []*[]string{&wire.Contacts, &wire.RedirectURIs, &wire.GrantTypes, &wire.Scopes} {
		if len(*list) == 0 {
			*list = nil
		}
	}
	if len(m.ResponseTypes) == 0 {
		wire.ResponseTypes = nil
		if wire.GrantTypes != nil && !slices.Contains(wire.GrantTypes, "authorization_code") {
			wire.ResponseTypes = []string{"none"} // with none named, Spring adds that grant
		}
	}
	client, err := s.register(ctx, s.springRegistrar(m), wire)
	client.URI, client.AccessToken = "", ""
	if slices.Equal(client.Metadata.ResponseTypes, []string{"none"}) && m.ResponseTypes != nil {
		client.Metadata.ResponseTypes = m.ResponseTypes
	}
	if step := springStep(err, wire); step != "" {
		err = fmt.Errorf("%w; %s", err, step)
	}
	return client, err
}

// springStep names what an administrator must do about a refusal, if that is known.
func springStep(err error, m ClientMetadata) string {
	switch code := httpcall.CodeOf(err); {
	case errors.Is(err, errors.ErrUnsupported):
		return "Spring Authorization Server has registration off until its clientRegistrationEndpoint is configured"
	case !isRefusal(err):
	case errors.Is(err, errGrant):
		return "the registrar needs the client-credentials grant and the scope client.create; if that is another client, set Config.RegistrationAuth"
	case m.Scopes != nil && (code == "invalid_scope" || strings.Contains(clientreply.Explanation(err), "scope")):
		return "Spring's stock validators refuse every scope at registration: give its provider SIMPLE_SCOPE_VALIDATOR"
	case m.RedirectURIs == nil && code == "invalid_request":
		return "Spring's OpenID Connect endpoint wants a redirect URI of every client: give one, or turn on its endpoint of RFC 7591"
	}
	return ""
}
