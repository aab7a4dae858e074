package keymanager

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/lenient"
	"github.com/keygate/keygate/internal/tokenfault"
)

// A weight is how much a sign says about a token's kind.
type weight int

const (
	nothing  weight = iota
	implied         // by a scope or a client
	likely          // by token_type Bearer, which Hydra gives refresh tokens too; by a nonce
	strong          // by a claim that only other kinds should have
	explicit        // by a statement that this is an access token
	decisive        // by a statement that it is another kind
)

// evidence weighs the signs that a token is an access token against those that it
// isn't. Servers sign ID tokens with the same keys, and call refresh tokens active.
type evidence struct {
	shown, doubt weight
	cause        string // of doubt: our own words, never the server's

	configured bool // a sign of Claims.AccessToken was seen, or at+jwt
	dpop       bool // the token's type is DPoP
}

func (e *evidence) show(w weight) { e.shown = max(e.shown, w) }

func (e *evidence) oppose(w weight, cause string) {
	if w > e.doubt {
		e.doubt, e.cause = w, cause
	}
}

// addHeader reads a JWT's typ: https://www.rfc-editor.org/rfc/rfc8725#section-3.11.
func (e *evidence) addHeader(typ string) {
	typ, _, _ = strings.Cut(typ, ";")
	switch typ = strings.TrimSpace(typ); {
	case typ == "", typ == "jwt", typ == "jws", typ == "jose", typ == "bearer":
	case kindNamed(strings.TrimPrefix(typ, "okta-internal-")) == accessKind:
		e.show(explicit)
		e.configured = true
	default:
		e.oppose(decisive, "its typ header names another kind")
	}
}

// addClaims reads the members of a reply or a JWT, however their names are spelt.
// It clones the few names that it passes on, so that the others stay off the heap.
func (e *evidence) addClaims(claims lenient.Object, signs []string) {
	for name, raw := range claims.All() {
		if raw[0] == 'n' || string(raw) == `""` {
			continue
		}
		var buf [16]byte
		switch folded := string(fold(buf[:0], name)); folded {
		case "tokenuse", "tokenusage", "tokenname", "tokenkind", "typ":
			e.addMarker(claims, strings.Clone(name), explicit)
		case "tokentype":
			e.addMarker(claims, strings.Clone(name), likely)
		case "type", "use", "kind", "purpose", "tokenpurpose", "tokenclass", "tokentypehint", "ntt":
			e.addMarker(claims, strings.Clone(name), nothing) // these have other uses, so they only hint, and only against
		case "cnf", "exp", "nbf":
			if name != folded && !claims.Has(folded) {
				e.oppose(decisive, "its cnf, exp or nbf is spelt in a way that would go unchecked")
			}
		case "nonce":
			e.oppose(likely, "it has a nonce, as ID tokens do")
		case "athash", "chash", "shash", "rthash":
			e.oppose(strong, "it has an at_hash or the like, as ID tokens do")
		case "ati":
			e.oppose(strong, "it has an ati, as Spring's refresh tokens do")
		case "events":
			if strings.Contains(string(raw), "backchannel-logout") {
				e.oppose(decisive, "its events claim marks a logout token")
			} else if raw[0] == '{' {
				e.oppose(strong, "it has events, as security event tokens do")
			}
		}
	}
	if holds(claims, signs) {
		e.show(explicit)
		e.configured = true
	}
	if claims.Has("cid") && claims.Has("scp") { // Okta
		e.show(likely)
	}
}

// addMarker reads a member that may name the token's kind, in which the word
// Bearer has the given weight. Where that is explicit the member has no other use,
// so a word that we don't know is a doubt.
func (e *evidence) addMarker(claims lenient.Object, name string, bearer weight) {
	words, err := claims.Strings(name)
	if err != nil {
		words = []string{"unreadable"}
	}
	for _, word := range words {
		switch kind := kindNamed(word); {
		case kind == otherKind && bearer == nothing:
			e.oppose(strong, "its type hints at an ID, refresh, logout or other token")
		case kind == otherKind:
			e.oppose(decisive, "its type marks an ID, refresh, logout or other token")
		case kind == unknownKind && bearer == explicit:
			e.oppose(strong, "its type is not one known for access tokens")
		case kind == accessKind && bearer != nothing:
			e.show(explicit)
		case kind == bearerKind:
			e.show(bearer)
		}
		e.dpop = e.dpop || strings.EqualFold(strings.TrimSpace(word), "dpop")
	}
}

// addGrant reads what a JWT without a type can show: ID tokens have no scopes,
// are never an application's own, and have their client in their audience.
func (e *evidence) addGrant(claims lenient.Object, facts *Token) {
	named := claims.Has("client_id") || claims.Has("cid") || claims.Has("appid") || facts.Kind == Application
	if facts.Scopes != nil || named && facts.ClientID != "" && !slices.Contains(facts.Audience, facts.ClientID) {
		e.show(implied)
	}
}

// addLikeness reads an introspected JWT. Spring calls an ID token active, and one
// asked for without a nonce has nothing but its shape against it.
func (e *evidence) addLikeness(own *Token, client string) {
	if own.Scopes == nil && slices.Contains(own.Audience, cmp.Or(client, own.ClientID)) {
		e.oppose(likely, "it has its own client as its audience and no scopes, as ID tokens do")
	}
}

// refusal returns why this is no access token. At equal weight the sign for it wins.
func (e *evidence) refusal(signs []string) error {
	switch {
	case e.doubt > e.shown:
		return fmt.Errorf("%w: %s", tokenfault.ErrOtherKind, e.cause)
	case len(signs) > 0 && !e.configured:
		return fmt.Errorf("%w: %w %q", tokenfault.ErrOtherKind, tokenfault.ErrNoSign, signs)
	}
	return nil
}

// checkBound follows https://www.rfc-editor.org/rfc/rfc9449#section-6.2.
func (e *evidence) checkBound(facts *Token) error {
	if e.dpop && facts.KeyThumbprint == "" {
		return errors.New("its type is DPoP, and it has no cnf.jkt to check a proof by")
	}
	return nil
}

// A tokenKind is what one word says of a token.
type tokenKind int

const (
	unknownKind tokenKind = iota
	formatKind            // says how it is written, not what it is for
	bearerKind            // says how it is presented
	accessKind
	otherKind
)

func kindNamed(word string) tokenKind {
	var buf [64]byte
	folded := string(fold(buf[:0], word[strings.LastIndexByte(word, ':')+1:])) // the last part of a URN
	if strings.Contains(folded, "refresh") || strings.Contains(folded, "logout") || strings.Contains(folded, "offline") {
		return otherKind
	}
	switch strings.TrimSuffix(strings.TrimSuffix(folded, "jwt"), "token") {
	case "access", "at", "validated":
		return accessKind
	case "bearer", "dpop":
		return bearerKind
	case "", "opaque", "reference":
		return formatKind
	case "id", "identity", "openid", "oidc", "serializedid", "rt", "code", "authorizationcode", "devicecode",
		"initialaccess", "registrationaccess",
		"na",         // https://www.rfc-editor.org/rfc/rfc8693#section-2.2.1
		"mac", "pop": // bound in ways that the gate can't check
		return otherKind
	}
	return unknownKind
}

// fold appends the letters and digits of s, in lower case.
func fold(buf []byte, s string) []byte {
	for i := range len(s) {
		switch c := s[i]; {
		case 'a' <= c|0x20 && c|0x20 <= 'z':
			buf = append(buf, c|0x20)
		case '0' <= c && c <= '9', c >= 0x80:
			buf = append(buf, c)
		}
	}
	return buf
}
