package introspect

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/lenient"
)

// A Response is a server's answer, as in RFC 7662, section 2.2. What the server
// leaves unsaid stays zero, and so does all but Raw if the token isn't Active.
type Response struct {
	Active bool

	Scopes    []string // scope, or else scp
	ClientID  string   // client_id, or else azp or cid
	Subject   string   // sub, or else the 2014 draft's user_id
	Username  string
	TokenType string
	Issuer    string
	Audience  []string
	ID        string // jti

	IssuedAt  time.Time
	NotBefore time.Time
	ExpiresAt time.Time

	// Raw is the whole reply, for members such as cnf: a JSON object in which no
	// name is repeated. It is nil where an error status meant inactive.
	Raw json.RawMessage
}

func parseResponse(body []byte) (Response, error) {
	object, err := lenient.Parse(body)
	if err != nil {
		return Response{}, err
	}
	if code, _ := object.String("error"); meansOutage(strings.ToLower(code)) {
		return Response{}, errors.New("it reports " + strings.ToLower(code))
	}
	if !object.Has("active") {
		return Response{}, errors.New(`member "active" is missing`)
	}
	active, err := object.Bool("active")
	if err != nil {
		return Response{}, err
	}
	if !active {
		return Response{Raw: object.JSON()}, nil
	}

	response := Response{
		Active:    true,
		Scopes:    read(&err, object.Fields, firstPresent(object, "scope", "scp")),
		ClientID:  firstString(&err, object, "client_id", "azp", "cid"),
		Subject:   firstString(&err, object, "sub", "user_id"),
		TokenType: strings.Join(read(&err, object.Strings, "token_type"), " "),
		Issuer:    read(&err, object.String, "iss"),
		Audience:  read(&err, object.Strings, "aud"),
		ID:        read(&err, object.String, "jti"),
		IssuedAt:  read(&err, object.Time, "iat"),
		NotBefore: read(&err, object.Time, "nbf"),
		ExpiresAt: read(&err, object.Time, "exp"),
		Raw:       object.JSON(),
	}
	if err != nil {
		return Response{}, err
	}
	// No decision rests on a display name, so an odd one spoils nothing.
	response.Username, _ = object.String("username")
	return response, nil
}

// read returns a member's value, and keeps the first failure in *failure.
func read[T any](failure *error, reader func(name string) (T, error), name string) T {
	value, err := reader(name)
	*failure = cmp.Or(*failure, err)
	return value
}

func firstPresent(object lenient.Object, name, otherwise string) string {
	if object.Has(name) {
		return name
	}
	return otherwise
}

func firstString(failure *error, object lenient.Object, names ...string) string {
	for _, name := range names {
		if value := read(failure, object.String, name); value != "" {
			return value
		}
	}
	return ""
}
