package keymanager

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/lenient"
)

// Claims says where a token's facts are, in a JWT and in an introspection reply
// alike. An empty list leaves the [Profile]'s, or else the default.
//
// A path is a claim's name, or the names of nested claims with dots between them,
// as in "realm_access.roles". A name may have dots of its own.
type Claims struct {
	// The first path that the token has gives the fact. In ClientID, aud counts
	// only if it names one audience.
	ClientID []string // by default client_id, azp, cid, appid
	Subject  []string // by default sub, user_id
	Username []string // by default username, preferred_username
	Scopes   []string // by default scope, scp

	// UserInfoSubject has what the sub of the user's UserInfo must match, by
	// default sub.
	UserInfoSubject []string

	// Roles are gathered from every path; the default is roles. A step "*" stands
	// for each member of an object, whose name and a colon then precede the role.
	Roles []string

	// The rest list signs, of which one must hold: "path" if the token has that
	// claim, "path=value" if the claim is or lists that value in any letter case,
	// and "!path" if it lacks the claim.
	//
	// AccessToken shows an access token. With it, a token needs one of its signs
	// or the typ at+jwt. List only what no ID or refresh token has.
	AccessToken []string
	// User and Application show the kind of caller, in place of the usual rules
	// for that kind.
	User        []string
	Application []string
}

func defaultClaims() Claims {
	return Claims{
		ClientID: []string{"client_id", "azp", "cid", "appid"},
		Subject:  []string{"sub", "user_id"},
		Username: []string{"username", "preferred_username"},
		Scopes:   []string{"scope", "scp"},
		Roles:    []string{"roles"},

		UserInfoSubject: []string{"sub"},
	}
}

var claimFields = [...]string{"ClientID", "Subject", "Username", "Scopes", "UserInfoSubject", "Roles", "AccessToken", "User", "Application"}

func (c *Claims) lists() [len(claimFields)]*[]string {
	return [...]*[]string{&c.ClientID, &c.Subject, &c.Username, &c.Scopes, &c.UserInfoSubject, &c.Roles, &c.AccessToken, &c.User, &c.Application}
}

// or fills each empty list from other, and shares none with c.
func (c Claims) or(other Claims) Claims {
	for i, list := range c.lists() {
		if *list = slices.Clone(*list); len(*list) == 0 {
			*list = *other.lists()[i]
		}
	}
	return c
}

func (c *Claims) check() error {
	for i, list := range c.lists() {
		for _, entry := range *list {
			path, value, compares := strings.Cut(entry, "=")
			if path == "" || path == "!" || compares && (value == "" || path[0] == '!') {
				return fmt.Errorf("Config.Claims.%s has %q, which is no path or sign", claimFields[i], entry)
			}
		}
	}
	return nil
}

// read returns the facts that need no judgement. A claim that a decision rests on
// must be readable, and no later path stands in for one that isn't.
func (c *Claims) read(claims lenient.Object) (Token, error) {
	var err error
	facts := Token{
		Issuer:    member(&err, claims.String, "iss"),
		ID:        firstString(&err, claims, []string{"jti", "uti"}), // Entra ID has the second
		Audience:  member(&err, claims.Strings, "aud"),
		IssuedAt:  member(&err, claims.Time, "iat"),
		NotBefore: member(&err, claims.Time, "nbf"),
		ExpiresAt: member(&err, claims.Time, "exp"),
		Subject:   firstString(&err, claims, c.Subject),
		Username:  firstString(new(error), claims, c.Username),
		SessionID: firstString(new(error), claims, []string{"sid", "session_state", "ext.sid"}), // older Keycloaks; Hydra
		Roles:     gatherRoles(claims, c.Roles),
		Claims:    claims.JSON(),
	}
	for i := 0; i < len(c.ClientID) && facts.ClientID == ""; i++ {
		if c.ClientID[i] != "aud" {
			facts.ClientID = firstString(&err, claims, c.ClientID[i:i+1])
		} else if len(facts.Audience) == 1 {
			facts.ClientID = facts.Audience[0]
		}
	}
	if other := firstString(new(error), claims, c.UserInfoSubject); other != facts.Subject {
		facts.UserInfoSubject = other
	}
	for _, path := range c.Scopes {
		if parent, name, ok := claims.Find(path); ok {
			facts.Scopes = member(&err, parent.Fields, name)
			break
		}
	}
	return facts, err
}

// member returns a member's value, and keeps the first failure in *failure.
func member[T any](failure *error, read func(name string) (T, error), name string) T {
	value, err := read(name)
	*failure = cmp.Or(*failure, err)
	return value
}

func firstString(failure *error, claims lenient.Object, paths []string) string {
	for _, path := range paths {
		if parent, name, ok := claims.Find(path); ok {
			if value := member(failure, parent.String, name); value != "" {
				return value
			}
		}
	}
	return ""
}

// gatherRoles skips what it can't read, which grants nothing.
func gatherRoles(claims lenient.Object, paths []string) []string {
	var roles []string
	for _, path := range paths {
		outer, inner, each := strings.Cut(path, ".*.")
		parent, name, ok := claims.Find(outer)
		if !ok {
			continue
		}
		if !each {
			found, _ := parent.Strings(name)
			roles = append(roles, found...)
			continue
		}
		owners, _ := parent.Object(name)
		for owner, raw := range owners.All() {
			owned, _ := lenient.Parse(raw)
			for _, role := range gatherRoles(owned, []string{inner}) {
				roles = append(roles, owner+":"+role)
			}
		}
	}
	return roles
}

// holds reports whether one of the signs does.
func holds(claims lenient.Object, signs []string) bool {
	for _, sign := range signs {
		sign, negated := strings.CutPrefix(sign, "!")
		path, want, compares := strings.Cut(sign, "=")
		parent, name, ok := claims.Find(path)
		if ok && compares {
			values, _ := parent.Strings(name)
			ok = slices.ContainsFunc(values, func(value string) bool { return strings.EqualFold(value, want) }) ||
				string(parent.Raw(name)) == want // true or false
		}
		if ok != negated {
			return true
		}
	}
	return false
}
