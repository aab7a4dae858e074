package trial

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/keygate/keygate/catalog"
)

const nextLine = " \\\n  "

// A Grant is a request for a token by client credentials.
type Grant struct {
	URL              string
	ClientID, Secret string // without them, the command reads variables
	InForm           bool   // client_secret_post
	Parameters       url.Values
}

// Parameters are those of a token request whose token would satisfy a policy.
func Parameters(policy catalog.Policy) url.Values {
	parameters := url.Values{}
	if len(policy.Scopes) > 0 && len(policy.Scopes[0]) > 0 {
		parameters.Set("scope", strings.Join(policy.Scopes[0], " "))
	}
	if u, err := url.Parse(policy.Audience); err == nil && u.IsAbs() {
		parameters.Set("resource", policy.Audience) // https://www.rfc-editor.org/rfc/rfc8707
	}
	return parameters
}

// Curl returns a command for a POSIX shell that sets TOKEN.
func (g Grant) Curl() string {
	var lines []string
	switch {
	case g.Secret == "":
		lines = append(lines, `-u "$CLIENT_ID:$CLIENT_SECRET"`)
	case g.InForm:
		lines = append(lines, "--data-urlencode "+quote("client_id="+g.ClientID), "--data-urlencode "+quote("client_secret="+g.Secret))
	default: // https://www.rfc-editor.org/rfc/rfc6749#section-2.3.1
		lines = append(lines, "-u "+quote(url.QueryEscape(g.ClientID)+":"+url.QueryEscape(g.Secret)))
	}
	lines = append(lines, "-d grant_type=client_credentials")
	for _, name := range slices.Sorted(maps.Keys(g.Parameters)) {
		lines = append(lines, "--data-urlencode "+quote(name+"="+g.Parameters.Get(name)))
	}
	return "TOKEN=$(curl -sS " + quote(g.URL) + nextLine + strings.Join(lines, nextLine) + " |\n" +
		`  sed -n 's/.*"access_token" *: *"\([^"]*\)".*/\1/p')`
}

// Curl returns a command for a POSIX shell that makes the call at an API's address.
// It takes the token, if the policy wants one, from TOKEN.
func (c Call) Curl(address string, policy catalog.Policy) string {
	lines := []string{"curl -i " + quote(address+c.Target())}
	switch {
	case c.Method == http.MethodHead:
		lines[0], c.Body = lines[0]+" -I", "" // curl refuses both together
	case c.Method != http.MethodGet || c.Body != "": // a body alone makes it a POST
		lines[0] += " -X " + quote(c.Method)
	}
	switch {
	case policy.Mode == catalog.Public:
	case policy.RequireDPoP:
		lines = append(lines, `-H "Authorization: DPoP $TOKEN"`, `-H "DPoP: $PROOF"`)
	default:
		lines = append(lines, `-H "Authorization: Bearer $TOKEN"`)
	}
	if policy.RequireCertificate {
		lines = append(lines, "--cert client.pem --key client.key")
	}
	for _, name := range slices.Sorted(maps.Keys(c.Header)) {
		lines = append(lines, "-H "+quote(name+": "+c.Header.Get(name)))
	}
	if c.Body != "" {
		lines = append(lines, "--data-raw "+quote(c.Body)) // -d would read a file for a body that starts with @
	}
	return strings.Join(lines, nextLine)
}

// quote makes one word of text. It drops the characters that a terminal would act
// on while they are pasted.
func quote(text string) string {
	const safe = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./:"
	if text != "" && strings.Trim(text, safe) == "" {
		return text
	}
	text = strings.Map(func(r rune) rune {
		if r != '\n' && !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, text)
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
