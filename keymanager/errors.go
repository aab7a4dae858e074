package keymanager

import "errors"

// The failures of a [KeyManager], beside [errors.ErrUnsupported]. Wrap one with
// the cause, and test for it with [errors.Is]. An error that is none of them
// counts as ErrUnavailable.
var (
	// ErrInvalidToken means that the token is at fault.
	ErrInvalidToken = errors.New("invalid token")

	// ErrUnavailable means that the server gave no usable answer: it is down,
	// refuses our own credentials, or talks nonsense.
	ErrUnavailable = errors.New("authorization server unavailable")

	// ErrNoEffect goes beside ErrUnavailable when the call surely changed
	// nothing, as after a 429 or a refused connection. Without it the catalog
	// must assume that a failed registration may have left a client behind.
	ErrNoEffect = errors.New("nothing was changed")

	// ErrRejected means that the server understood the request and refused it,
	// so nothing changed and a retry won't help.
	ErrRejected = errors.New("rejected by the authorization server")

	// ErrNotFound means that the server has no such client or resource set, or
	// no longer honours the client's registration access token.
	ErrNotFound = errors.New("not found at the authorization server")

	// ErrConflict means that a name is taken or a revision is stale.
	ErrConflict = errors.New("conflict at the authorization server")
)
