package keymanager

import (
	"encoding/json"
	"strings"

	"github.com/keygate/keygate/internal/lenient"
)

// fromKeycloak also knows its tokens without the profile, by a pair of claims that
// other servers don't send: the usual rules would take its applications for users.
func (s *Standard) fromKeycloak(claims lenient.Object) bool {
	if s.config.Profile != "" {
		return s.config.Profile == Keycloak
	}
	return claims.Has("typ") && claims.Has("azp") && holds(claims, []string{"typ=Bearer", "typ=DPoP"})
}

// A keycloakOrigin is what Keycloak, from 26.2, writes before the colon of an
// access token's jti: two letters each for the session, the form and the grant.
type keycloakOrigin struct{ form, grant string }

func originOf(jti string) keycloakOrigin {
	if len(jti) < 7 || jti[6] != ':' {
		return keycloakOrigin{}
	}
	return keycloakOrigin{form: jti[2:4], grant: jti[4:6]}
}

// mayBeLightweight reports whether introspection could add the missing subject. A
// regular token lacks one only if its client has no mapper for it.
func mayBeLightweight(facts *Token) bool {
	return facts.Subject == "" && originOf(facts.ID).form != "rt"
}

// keycloakKind wants a positive sign of a user, since an application is a user of
// the realm too: it has a subject, a name, and with refresh tokens a session.
func keycloakKind(claims lenient.Object, facts *Token) CallerKind {
	grant := originOf(facts.ID).grant
	signedIn, _ := claims.Time("auth_time")
	user := signedIn.Unix() > 0 || grant == "ac" || grant == "ro" || grant == "dg" || grant == "ci" // code, password, device, CIBA
	application := grant == "cc" || claims.Has("clientHost") || claims.Has("clientAddress")
	if user || application {
		return kindOf(user, application)
	}

	// Refreshing, exchanging and the UMA grant hide the first grant.
	inSession := facts.SessionID != ""
	switch {
	case strings.HasPrefix(facts.Username, serviceAccountPrefix):
		// A person could choose that name, but has a session, except by the JWT grant.
		return kindOf(false, !inSession && grant != "ag")
	case facts.Username != "":
		return kindOf(inSession || grant == "" || grant == "ag", false)
	case grant == "":
		return kindOf(inSession, !inSession)
	}
	return ""
}

const serviceAccountPrefix = "service-account-"

// keycloakPermissions reads a requesting party token. It skips what it can't read,
// and a permission on no resource, neither of which grants anything.
func keycloakPermissions(claims lenient.Object) (permissions []Permission) {
	authorization, _ := claims.Object("authorization")
	if !authorization.Has("permissions") {
		return nil
	}
	var list []json.RawMessage
	if json.Unmarshal(authorization.Raw("permissions"), &list) != nil {
		return nil
	}
	for _, raw := range list {
		permission, err := lenient.Parse(raw)
		id, scopes := member(&err, permission.String, "rsid"), member(&err, permission.Strings, "scopes")
		if err == nil && id != "" && len(scopes) > 0 {
			permissions = append(permissions, Permission{ResourceID: id, Scopes: scopes})
		}
	}
	return permissions
}
