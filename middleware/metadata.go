package middleware

import (
	"net/http"

	"github.com/keygate/keygate/middleware/internal/metadata"
)

// A Resource describes your API to clients, as in
// https://www.rfc-editor.org/rfc/rfc9728.
type Resource struct {
	// URL is the API's identifier, exactly as clients call it, such as
	// https://api.example.com/mcp.
	URL string
	// Name is for people to read.
	Name string
	// Scopes are those that a client should ask for.
	Scopes []string
}

// Metadata returns the handler for Config.Resource's metadata, which challenges
// point to, and the path to serve it at without a token:
//
//	mux.Handle(gate.Metadata())
//
// Without Config.Resource the handler answers 404.
func (g *Gate) Metadata() (path string, handler http.Handler) {
	if g.metadata.Path == "" {
		return metadata.WellKnown, http.NotFoundHandler()
	}
	return g.metadata.Path, &g.metadata
}
