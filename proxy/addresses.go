package proxy

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// mapAddresses turns the backend's names for its resources into the client's. It works
// on the text, so that all else stays as the backend wrote it.
func (x *exchange) mapAddresses(header http.Header) {
	for _, field := range [...]string{"Location", "Content-Location"} {
		for i, location := range header[field] {
			header[field][i] = x.publicLocation(location)
		}
	}
	for i, cookie := range header["Set-Cookie"] {
		header["Set-Cookie"][i] = x.publicCookie(cookie)
	}
}

func (x *exchange) publicLocation(location string) string {
	end := len(location)
	if i := strings.IndexAny(location, "?#"); i >= 0 {
		end = i
	}
	path, backend, origin := location[:end], x.url, ""
	if scheme, rest, found := strings.Cut(path, "//"); found && !strings.Contains(scheme, "/") {
		host, _, _ := strings.Cut(rest, "/")
		if backend = x.backendAt(strings.ToLower(scheme), host); backend == nil {
			return location
		}
		if path = cmp.Or(rest[len(host):], "/"); x.target.Host != "" {
			origin = x.target.Scheme + "://" + x.target.Host
		}
	}
	public, ok := publicPath(path, backend, x.target.Prefix)
	if !ok {
		return location
	}
	return origin + public + location[end:]
}

// backendAt returns the API's backend at a URL's scheme, with its colon, and host.
func (x *exchange) backendAt(scheme, host string) *url.URL {
	if scheme = cmp.Or(strings.TrimSuffix(scheme, ":"), x.url.Scheme); scheme != "http" && scheme != "https" {
		return nil
	}
	// The scheme may differ, as a backend behind its own TLS terminator gets it wrong.
	host = withoutUsualPort(scheme, host)
	isAt := func(u *url.URL) bool { return strings.EqualFold(host, withoutUsualPort(u.Scheme, u.Host)) }
	route := x.target.Route
	switch {
	case isAt(x.url):
		return x.url
	case x.target.Sandbox:
		return nil
	case route.BackendHost != "" && isAt(&url.URL{Scheme: x.url.Scheme, Host: route.BackendHost}):
		return x.url
	}
	if i := slices.IndexFunc(route.Backends, isAt); i >= 0 {
		return route.Backends[i]
	}
	return nil
}

func withoutUsualPort(scheme, host string) string {
	if scheme == "https" {
		return strings.TrimSuffix(host, ":443")
	}
	return strings.TrimSuffix(host, ":80")
}

// publicCookie leaves Path=/, which asks for the whole site and which "__Host-" needs.
func (x *exchange) publicCookie(cookie string) string {
	parts := strings.Split(cookie, ";")
	for i := 1; i < len(parts); i++ {
		name, path, _ := strings.Cut(parts[i], "=")
		if path = strings.TrimSpace(path); path == "/" || !strings.EqualFold(strings.TrimSpace(name), "path") {
			continue
		}
		if public, ok := publicPath(path, x.url, x.target.Prefix); ok {
			parts[i] = name + "=" + public
		}
	}
	return strings.Join(parts, ";")
}

// publicPath returns false for a path that the gateway doesn't lead to. One under both
// the backend's base and the public prefix goes by the longer of them.
func publicPath(path string, backend *url.URL, prefix string) (string, bool) {
	base := strings.TrimSuffix(backend.EscapedPath(), "/")
	rest, ofBackend := under(path, base)
	if _, public := under(path, prefix); public && prefix != "" && (!ofBackend || len(prefix) >= len(base)) {
		return path, true
	}
	// With no prefix before it, such a rest would name another host.
	if !ofBackend || prefix == "" && (strings.HasPrefix(rest, "//") || strings.HasPrefix(rest, `/\`) || strings.HasPrefix(rest, "/\t")) {
		return "", false
	}
	return cmp.Or(prefix+rest, "/"), true
}

func under(path, prefix string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, prefix)
	return rest, ok && path != "" && (rest == "" || rest[0] == '/')
}
