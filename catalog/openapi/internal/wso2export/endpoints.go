package wso2export

import (
	"cmp"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// readEndpoints quotes no URL, since one may hold a password.
func (r *reader) readEndpoints() {
	config, endpoints := r.get(r.At, "endpointConfig"), &reader{Tree: r.Tree, API: r.API}
	if text := config.Value(); text != "" { // JSON in a string, before release 4
		files, err := source.NewFiles(strings.NewReader(text), nil, "")
		if err != nil {
			r.note("endpointConfig", "it can't be read; give --backend")
			return
		}
		endpoints.Tree = files.Tree(maxWork)
		config = endpoints.Root
	}
	kind := endpoints.Find(config, "endpoint_type").Value()
	if implementation := r.Find(r.At, "endpointImplementationType").Value() + r.Find(r.At, "implementation").Value(); implementation != "" && implementation != "ENDPOINT" {
		kind = implementation
	}
	switch kind {
	case "", "http", "address", "load_balance", "failover":
	default:
		r.note("endpointConfig", "an endpoint of the type %s isn't carried over; give --backend", source.Shown(kind))
		return
	}
	r.Backends = endpoints.urls(config, "production_endpoints", "--backend")
	if sandbox := endpoints.urls(config, "sandbox_endpoints", "--sandbox-backend"); len(sandbox) > 0 {
		if r.SandboxBackend = sandbox[0]; len(sandbox) > 1 {
			r.note("sandbox_endpoints", "only the first is carried over")
		}
	}
	for _, key := range []string{"production_failovers", "sandbox_failovers"} {
		if !endpoints.Find(config, key).IsEmpty() {
			r.note(key, "not carried over")
		}
	}
	if security := endpoints.Find(config, "endpoint_security"); endpoints.Find(security, "production", "enabled").IsTrue() ||
		endpoints.Find(security, "sandbox", "enabled").IsTrue() {
		r.note("endpoint_security", "the backend's credentials aren't carried over; have it check the backend JWT, or a client certificate")
	}
}

func (r *reader) urls(config *source.Place, key, flag string) (urls []string) {
	at := r.Find(config, key)
	endpoints := []*source.Place{at}
	if at.IsList() {
		endpoints = r.items(at)
	}
	tuned := false
	for _, endpoint := range endpoints {
		if url := strings.TrimSpace(cmp.Or(r.Find(endpoint, "url").Value(), endpoint.Value())); url != "" {
			urls = append(urls, url)
		}
		tuned = tuned || !r.Find(endpoint, "config").IsEmpty()
	}
	if strings.Contains(strings.Join(urls, ""), "{") || (catalog.API{Name: "any", Context: "/", Backends: urls}).Validate() != nil {
		r.note(key, "not carried over, since a backend is a plain http or https URL, with no user, query or variable; give %s", flag)
		return nil
	}
	if tuned {
		r.note(key, "their timeouts, retries and suspension aren't carried over")
	}
	return urls
}
