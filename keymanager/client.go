package keymanager

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"time"
)

// ClientMetadata describes a client, as in RFC 7591, section 2.
type ClientMetadata struct {
	Name          string
	URI           string
	LogoURI       string
	Contacts      []string
	RedirectURIs  []string
	GrantTypes    []string
	ResponseTypes []string
	Scopes        []string

	// AuthMethod is the token_endpoint_auth_method.
	AuthMethod string

	// Extra holds every other member, standard or not, by its name on the wire.
	Extra map[string]json.RawMessage
}

// A Registration is what it takes to read, update or delete a client later.
type Registration struct {
	ClientID string

	// URI and AccessToken are those of RFC 7592, where the server issues them.
	// AccessToken is a secret.
	URI         string
	AccessToken string
}

// Format prints the ClientID for every verb, so that neither a Registration nor a
// [Client] shows a secret.
func (r Registration) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "client %q", r.ClientID) }

// LogValue logs the ClientID.
func (r Registration) LogValue() slog.Value { return slog.StringValue(r.ClientID) }

// A Client is a client as the server holds it.
type Client struct {
	Registration
	Metadata ClientMetadata

	// Secret is empty for a public client, and where the server shows it only
	// once. A zero SecretExpiresAt means never.
	Secret          string
	SecretExpiresAt time.Time

	// ImpliedScopes are those that the client may ask for though Metadata.Scopes
	// doesn't list them, such as openid and the default client scopes at Keycloak.
	ImpliedScopes []string
}
