package keymanager

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/lenient"
)

// identify adds to facts whom the token speaks for.
func (s *Standard) identify(facts *Token, claims lenient.Object) {
	if s.config.Profile == Spring {
		s.dropAPIAsClient(facts, claims)
	}

	// Servers send preferred_username too, but a user may pick and change it.
	var login string
	if facts.Subject == "" {
		paths := slices.DeleteFunc(slices.Clone(s.config.Claims.Username), func(path string) bool { return path == "preferred_username" })
		login = firstString(new(error), claims, paths)
	}

	var usual CallerKind
	switch stated, states := statedKind(claims); {
	case s.fromKeycloak(claims):
		usual, facts.Permissions = keycloakKind(claims, facts), keycloakPermissions(claims)
	case states:
		usual = stated
	case facts.Subject != "":
		usual = kindBySubject(claims, facts)
	case s.vendor.ownerAsUsername:
		usual = kindWithoutSubject(claims, facts, "")
	default:
		usual = kindWithoutSubject(claims, facts, login)
	}
	facts.Kind = s.config.Claims.callerKind(claims, usual)
	if facts.Kind == User && login != "" {
		facts.Subject, facts.SubjectIsUsername = login, true
	}
}

// callerKind lets the configured signs replace the usual rules. Signs of both kinds
// leave it unknown.
func (c *Claims) callerKind(claims lenient.Object, usual CallerKind) CallerKind {
	user, application := holds(claims, c.User), holds(claims, c.Application)
	switch {
	case user || application:
		return kindOf(user, application)
	case usual == User && len(c.User) > 0, usual == Application && len(c.Application) > 0:
		return ""
	}
	return usual
}

func kindOf(user, application bool) CallerKind {
	switch {
	case user == application:
		return ""
	case user:
		return User
	}
	return Application
}

// statedKind reads the claims of servers on which an application has a subject of
// its own, or its owner's.
func statedKind(claims lenient.Object) (kind CallerKind, states bool) {
	says := func(name, want string) bool {
		if !claims.Has(name) {
			return false
		}
		words, _ := claims.Strings(name)
		return slices.ContainsFunc(words, func(word string) bool {
			var buf [32]byte
			return string(fold(buf[:0], word)) == want
		})
	}
	const ownGrant = "clientcredentials"
	user := says("aut", "applicationuser") || says("idtyp", "user")
	application := says("aut", "application") || says("idtyp", "app") || // WSO2, Entra ID
		says("gty", ownGrant) || says("grant_type", ownGrant) || says("grantType", ownGrant) || // Auth0, PingAM
		claims.Has("clientHost") || claims.Has("clientAddress") // Keycloak
	return kindOf(user, application), user || application
}

func kindBySubject(claims lenient.Object, facts *Token) CallerKind {
	text := func(name string) string {
		value, _ := claims.String(name)
		return value
	}
	switch client, subject := facts.ClientID, facts.Subject; {
	case subject == client && cmp.Or(text("user_id"), client) != client:
		return ""
	case subject == client, // https://www.rfc-editor.org/rfc/rfc9068#section-2.2
		client != "" && strings.TrimSuffix(subject, "@clients") == client, // Auth0
		subject == text("oid") && !claims.Has("scp") && claims.Has("tid"): // Entra ID
		return Application
	case strings.HasPrefix(facts.Username, serviceAccountPrefix):
		return "" // Keycloak's name for an application, but a user could choose it too
	}
	// Without a client to compare it with, a sub may be a client's.
	return kindOf(facts.ClientID != "" || facts.Username != "" || claims.Has("user_id"), false)
}

func kindWithoutSubject(claims lenient.Object, facts *Token, login string) CallerKind {
	isOwn := func(name string) bool { return name == "" || strings.EqualFold(name, facts.ClientID) }
	switch {
	case facts.ClientID == "", strings.HasPrefix(facts.Username, serviceAccountPrefix):
		return ""
	case !isOwn(login):
		return User
	}
	// Some servers keep the user from us, and still show that one signed in.
	signedIn := !isOwn(facts.Username) || claims.Has("auth_time") || claims.Has("sid") || claims.Has("amr")
	return kindOf(false, !signedIn)
}
