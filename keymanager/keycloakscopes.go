package keymanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager/internal/keycloak"
)

// audience is the client that introspects, which Keycloak wants in each token.
func (c *Config) audience() string {
	return cmp.Or(c.IntrospectionAuth.ClientID, c.credentials().ClientID)
}

func (c *Config) checkClientScopes(public *httpcall.Client) error {
	switch {
	case !c.ManageClientScopes && c.AdminURL != "":
		return errors.New("Config.AdminURL is set, and only Config.ManageClientScopes uses it")
	case !c.ManageClientScopes:
	case c.Profile != Keycloak:
		return fmt.Errorf("Config.ManageClientScopes needs the Config.Profile %q", Keycloak)
	case c.credentials().ClientID == "":
		return errors.New("Config.ManageClientScopes needs the gateway's own client: set Config.ClientID")
	case c.AdminURL != "":
		if err := public.CheckURL(c.AdminURL); err != nil {
			return fmt.Errorf("Config.AdminURL: %w", err)
		}
	}
	return nil
}

// openAdmin finds the admin API beside the token endpoint.
func (s *Standard) openAdmin(_ context.Context, token location) (*trusted[keycloak.Realm], error) {
	url := cmp.Or(s.config.AdminURL, keycloak.AdminURL(token.url))
	if url == "" {
		return nil, errors.New("the token endpoint's URL names no realm: set Config.AdminURL")
	}
	own := s.config.credentials()
	t := &trusted[keycloak.Realm]{grant: s.newGrant(own, nil)}
	call, err := s.config.caller(Auth{TokenSource: t.grant, Certificate: own.Certificate})
	t.bearer = &keycloak.Realm{Call: call, URL: strings.TrimSuffix(url, "/"), Owner: own.ClientID, Audience: s.config.audience()}
	return t, err
}

// callAdmin returns the steps that are left to an administrator. Its errors keep
// only the text of an answer, which would be taken for one about a client or a
// resource set.
func (s *Standard) callAdmin(ctx context.Context, call func(*keycloak.Realm) ([]string, error)) ([]string, error) {
	steps, err := callTrusted(ctx, s.admin, call)
	if err == nil {
		return steps, nil
	}
	kind, cure := ErrUnavailable, ""
	switch status := httpcall.StatusOf(err); {
	case errors.Is(err, errGrant):
		if isRefusal(err) {
			cure = "; check the gateway's credentials, and that its client has a service account"
		}
	case status == 400:
		kind = ErrRejected
	case status == 403:
		cure = "; give the gateway's service account the role manage-clients of realm-management"
		// A role that is given later is only in a new token.
		if t, err := s.admin(ctx); err == nil {
			t.grant.expire(t.grant.held.Load())
		}
	case status == 404, status == 405, status/100 == 3:
		cure = "; if it is at another address, set Config.AdminURL"
	}
	return nil, fmt.Errorf("%w: Keycloak's admin API, for client scopes: %s%s", kind, causeOf(err), cure)
}

// makeScopes does the work of Config.ManageClientScopes.
func (s *Standard) makeScopes(ctx context.Context, scopes []string) error {
	if scopes = keycloak.ClientScopes(scopes); !s.config.ManageClientScopes || len(scopes) == 0 {
		return nil
	}
	steps, err := s.callAdmin(ctx, func(realm *keycloak.Realm) ([]string, error) { return realm.MakeScopes(ctx, scopes) })
	for _, step := range steps {
		if s.log.Due(step) {
			s.log.Write(ctx, slog.LevelWarn, "a client scope needs an administrator, and is left as it is",
				slog.String("issuer", s.config.Issuer), slog.String("step", step))
		}
	}
	return err
}

// CheckScopes returns an error that names the steps which an administrator has
// yet to take before clients can ask for these scopes. It changes nothing. Only
// Keycloak is examined, and any other server gives [errors.ErrUnsupported].
func (s *Standard) CheckScopes(ctx context.Context, scopes []string) error {
	if s.config.Profile != Keycloak && !s.registersAtKeycloak(ctx) {
		return fmt.Errorf("%w: only Keycloak's scopes can be checked", errors.ErrUnsupported)
	}
	scopes = keycloak.ClientScopes(scopes)
	if s.config.ManageClientScopes {
		steps, err := s.callAdmin(ctx, func(realm *keycloak.Realm) ([]string, error) { return realm.CheckScopes(ctx, scopes) })
		if len(steps) > 0 {
			return errors.New(strings.Join(steps, "; "))
		}
		return err
	}
	missing, err := s.unlistedScopes(ctx, scopes)
	if len(missing) > 0 {
		return errors.New(s.makeScopesStep(missing))
	}
	return err
}

// unlistedScopes reads the discovery document anew, since scopes come and go.
func (s *Standard) unlistedScopes(ctx context.Context, scopes []string) ([]string, error) {
	if s.config.SkipDiscovery {
		return nil, fmt.Errorf("%w: with Config.SkipDiscovery the server's scopes are unknown", errors.ErrUnsupported)
	}
	fresh, err := s.discovery.fetch(ctx)
	if err != nil {
		return nil, unavailable(err)
	}
	listed, _ := fresh.document.Strings("scopes_supported")
	if listed == nil {
		return nil, fmt.Errorf("%w: the server doesn't list its scopes", errors.ErrUnsupported)
	}
	return without(scopes, listed), nil
}

func (s *Standard) makeScopesStep(missing []string) string {
	return fmt.Sprintf("the realm lists no client scope %q: in Keycloak, under Client scopes, make each with the type Optional,"+
		" Include in token scope on, and an Audience mapper for the client %q; or set Config.ManageClientScopes, and keygate makes them",
		missing, cmp.Or(s.config.audience(), "of the gateway"))
}
