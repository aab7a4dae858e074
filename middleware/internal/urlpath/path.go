// Package urlpath reads a request's path, and refuses one that is ambiguous.
package urlpath

import (
	"errors"
	"net/url"
	"strings"
	"unicode/utf8"
)

// Escaped returns the path as the client wrote it, where u.EscapedPath would escape
// it all anew for one byte such as "|". Only what would end a path is escaped.
func Escaped(u *url.URL) string {
	if u.RawPath == "" && isPlain(u.Path) {
		return u.Path
	}
	if decoded, err := url.PathUnescape(u.RawPath); err != nil || decoded != u.Path {
		return u.EscapedPath()
	}
	path := u.RawPath
	for _, end := range [...][2]string{{"#", "%23"}, {"?", "%3F"}, {" ", "%20"}} {
		path = strings.ReplaceAll(path, end[0], end[1])
	}
	return path
}

// Check refuses a path that servers read in different ways, since the
// operation that we match might not be the one that is served.
func Check(u *url.URL) (encodedSlash bool, err error) {
	if u.RawPath == "" && isPlain(u.Path) {
		return false, nil
	}
	if u.Opaque != "" {
		return false, errors.New("the request's target is no path")
	}
	// Servlet containers drop what follows a semicolon, but not a %3B.
	if strings.Contains(u.RawPath, ";") || strings.Contains(u.EscapedPath(), ";") {
		return false, errors.New("the path has a semicolon")
	}
	encodedSlash = strings.Contains(strings.ToLower(u.RawPath), "%2f")
	if encodedSlash && u.EscapedPath() != u.RawPath {
		// net/url would escape the path anew, with real slashes.
		return false, errors.New("the path has an encoded slash beside a character that needs escaping")
	}
	// http.StripPrefix may have taken the first slash.
	return encodedSlash, checkDecodedPath("/" + strings.TrimPrefix(u.Path, "/"))
}

func checkDecodedPath(path string) error {
	switch {
	case strings.Contains(path, "//"):
		return errors.New("the path has an empty segment")
	case strings.Contains(path, `\`):
		return errors.New("the path has a backslash")
	case !utf8.ValidString(path):
		// Lax decoders read the overlong %C0%AE as a dot.
		return errors.New("the path isn't UTF-8")
	case strings.ContainsFunc(path, func(r rune) bool { return r < ' ' || r == 0x7f }):
		return errors.New("the path has a control character")
	}
	lower := strings.ToLower(path)
	for _, twice := range [...]string{"%2e", "%2f", "%5c", "%3b", "%25", "%u00"} {
		if strings.Contains(lower, twice) {
			return errors.New("the path is encoded twice")
		}
	}
	for segment := range strings.SplitSeq(path, "/") {
		name, _, hasParameters := strings.Cut(segment, ";")
		// Some servers trim spaces before they resolve dots.
		if name = strings.Trim(name, " "); name == "." || name == ".." || name == "" && hasParameters {
			return errors.New("the path has a dot segment")
		}
	}
	return nil
}

// isPlain is the quick answer for most paths: true if the path needs no
// escaping and none of its segments is empty or starts with a dot.
func isPlain(path string) bool {
	if path == "" || path[0] != '/' {
		return false
	}
	for i := 1; i < len(path); i++ {
		switch b := path[i]; {
		case 'a' <= b && b <= 'z', '0' <= b && b <= '9', 'A' <= b && b <= 'Z', b == '-', b == '_':
		case (b == '/' || b == '.') && path[i-1] != '/':
		default:
			return false
		}
	}
	return true
}

// ParseTarget reads a path with an optional query. Its error doesn't quote them,
// since a query may hold a token.
func ParseTarget(target string) (*url.URL, error) {
	u, err := url.ParseRequestURI(target)
	if err != nil || target[0] != '/' || strings.Contains(target, "#") {
		return nil, errors.New("the request target isn't a well-formed path")
	}
	return u, nil
}
