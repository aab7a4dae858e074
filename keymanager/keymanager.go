package keymanager

import (
	"context"
	"encoding/json"
)

// A KeyManager stands for one OAuth 2.0 authorization server.
//
// To write one, embed [*Standard] and override what differs, or embed
// [Unsupported] and write only what the server has.
//
// Every method must be safe for concurrent use and return soon after its
// context ends. What the server lacks is [errors.ErrUnsupported], and a server
// that can't be reached or understood is [ErrUnavailable]. No error may quote a
// token or a secret.
type KeyManager interface {
	// Issuer returns the server's issuer identifier, exactly as its tokens
	// spell it. It never changes and does no I/O.
	Issuer() string

	TokenValidator
	ClientRegistrar
	ResourceRegistrar
	UserInfoReader
}

// A TokenValidator reports facts about tokens. Expiry, audience, binding,
// caching and policy are the gate's work.
type TokenValidator interface {
	// ValidateToken returns what the server says of token. A token that is
	// unknown, revoked, forged or not an access token is [ErrInvalidToken].
	// The gate keeps the result, so its slices must not be changed afterwards.
	ValidateToken(ctx context.Context, token string) (Token, error)
}

// A ClientRegistrar manages the server's clients.
//
// A server may replace the registration access token on any call. A method that
// received new credentials returns them in its Client even beside an error, and
// the caller stores every non-empty Registration that it gets.
//
// A Client's Metadata is what the server said, never a copy of the request: the
// catalog compares the two. A member that the server didn't show stays zero, and
// one that it showed as empty is an empty slice.
type ClientRegistrar interface {
	// RegisterClient creates a client. [ErrRejected] means that the server
	// refused the metadata and created nothing; after [ErrUnavailable] the
	// client may exist, unless the error is [ErrNoEffect] too.
	RegisterClient(ctx context.Context, metadata ClientMetadata) (Client, error)

	// ReadClient returns a client, or [ErrNotFound] if the server no longer
	// honours the registration.
	ReadClient(ctx context.Context, registration Registration) (Client, error)

	// UpdateClient sets the members that changes has and keeps all others. An
	// empty string or a nil slice keeps a member; an empty slice clears it.
	UpdateClient(ctx context.Context, registration Registration, changes ClientMetadata) (Client, error)

	// DeleteClient deletes a client. One that is already gone is [ErrNotFound].
	// So is one whose AccessToken was replaced, so the catalog takes that error
	// as proof only for a Registration without one.
	DeleteClient(ctx context.Context, registration Registration) error

	// VerifyClient returns nil only if secret is the client's, and [ErrRejected]
	// if it isn't. A server that can't tell the two apart is
	// [errors.ErrUnsupported].
	VerifyClient(ctx context.Context, clientID, secret string) error
}

// A ResourceRegistrar manages the server's resource sets, one for each API.
type ResourceRegistrar interface {
	// RegisterResource creates a resource set and returns it with its ID and
	// Revision. The given ID is a proposal, used where the server lets us
	// choose. An ID or a name in use is [ErrConflict].
	RegisterResource(ctx context.Context, resource Resource) (Resource, error)

	// ReadResource returns a resource set, or [ErrNotFound].
	ReadResource(ctx context.Context, id string) (Resource, error)

	// UpdateResource replaces a resource set and returns it with its new
	// Revision. A stale Revision is [ErrConflict]; an empty one overwrites.
	UpdateResource(ctx context.Context, resource Resource) (Resource, error)

	// DeleteResource deletes a resource set at any revision. One that is
	// already gone is [ErrNotFound].
	DeleteResource(ctx context.Context, id string) error

	// ListResources returns the IDs of all resource sets.
	ListResources(ctx context.Context) ([]string, error)
}

// A UserInfoReader fetches a user's attributes.
type UserInfoReader interface {
	// UserInfo returns the attributes of the user whom token speaks for, each
	// as JSON. A token that may not read them is [ErrRejected]. A reply about
	// anyone but subject is [ErrUnavailable]. The subject is [Token.OpenIDSubject],
	// and so is empty, and matches anyone, for a token with only a user's name.
	UserInfo(ctx context.Context, token, subject string) (map[string]json.RawMessage, error)
}
