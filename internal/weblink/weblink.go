// Package weblink checks URLs that one person stores and another's browser follows.
package weblink

import (
	"errors"
	"net/url"
	"strings"
	"unicode"

	"github.com/keygate/keygate/internal/httpcall"
)

var (
	errLink     = errors.New("must be an https URL, or an http one on loopback, with no user")
	errRedirect = errors.New("must be an https URL, an http one on loopback, or one of a scheme such as com.example.app, with no user, fragment or *")
)

// Check allows a link or an image that can run no script. Empty is allowed.
func Check(raw string) error {
	if u := parse(raw); raw != "" && (u == nil || !onWeb(u)) {
		return errLink
	}
	return nil
}

// CheckRedirect also allows the private schemes of native applications:
// https://www.rfc-editor.org/rfc/rfc8252#section-7.1. Some servers take a * for a
// wildcard, which would send codes anywhere.
func CheckRedirect(raw string) error {
	if u := parse(raw); u == nil || strings.ContainsAny(raw, "#*") || !onWeb(u) && !strings.Contains(u.Scheme, ".") {
		return errRedirect
	}
	return nil
}

// parse refuses the characters that browsers drop, or read as a slash.
func parse(raw string) *url.URL {
	u, err := url.Parse(raw)
	if err != nil || u.User != nil || strings.ContainsFunc(raw, func(r rune) bool { return r == '\\' || unicode.IsSpace(r) || !unicode.IsPrint(r) }) {
		return nil
	}
	return u
}

func onWeb(u *url.URL) bool {
	return u.Scheme == "https" && u.Hostname() != "" || u.Scheme == "http" && httpcall.IsLoopback(u.Hostname())
}
