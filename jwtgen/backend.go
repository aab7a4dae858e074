package jwtgen

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/keygate/keygate/keymanager"
)

// Wrap admits to next only requests with exactly one header that holds a good
// JWT, and puts its claims in their context. Others get 401, or 503 if the keys
// can't be fetched.
func (v *Verifier) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		values := r.Header[v.header]
		if len(values) != 1 {
			v.refuse(w, r, invalid(fmt.Errorf("the request has %d %s headers", len(values), v.header)))
			return
		}
		jwt := values[0]
		if scheme, rest, _ := strings.Cut(jwt, " "); v.header == "Authorization" && strings.EqualFold(scheme, "Bearer") {
			jwt = strings.TrimLeft(rest, " ")
		}
		claims, err := v.Verify(r.Context(), jwt)
		if err != nil {
			v.refuse(w, r, err)
			return
		}
		next.ServeHTTP(w, r.WithContext(NewContext(r.Context(), claims)))
	})
}

// refuse gives the client the class of the failure, and the log its cause.
func (v *Verifier) refuse(w http.ResponseWriter, r *http.Request, cause error) {
	status, code := http.StatusUnauthorized, "invalid_backend_jwt"
	if errors.Is(cause, keymanager.ErrInvalidToken) {
		v.logger.InfoContext(r.Context(), "jwtgen: refused a backend JWT", "error", cause)
		// A 401 must have a challenge, and Bearer would blame the access token.
		w.Header().Set("WWW-Authenticate", "Backend-JWT")
	} else {
		v.logger.ErrorContext(r.Context(), "jwtgen: can't check a backend JWT", "error", cause)
		status, code = http.StatusServiceUnavailable, "backend_keys_unavailable"
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/problem+json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"title":%q,"status":%d,"code":%q}`+"\n", http.StatusText(status), status, code)
}

type contextKey struct{}

// FromContext returns the claims that [Verifier.Wrap] checked.
func FromContext(ctx context.Context) (Claims, bool) {
	claims, ok := ctx.Value(contextKey{}).(Claims)
	return claims, ok
}

// NewContext returns a context that holds claims, for handlers' tests.
func NewContext(ctx context.Context, claims Claims) context.Context {
	return context.WithValue(ctx, contextKey{}, claims)
}
