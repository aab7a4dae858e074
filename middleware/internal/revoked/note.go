package revoked

import (
	"context"

	"github.com/keygate/keygate/internal/auditnote"
)

// Noted returns a context that says, for the audit trail, what is being revoked.
// A token is a secret and a session's id may be one, so neither is quoted.
func (t Target) Noted(ctx context.Context, issuer, value string) context.Context {
	note := map[Target]string{
		ByToken: "a token", ByTokenID: "the token with the id " + value, BySession: "the tokens of a session",
		ByClient: "the tokens of client " + value, BySubject: "the tokens of subject " + value,
		BySessionlessUser: "the tokens without a session of subject " + value,
	}[t]
	if issuer != "" {
		note += " at " + issuer
	}
	return auditnote.With(ctx, note)
}
