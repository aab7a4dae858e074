package httpcall

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// An Error is a server's answer with a status outside 2xx. Its text is bounded
// and printable, and repeats no token or secret of the request.
type Error struct {
	StatusCode int

	// Code is the OAuth error code, such as "invalid_client", from the body or
	// the WWW-Authenticate header. It is empty if the server gave none.
	Code string

	// Description is the server's explanation, for a log.
	Description string

	// RetryAfter is how long the server asked us to wait, or 0.
	RetryAfter time.Duration
}

func (e *Error) Error() string {
	text := "the server answered " + strconv.Itoa(e.StatusCode)
	if e.Code != "" {
		text += " " + e.Code
	}
	if e.Description != "" {
		text += ": " + e.Description
	}
	return text
}

// StatusOf returns the status of the [*Error] in err's chain, or 0.
func StatusOf(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.StatusCode
	}
	return 0
}

// CodeOf returns the OAuth error code of the [*Error] in err's chain, or "".
func CodeOf(err error) string {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

// registeredCodes are those of RFC 6749, 6750, 7009, 7591 and 9449, and UMA.
// They are our words as much as the server's, so they survive a junk token such
// as "token" that is part of one.
var registeredCodes = []string{
	"access_denied", "insufficient_scope", "invalid_client", "invalid_client_metadata", "invalid_dpop_proof",
	"invalid_grant", "invalid_redirect_uri", "invalid_request", "invalid_scope", "invalid_software_statement",
	"invalid_token", "not_found", "precondition_failed", "server_error", "temporarily_unavailable",
	"unapproved_software_statement", "unauthorized_client", "unsupported_grant_type", "unsupported_method_type",
	"unsupported_token_type",
}

// registeredCode returns code as it is registered, or "".
func registeredCode(code string) string {
	if code = strings.ToLower(code); slices.Contains(registeredCodes, code) {
		return code
	}
	return ""
}

var (
	codeShape      = regexp.MustCompile(`^[\w.-]{1,64}$`)
	challengeParam = regexp.MustCompile(`([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]+))`)
	quotedPair     = regexp.MustCompile(`\\(.)`)
)

func refusal(reply Reply, secrets []string) *Error {
	code, description := explainedInBody(reply.Body)
	if code == "" {
		var challenged string
		code, challenged = explainedInChallenge(reply.Header)
		description = cmp.Or(description, challenged)
	}
	e := &Error{StatusCode: reply.Status, Code: registeredCode(code), RetryAfter: retryAfter(reply.Header)}
	switch {
	case e.Code != "":
	case codeShape.MatchString(code) && Sanitize(code, secrets...) == code:
		e.Code = code
	case code != "":
		// Hydra has a sentence where the code belongs.
		description = strings.TrimSpace(code + " " + description)
	}
	if description == "" && reply.Status/100 == 3 {
		description = "this redirect is not followed; configure the URL that it leads to"
	} else {
		description = Sanitize(description, secrets...)
	}
	e.Description = description
	return e
}

// explainedInBody reads only named members of a JSON object: an HTML page from
// a proxy explains nothing, and may quote the whole request.
func explainedInBody(body []byte) (code, description string) {
	var members map[string]json.RawMessage
	if json.Unmarshal(bytes.TrimPrefix(body, []byte("\uFEFF")), &members) != nil {
		return "", ""
	}
	first := func(names ...string) string {
		for _, name := range names {
			var text string
			if json.Unmarshal(members[name], &text) == nil && text != "" {
				return text
			}
		}
		return ""
	}
	return first("error", "errorCode"), first("error_description", "errorSummary", "message", "detail")
}

// explainedInChallenge reads RFC 6750, section 3.
func explainedInChallenge(header http.Header) (code, description string) {
	const mostRead = 4 << 10
	challenges := strings.Join(header.Values("WWW-Authenticate"), ", ")
	if len(challenges) > mostRead {
		return "", ""
	}
	for _, param := range challengeParam.FindAllStringSubmatch(challenges, -1) {
		value := quotedPair.ReplaceAllString(param[2], "$1") + param[3]
		switch name := strings.ToLower(param[1]); {
		case name == "error" && code == "":
			code = value
		case name == "error_description" && description == "":
			description = value
		}
	}
	return code, description
}

// A sanitizedError keeps its cause for errors.Is and errors.As, and out of its
// text: net/http quotes malformed replies, and a transport may quote anything.
type sanitizedError struct {
	text  string
	cause error
}

func (e *sanitizedError) Error() string { return e.text }
func (e *sanitizedError) Unwrap() error { return e.cause }

func brokenCall(target *url.URL, cause error, secrets []string) error {
	text := cause.Error()
	if e, ok := errors.AsType[*url.Error](cause); ok && e.Err != nil {
		text = e.Err.Error() // without the URL, whose query may hold a key
	}
	return &sanitizedError{"calling " + Sanitize(target.Host) + ": " + Sanitize(text, secrets...), cause}
}
