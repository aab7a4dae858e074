package dcr

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"time"

	"github.com/keygate/keygate/internal/clientreply"
)

// A Registration is a client as the server holds it, with the credentials that
// the server issued. Printing or logging one shows only its ClientID; its JSON
// has everything, for storage.
type Registration struct {
	ClientID string
	IssuedAt time.Time

	// ClientSecret is empty for a public client. A zero SecretExpiresAt means
	// never.
	ClientSecret    string
	SecretExpiresAt time.Time

	// URI and AccessToken are the registration_client_uri, made absolute, and the
	// registration_access_token, which is a secret.
	URI         string
	AccessToken string

	Metadata Metadata
}

// Format prints the ClientID for every verb.
func (r Registration) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, r.LogValue().String())
}

// LogValue logs the ClientID.
func (r Registration) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("client %q", r.ClientID))
}

// absorb returns known as a reply changes it. Beside an error, the result is
// zero unless the reply issued a credential.
func (c *Client) absorb(known Registration, body []byte) (Registration, error) {
	reply, err := parseMembers(body)
	if err != nil {
		return Registration{}, err
	}
	id, _ := text(reply[memberID])
	if id != "" && known.ClientID != "" && id != known.ClientID {
		return Registration{}, errors.New("the reply is about another client")
	}

	secret, secretOK := text(reply[memberSecret])
	if known.ClientID != "" {
		secret = clientreply.Secret(secret)
	}
	token, tokenOK := text(reply[memberToken])
	next := known
	next.ClientID = cmp.Or(id, known.ClientID)
	next.ClientSecret = cmp.Or(secret, known.ClientSecret)
	next.AccessToken = cmp.Or(token, known.AccessToken)
	if uri, _ := text(reply[memberURI]); uri != "" {
		next.URI = c.resolve(known.URI, uri)
	}
	if issued := moment(reply[memberIssuedAt]); !issued.IsZero() {
		next.IssuedAt = issued
	}
	if reply[memberExpiresAt] != nil || next.ClientSecret != known.ClientSecret {
		next.SecretExpiresAt = moment(reply[memberExpiresAt])
	}

	if id == "" {
		// An update built on such a reply would erase the client's metadata.
		return ifRotated(known, next), errors.New("the reply has no readable client_id")
	}
	next.Metadata = parseMetadata(reply)
	if !secretOK || !tokenOK {
		return next, errors.New("the reply's client_secret or registration_access_token is not a string")
	}
	return next, nil
}

// resolve makes a registration_client_uri absolute. One that we would refuse to
// call doesn't replace one that has just worked.
func (c *Client) resolve(known, named string) string {
	base := c.endpoint
	if u, err := url.Parse(known); err == nil && u.IsAbs() {
		base = u
	}
	if u, err := base.Parse(named); err == nil {
		named = u.String()
	}
	if known != "" && c.call.CheckURL(named) != nil {
		return known
	}
	return named
}

// ifRotated returns next only if it has news. A caller stores what it gets, and
// an old token must not overwrite one that another call has since stored.
func ifRotated(known, next Registration) Registration {
	newSecret := next.ClientSecret != known.ClientSecret && (known.ClientSecret != "" || known.ClientID == "")
	if newSecret || next.AccessToken != known.AccessToken || next.URI != known.URI {
		return next
	}
	return Registration{}
}
