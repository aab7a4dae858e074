// Package metadata makes and serves protected resource metadata, as in
// https://www.rfc-editor.org/rfc/rfc9728.
package metadata

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/keygate/keygate/internal/forwarded"
	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/middleware/internal/reply"
	"github.com/keygate/keygate/middleware/internal/urlpath"
	"github.com/keygate/keygate/middleware/problem"
)

// WellKnown starts the path of every document.
const WellKnown = "/.well-known/oauth-protected-resource"

// A Resource is middleware.Resource.
type Resource struct {
	URL    string
	Name   string
	Scopes []string
}

// A Document describes a Resource. The zero value is no document.
type Document struct {
	URL, Path string
	body      []byte
}

// New returns the document, which is zero for a zero resource.
func New(resource Resource, issuers []string) (Document, error) {
	if resource.URL == "" {
		if resource.Name != "" || len(resource.Scopes) > 0 {
			return Document{}, errors.New("Config.Resource.URL is empty")
		}
		return Document{}, nil
	}
	u, err := forwarded.ParseBaseURL(resource.URL)
	if err == nil {
		err = httpcall.CheckURL(resource.URL)
	}
	if err == nil {
		_, err = urlpath.Check(u)
	}
	if err != nil {
		return Document{}, fmt.Errorf("Config.Resource.URL: %w", err)
	}
	m := Document{Path: WellKnown}
	if u.Path != "/" {
		m.Path += u.EscapedPath()
	}
	m.URL = u.Scheme + "://" + u.Host + m.Path
	m.body, err = json.Marshal(struct {
		Resource         string   `json:"resource"`
		Servers          []string `json:"authorization_servers"`
		Name             string   `json:"resource_name,omitempty"`
		Scopes           []string `json:"scopes_supported,omitempty"`
		Methods          []string `json:"bearer_methods_supported"`
		ProofAlgorithms  []string `json:"dpop_signing_alg_values_supported"`
		CertificateBound bool     `json:"tls_client_certificate_bound_access_tokens"`
	}{resource.URL, issuers, resource.Name, resource.Scopes, []string{"header"}, jose.Algorithms(), true})
	return m, err
}

// IsAt reports whether u asks for the document.
func (m *Document) IsAt(u *url.URL) bool {
	return m.Path != "" && strings.HasPrefix(u.Path, WellKnown) && u.EscapedPath() == m.Path
}

func (m *Document) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The document is public, and clients in browsers need it.
	header := w.Header()
	header.Set("Access-Control-Allow-Origin", "*")
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		header.Set("Content-Type", "application/json")
		_, _ = w.Write(m.body)
	case http.MethodOptions:
		header.Set("Access-Control-Allow-Headers", "*")
		w.WriteHeader(http.StatusNoContent)
	default:
		header.Set("Allow", "GET, HEAD, OPTIONS")
		reply.Problem(w, problem.MethodNotAllowed, "Use GET.")
	}
}
