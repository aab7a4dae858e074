package catalog

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager"
)

// This file says what a key manager's errors show. It goes by their kinds, and by
// the server's answer where one is wrapped, so it holds for any key manager.

// manual marks a failure that no retry will cure.
type manual struct {
	code string
	error
}

func (m manual) Unwrap() error { return m.error }

// refused reports whether a server has said no, and would again.
func refused(err error) bool {
	if clientreply.IsOutage(err) {
		return false
	}
	status := httpcall.StatusOf(err)
	return errors.Is(err, keymanager.ErrRejected) || errors.Is(err, keymanager.ErrNotFound) || errors.Is(err, keymanager.ErrConflict) ||
		errors.Is(err, errors.ErrUnsupported) || status != 0 && clientreply.HadNoEffect(err)
}

// hadNoEffect reports whether a server surely did nothing.
func hadNoEffect(err error) bool {
	return refused(err) || errors.Is(err, keymanager.ErrNoEffect) || clientreply.HadNoEffect(err)
}

// lasting reports whether the operator needs a way out of a failure. A 500 may
// pass, but it is also how a server answers a request that it will never get right.
func (s *syncer) lasting(err error) bool {
	return refused(err) || s.audit && httpcall.StatusOf(err) == http.StatusInternalServerError
}

// lacksMethod reports whether a server says outright that it can't do something.
// That has never been the failure of the call that wanted it done.
func lacksMethod(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) && httpcall.StatusOf(err)/100 != 3
}

// isGone reports whether a failure shows that a client no longer exists. A server
// answers a replaced token as it does a deleted client
// (https://www.rfc-editor.org/rfc/rfc7592#section-2.3), and a proxy's 404 has no
// explanation.
func isGone(err error, used keymanager.Registration) bool {
	explained := httpcall.CodeOf(err) != "" || err != nil && clientreply.Explanation(err) != ""
	return clientreply.SaysGone(err) || errors.Is(err, keymanager.ErrNotFound) && used.AccessToken == "" && explained
}

// refusesMetadata reports whether a server objects to what was sent, and not to
// being asked.
func refusesMetadata(err error) bool {
	return errors.Is(err, keymanager.ErrRejected) && refused(err) && (!clientreply.ForbidsChange(err) || mentionsScopes(err))
}

func mentionsScopes(err error) bool {
	return httpcall.CodeOf(err) == "invalid_scope" || strings.Contains(strings.ToLower(clientreply.Explanation(err)), "scope")
}

var aboutAuthMethod = regexp.MustCompile(`(?i)auth\w*[ _]method|client_secret_basic`)

// mayRefuseAuthMethod reports whether another method is worth asking for.
func mayRefuseAuthMethod(err error) bool {
	if !refusesMetadata(err) || errors.Is(err, errNoSecret) {
		return false
	}
	explanation := clientreply.Explanation(err)
	return explanation == "" || aboutAuthMethod.MatchString(explanation)
}

// explainRegistration adds to a failed registration what it left, and the cure.
func explainRegistration(err error, needs []need) error {
	var cure string
	switch status := httpcall.StatusOf(err); {
	case !hadNoEffect(err):
		return fmt.Errorf("catalog: registering a client: %w; the server may have made one all the same", err)
	case status == http.StatusUnauthorized, status/100 == 3, status == http.StatusForbidden && !mentionsScopes(err):
		cure = "; give the key manager credentials that may register clients, in its registration_auth (RegistrationAuth)"
	case status == http.StatusNotFound:
		cure = "; switch registration on at the server, or correct the key manager's endpoints.registration (Endpoints.Registration)"
	case !refused(err):
		cure = "; try again later"
	case refusesMetadata(err):
		cure = blameScopes(err, needs)
	}
	return fmt.Errorf("catalog: registering a client: %w; no client was made%s", err, cure)
}

// blameScopes names the APIs whose scopes a refusal names or, if it names none but
// may be about scopes, all that brought some.
func blameScopes(err error, needs []need) string {
	explanation := clientreply.Explanation(err)
	var named, all []string
	for _, n := range needs {
		all = append(all, fmt.Sprintf("%s for API %q", granted.List(n.scopes), n.api))
		if scopes := slices.DeleteFunc(slices.Clone(n.scopes), func(s string) bool { return !clientreply.Names(explanation, s) }); len(scopes) > 0 {
			named = append(named, fmt.Sprintf("%s for API %q", granted.List(scopes), n.api))
		}
	}
	if len(named) == 0 && (explanation == "" || mentionsScopes(err)) {
		named = all
	}
	if len(named) == 0 {
		return ""
	}
	return "; it asked for the scopes " + strings.Join(named, " and ") + ": allow those at the server, or end that subscription"
}
