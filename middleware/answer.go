package middleware

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/middleware/internal/reply"
	"github.com/keygate/keygate/middleware/problem"
)

func (g *Gate) writeRefusal(w http.ResponseWriter, c *call, refusal *Refusal) {
	g.logRefusal(c, refusal)
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	if challenge := g.challenge(c, refusal); challenge != "" {
		header.Set("WWW-Authenticate", challenge)
	}
	if refusal.RetryAfter > 0 {
		reply.SetRetryAfter(header, refusal.RetryAfter)
	}
	if refusal.allow != "" {
		header.Set("Allow", refusal.allow)
	}
	reply.SetRateLimit(header, &c.quota)

	// gRPC refuses with status 200, which a proxy that asks us takes for a yes.
	switch contentType := reply.GRPCContentType(c.request); {
	case contentType != "" && !c.delegated:
		reply.GRPC(w, contentType, refusal.Code, refusal.Status)
	case g.config.WriteRefusal != nil:
		reply.Custom(w, refusal.Status, func(w http.ResponseWriter) { g.config.WriteRefusal(w, c.request, refusal) })
	default:
		reply.Problem(w, refusal.Code, refusal.Message)
	}
}

// challenge follows https://www.rfc-editor.org/rfc/rfc6750#section-3 and
// https://www.rfc-editor.org/rfc/rfc9449#section-7.1.
func (g *Gate) challenge(c *call, refusal *Refusal) string {
	scopes := refusal.Scopes
	parameters := []string{`realm="api"`}
	switch refusal.Code {
	case problem.InvalidRequest, problem.InvalidToken, problem.InvalidProof, problem.InsufficientScope:
		parameters = append(parameters, `error="`+string(refusal.Code)+`"`)
	case problem.MissingToken:
	default:
		return ""
	}
	// MCP clients ask for the scopes that a 401 names.
	if sets := c.route.Policy.Scopes; refusal.Status == http.StatusUnauthorized && len(sets) > 0 {
		scopes = sets[0]
	}
	if len(scopes) > 0 {
		parameters = append(parameters, "scope="+strconv.QuoteToASCII(strings.Join(scopes, " ")))
	}
	// For another audience the metadata would send the client for the wrong token.
	if audience := g.audience(&c.route.Policy); g.metadata.URL != "" && (audience == g.config.Audience || audience == g.config.Resource.URL) {
		parameters = append(parameters, `resource_metadata="`+g.metadata.URL+`"`)
	}
	if c.credential.DPoP || c.route.Policy.RequireDPoP {
		return "DPoP " + strings.Join(parameters, ", ") + `, algs="` + strings.Join(jose.Algorithms(), " ") + `"`
	}
	return "Bearer " + strings.Join(parameters, ", ")
}
