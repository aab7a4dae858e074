// Package tokenfault names the causes of a token's refusal that the gate must
// tell from others. The standard key manager wraps them beside its
// ErrInvalidToken.
package tokenfault

import "errors"

var (
	// ErrInactive is the answer of an introspection endpoint.
	ErrInactive = errors.New("the server says that it is not active")

	// ErrUnfit marks a logout token that the server did sign. Nobody else can cause
	// its refusal, which therefore shows a fault in the set-up.
	ErrUnfit = errors.New("the server signed it as a logout token")
)
