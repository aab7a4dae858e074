// Package servers picks the key manager that may see a token, and caps the calls
// to it.
package servers

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/internal/nilcheck"
	"github.com/keygate/keygate/keymanager"
)

// An OpaqueRule is middleware.OpaqueTokens.
type OpaqueRule struct {
	Prefixes map[string]string
	Fallback string
	Refuse   bool
}

// A Set is the key managers of one gate.
type Set struct {
	Issuers  []string
	byIssuer map[string]*Server
	byPrefix map[string]*Server
	fallback *Server
}

// NewSet returns the servers, each with maxCalls slots for each kind of call.
func NewSet(keyManagers []keymanager.KeyManager, rule OpaqueRule, maxCalls int) (*Set, error) {
	if len(keyManagers) == 0 {
		return nil, errors.New("keyManagers is empty: at least one key manager is required")
	}
	s := &Set{byIssuer: map[string]*Server{}, byPrefix: map[string]*Server{}}
	for i, km := range keyManagers {
		if km == nil || nilcheck.Hidden(km) {
			return nil, fmt.Errorf("keyManagers[%d] is a nil key manager", i)
		}
		issuer := km.Issuer()
		if issuer == "" {
			return nil, fmt.Errorf("keyManagers[%d] has an empty Issuer", i)
		}
		if s.byIssuer[issuer] != nil {
			return nil, fmt.Errorf("keyManagers[%d] has the same Issuer as an earlier one, %q", i, issuer)
		}
		s.Issuers = append(s.Issuers, issuer)
		s.byIssuer[issuer] = newServer(km, issuer, maxCalls)
	}
	return s, s.adopt(rule)
}

func (s *Set) adopt(rule OpaqueRule) error {
	switch hasRule := len(rule.Prefixes) > 0 || rule.Fallback != ""; {
	case rule.Refuse && hasRule:
		return errors.New("Config.OpaqueTokens.Refuse contradicts its Prefixes and Fallback")
	case rule.Refuse:
		return nil
	case !hasRule && len(s.Issuers) > 1:
		return errors.New("Config.OpaqueTokens is empty, so it is ambiguous which key manager gets an opaque token: set Prefixes, Fallback or Refuse")
	case !hasRule:
		rule.Fallback = s.Issuers[0]
	}
	if s.fallback = s.byIssuer[rule.Fallback]; s.fallback == nil && rule.Fallback != "" {
		return fmt.Errorf("Config.OpaqueTokens.Fallback is %q, but the key managers are %q", rule.Fallback, s.Issuers)
	}
	prefixes := slices.Sorted(maps.Keys(rule.Prefixes))
	for i, prefix := range prefixes {
		s.byPrefix[prefix] = s.byIssuer[rule.Prefixes[prefix]]
		switch {
		case prefix == "":
			return errors.New("Config.OpaqueTokens.Prefixes has an empty prefix: use Fallback")
		case s.byPrefix[prefix] == nil:
			return fmt.Errorf("Config.OpaqueTokens.Prefixes names %q, but the key managers are %q", rule.Prefixes[prefix], s.Issuers)
		case i > 0 && strings.HasPrefix(prefix, prefixes[i-1]):
			return fmt.Errorf("Config.OpaqueTokens.Prefixes is ambiguous: %q starts with %q", prefix, prefixes[i-1])
		}
	}
	return nil
}

// Of returns the server of an issuer, or nil.
func (s *Set) Of(issuer string) *Server { return s.byIssuer[issuer] }

// Choose returns the one server that may see token.
func (s *Set) Choose(token string) (chosen *Server, isJWT bool, err error) {
	if issuer, ok := jose.PeekIssuer(token); ok {
		if chosen = s.byIssuer[issuer]; chosen == nil {
			return nil, true, fmt.Errorf("the JWT's issuer is %.200q, and the key managers are %q", issuer, s.Issuers)
		}
		return chosen, true, nil
	}
	for prefix, chosen := range s.byPrefix {
		if strings.HasPrefix(token, prefix) {
			return chosen, false, nil
		}
	}
	if s.fallback == nil {
		return nil, false, errors.New("the token isn't a JWT, and Config.OpaqueTokens gives it to no key manager")
	}
	return s.fallback, false, nil
}
