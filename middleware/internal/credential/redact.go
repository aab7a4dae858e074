package credential

import (
	"net/url"
	"strings"
)

const (
	// maxCauseBytes bounds a cause, which may be cached and may quote a server.
	maxCauseBytes = 1024
	// minSecretBytes is the shortest token that is worth hiding. Hiding shorter
	// junk would only garble the words of the cause.
	minSecretBytes = 6
)

// A redacted error has another error's text and nothing else of it, so that it
// can't lead back to a token.
type redacted struct {
	class error
	text  string
}

func (e redacted) Error() string { return e.text }
func (e redacted) Unwrap() error { return e.class }

// Redact returns err as an error of the given class, without token. Key
// managers must not quote tokens, but one that wraps a *url.Error easily does.
func Redact(class, err error, token string) error {
	text := err.Error()
	if len(token) >= minSecretBytes {
		for _, spelling := range [...]string{token, url.QueryEscape(token), url.PathEscape(token)} {
			text = strings.ReplaceAll(text, spelling, "[token]")
		}
	}
	if len(text) > maxCauseBytes {
		text = strings.ToValidUTF8(text[:maxCauseBytes], "") + "…"
	}
	return redacted{class, text}
}
