package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/internal/tokenfault"
	"github.com/keygate/keygate/keymanager"
)

// advice is what doctor would add to an entry of key_managers. It has no room for a
// setting that weakens a check.
type advice struct {
	profile          keymanager.Profile
	signs            []string // claims.access_token
	alwaysIntrospect bool
}

func (a advice) isZero() bool { return a.profile == "" && a.signs == nil && !a.alwaysIntrospect }

// advise completes the advice for the token's server, and tries the call with it.
// It returns t itself if there is nothing to add.
func (v *visit) advise(ctx context.Context, t *trial) (advised *trial, claims []Finding, err error) {
	answer := t.answer.Load()
	if answer == nil {
		return t, nil, nil
	}
	s := answer.server
	if t.unmarked() && s.settings.Profile == "" && s.settings.Claims.AccessToken == nil {
		s.advice.signs = s.product.signs
	}
	if advised = t; !s.advice.isZero() {
		if advised, err = v.tryWith(ctx, s, s.advice); err != nil {
			return nil, nil, err
		}
	}

	lacks := advised.jwtLacks()
	if lacks == nil {
		return advised, nil, nil
	}
	detail := "the JWT names no " + strings.Join(lacks, " and no ")
	cure := "Have the server put client_id and scope in its JWTs. If this one has them under other names, set claims.client_id and claims.scopes."
	if s.endpoints.Introspection != "" {
		asking := s.advice
		asking.alwaysIntrospect = true
		asked, err := v.tryWith(ctx, s, asking)
		if err != nil {
			return nil, nil, err
		}
		switch facts := asked.facts(); {
		case facts == nil:
			detail += ", and introspection doesn't vouch for it: " + asked.failure().Detail
		case len(lacking(facts)) >= len(lacks):
			detail += ", nor does introspection"
		case !facts.IsAccessToken:
			// Servers call ID and refresh tokens active too, and name their client.
			detail += "; introspection tells more, but not that it is an access token"
		default:
			s.advice = asking
			return asked, []Finding{warn("claims", detail+", but introspection tells more", "Set always_introspect: true. It costs a call for each token and cache.ttl.")}, nil
		}
	}
	switch facts := advised.facts(); {
	case facts == nil:
		return advised, nil, nil // it may well be an ID token, as the steps say
	case facts.ClientID != "":
		return advised, []Finding{pass("claims", detail)}, nil
	}
	return advised, []Finding{warn("claims", detail, cure)}, nil
}

// tryWith makes the call as if the file had the advice for one server.
func (v *visit) tryWith(ctx context.Context, target *server, a advice) (*trial, error) {
	f := *v.Config
	f.KeyManagers = slices.Clone(f.KeyManagers)
	var keyManagers []*keymanager.Standard
	for i, s := range v.servers {
		km := s.km
		if s == target {
			settings := &f.KeyManagers[i]
			if a.profile != "" {
				settings.Profile = a.profile
			}
			if a.signs != nil {
				settings.Claims.AccessToken = a.signs
			}
			settings.AlwaysIntrospect = settings.AlwaysIntrospect || a.alwaysIntrospect
			var err error
			if km, err = f.NewKeyManager(ctx, i, config.HTTPClient(v.TLS), v.Log); err != nil {
				return nil, fmt.Errorf("trying the advised configuration: %w", err)
			}
		}
		keyManagers = append(keyManagers, km)
	}
	return v.try(ctx, keyManagers)
}

// jwtLacks lists what a token that wasn't introspected leaves out.
func (t *trial) jwtLacks() []string {
	answer := t.answer.Load()
	if answer == nil {
		return nil
	} else if answer.err != nil {
		if errors.Is(answer.err, tokenfault.ErrUnshown) {
			return lacking(&keymanager.Token{})
		}
		return nil
	}
	var reply struct{ Active json.RawMessage }
	if json.Unmarshal(answer.facts.Claims, &reply) != nil || reply.Active != nil {
		return nil
	}
	return lacking(&answer.facts)
}

func lacking(facts *keymanager.Token) (names []string) {
	if facts.ClientID == "" {
		names = append(names, "client")
	}
	if len(facts.Scopes)+len(facts.Permissions) == 0 {
		names = append(names, "scopes")
	}
	return names
}
