package dcr

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
)

// maxResends bounds the requests that follow a refused one.
const maxResends = 8

// negotiate sends body, and after a refusal sends it again without members that
// servers disagree on: some refuse the secret, an empty value or a member of their
// own that they have just shown, and others need it. asked is the caller's part
// of body, of which only empty values are ever left out.
func negotiate(body, asked members, send func(members) (httpcall.Reply, error)) (httpcall.Reply, error) {
	empty := func(name string) bool { return isEmpty(body[name]) }
	secret := func(name string) bool { return name == memberSecret && asked[name] == nil }
	foreign := func(name string) bool { return asked[name] == nil && !isRegistered(name) }
	// The server forgets what is left out, so the guesses that lose least come first.
	guesses := [][]func(string) bool{{secret}, {empty}, {empty, secret}, {empty, foreign}, {empty, foreign, secret}}

	reply, err := send(body)
	first, sent := err, body
	tried := [][]byte{body.encode()}
	for len(tried) <= maxResends && refusesBody(err, sent) {
		named := func(name string) bool {
			return (empty(name) || secret(name) || foreign(name)) && clientreply.Names(clientreply.Explanation(err), name)
		}
		next := sent.without(named)
		if len(next) < len(sent) {
			body = body.without(named)
		} else if blames(err, asked) {
			return reply, err
		}
		for slices.ContainsFunc(tried, func(old []byte) bool { return bytes.Equal(old, next.encode()) }) {
			if len(guesses) == 0 {
				return reply, first
			}
			next, guesses = body.without(guesses[0]...), guesses[1:]
		}
		sent, tried = next, append(tried, next.encode())
		reply, err = send(sent)
	}
	if clientreply.HadNoEffect(err) && !clientreply.IsOutage(err) {
		return reply, first // a refusal may have used up an initial access token
	}
	return reply, err
}

func (m members) without(tests ...func(name string) bool) members {
	rest := maps.Clone(m)
	for _, test := range tests {
		maps.DeleteFunc(rest, func(name string, _ json.RawMessage) bool { return test(name) })
	}
	return rest
}

// refusesBody reports whether another body might be accepted.
func refusesBody(err error, sent members) bool {
	if clientreply.IsTemporary(err) || errors.Is(err, errors.ErrUnsupported) {
		return false
	}
	switch code := httpcall.CodeOf(err); httpcall.StatusOf(err) {
	case http.StatusBadRequest, http.StatusForbidden, http.StatusUnprocessableEntity:
		return code != "invalid_token"
	case http.StatusUnauthorized:
		return code == "invalid_client" && sent.has(memberSecret)
	}
	return false
}

// blames reports whether a refusal is about something that the caller asked for.
func blames(err error, asked members) bool {
	text := clientreply.Explanation(err)
	if strings.Contains(httpcall.CodeOf(err), "scope") && !isEmpty(asked[memberScope]) {
		return true
	}
	for name, value := range asked {
		if !isEmpty(value) && clientreply.Names(text, name) {
			return true
		}
	}
	return false
}

func isEmpty(value json.RawMessage) bool {
	return slices.Contains([]string{"", "null", `""`, "[]", "{}"}, string(bytes.Join(bytes.Fields(value), nil)))
}

// isRegistered reports whether a specification defines the member as metadata:
// https://www.iana.org/assignments/oauth-parameters#client-metadata. Such a member
// may harden a client, so it is never left out on a guess.
func isRegistered(name string) bool {
	name, _, _ = strings.Cut(name, "#") // a language tag
	var m Metadata
	if m.texts()[name] != nil || m.lists()[name] != nil {
		return true
	}
	return slices.Contains([]string{
		memberID, memberSecret, memberJWKS, "application_type", "sector_identifier_uri", "subject_type", "default_max_age",
		"default_acr_values", "initiate_login_uri", "request_uris", "post_logout_redirect_uris", "claims_redirect_uris",
	}, name) || slices.ContainsFunc([]string{
		"id_token_", "userinfo_", "request_object_", "token_endpoint_", "require_", "tls_client_", "dpop_",
		"frontchannel_", "backchannel_", "authorization_", "introspection_",
	}, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}
