package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/text"
)

// ProductionBackends returns Backends or, in an API that has one, Backend.
func (a API) ProductionBackends() []string {
	if len(a.Backends) == 0 && a.Backend != "" {
		return []string{a.Backend}
	}
	return a.Backends
}

// withOneSpelling puts a lone backend in Backend, where every release finds it.
func (a API) withOneSpelling() API {
	if a.Backend == "" && len(a.Backends) == 1 && a.Backends[0] != "" {
		a.Backend, a.Backends = a.Backends[0], nil
	}
	return a
}

// withoutBackends hides from developers what stands behind the gateway.
func (a API) withoutBackends() API {
	a.Backend, a.Backends, a.SandboxBackend, a.BackendHost, a.BackendCertificate = "", nil, "", "", ""
	return a
}

// withStoredBackends is for a gateway of schema 1, which may still be running and
// reads only Backend. It gets the first of several. It gets none that needs a Host
// or a certificate, since without them the call could reach another service.
func (a API) withStoredBackends() API {
	if a.BackendHost != "" || a.BackendCertificate != "" {
		a.Backend, a.Backends = "", a.ProductionBackends()
	} else if len(a.Backends) > 0 {
		a.Backend = a.Backends[0]
	}
	return a
}

// withLoadedBackends undoes withStoredBackends.
func (a API) withLoadedBackends() API {
	if len(a.Backends) > 0 {
		a.Backend = ""
	}
	return a.withOneSpelling()
}

func (a API) checkBackends() error {
	switch {
	case a.Backend != "" && len(a.Backends) > 0:
		return errors.New("API.Backend and API.Backends are both set; clear one")
	case a.Timeout < 0:
		return errors.New("API.Timeout is negative")
	}
	if err := text.CheckLines("API.Backends", a.Backends...); err != nil {
		return err
	}
	for i, backend := range a.Backends {
		field := fmt.Sprintf("API.Backends[%d]", i)
		if backend == "" || slices.Contains(a.Backends[:i], backend) {
			return fmt.Errorf("%s is empty or repeats another", field)
		}
		if err := checkBackend(field, backend); err != nil {
			return err
		}
	}
	return cmp.Or(
		checkBackend("API.Backend", a.Backend),
		checkBackend("API.SandboxBackend", a.SandboxBackend),
		checkBackendHost(a.BackendHost),
		a.checkBackendCertificate(),
	)
}

// checkBackend doesn't quote the URL, which may hold a password.
func checkBackend(field, raw string) error {
	if raw == "" {
		return nil
	}
	if err := text.CheckLines(field, raw); err != nil {
		return err
	}
	u, err := url.Parse(raw)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return fmt.Errorf("%s must be an http or https URL with a host", field)
	}
	if u.User != nil || strings.ContainsAny(raw, "?#") {
		return fmt.Errorf("%s must have no user, query or fragment", field)
	}
	return nil
}

func checkBackendHost(host string) error {
	if host != "" && !isHost(host) {
		return errors.New("API.BackendHost must be a host in ASCII with an optional port, such as photos.internal:8443")
	}
	return nil
}

// isHost reports whether s is a name or an address, with an optional port.
func isHost(s string) bool {
	const alphabet, longest = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._:[]", 253 + len(":65535")
	u, err := url.Parse("http://" + s)
	return err == nil && u.Hostname() != "" && strings.Trim(s, alphabet) == "" && len(s) <= longest && !strings.HasSuffix(s, ":")
}

func (a API) checkBackendCertificate() error {
	if a.BackendCertificate == "" {
		return nil
	}
	if slices.ContainsFunc(backendURLs(a.ProductionBackends()), func(u *url.URL) bool { return u.Scheme != "https" }) {
		return errors.New("API.BackendCertificate needs every production backend to be an https URL")
	}
	return text.CheckName("API.BackendCertificate", a.BackendCertificate)
}

// setBackends gives a route all that the API says of its backends.
func (r *Route) setBackends(a API) {
	r.Backends, r.SandboxBackend = backendURLs(a.ProductionBackends()), backendURL(a.SandboxBackend)
	if len(r.Backends) > 0 {
		r.Backend = r.Backends[0]
	}
	r.BackendHost, r.BackendCertificate, r.Timeout = a.BackendHost, a.BackendCertificate, a.Timeout
}

func backendURLs(raw []string) (urls []*url.URL) {
	for _, backend := range raw {
		if u := backendURL(backend); u != nil {
			urls = append(urls, u)
		}
	}
	return urls
}

func backendURL(raw string) *url.URL {
	if u, err := url.Parse(raw); err == nil && raw != "" {
		return u
	}
	return nil
}
