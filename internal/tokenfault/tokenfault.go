// Package tokenfault names the causes of a token's refusal that the gate and
// the doctor command must tell from others. The standard key manager wraps them
// beside its ErrInvalidToken.
package tokenfault

import "errors"

var (
	// ErrInactive is the answer of an introspection endpoint.
	ErrInactive = errors.New("the server says that it is not active")

	// ErrOtherIssuer means that the token, or the reply about it, names another issuer.
	ErrOtherIssuer = errors.New("its issuer is")

	// ErrOtherKind means that the signs against an access token outweigh those for one.
	ErrOtherKind = errors.New("it is not an access token")

	// ErrNoSign means that the token has none of the configured signs.
	ErrNoSign = errors.New("it has none of the signs")

	// ErrUnshown is about a JWT that has no sign of any kind.
	ErrUnshown = errors.New("nothing shows that this JWT is an access token")

	// ErrUnfit marks a logout token that the server did sign. Nobody else can cause
	// its refusal, which therefore shows a fault in the set-up.
	ErrUnfit = errors.New("the server signed it as a logout token")
)
