package main

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/jwtgen"
)

type demoAlbum struct {
	ID    int    `json:"id"`
	Title string `json:"title"`
}

// demoBackend answers for the sample APIs, and for any that the demo's users publish.
func demoBackend(gateway string, log *slog.Logger) http.Handler {
	albums := []demoAlbum{{2, "First snow"}, {1, "Summer in Lisbon"}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /albums", func(w http.ResponseWriter, r *http.Request) {
		limit, err := strconv.Atoi(r.FormValue("limit"))
		if err != nil || limit < 1 {
			limit = len(albums)
		}
		answerDemo(w, r, "albums", albums[:min(limit, len(albums))])
	})
	mux.HandleFunc("POST /albums", func(w http.ResponseWriter, r *http.Request) {
		album := demoAlbum{Title: "Untitled"}
		_ = json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20)).Decode(&album) // the body is optional
		answerDemo(w, r, "album", demoAlbum{len(albums) + 1, album.Title})
	})
	mux.HandleFunc("GET /albums/{id}", func(w http.ResponseWriter, r *http.Request) {
		for _, album := range albums {
			if strconv.Itoa(album.ID) == r.PathValue("id") {
				answerDemo(w, r, "album", album)
				return
			}
		}
		http.Error(w, "no such album", http.StatusNotFound)
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { answerDemo(w, r, "request", r.Method+" "+r.URL.Path) })

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		jwt := r.Header.Get(jwtgen.DefaultHeader)
		if jwt == "" { // a public operation
			fmt.Fprintln(w, "ok")
			return
		}
		// A real backend has one audience, and one verifier.
		verifier, err := jwtgen.NewVerifier(jwtgen.VerifierConfig{
			Issuer: config.DefaultJWTIssuer, Audience: audienceIn(jwt), JWKSURL: gateway + system.JWKSPath, Logger: log,
		})
		if err != nil {
			http.Error(w, "the JWT names no API", http.StatusUnauthorized)
			return
		}
		verifier.Wrap(mux).ServeHTTP(w, r)
	})
}

// audienceIn verifies nothing, and is empty for what isn't a backend JWT.
func audienceIn(jwt string) string {
	_, rest, _ := strings.Cut(jwt, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, _ := base64.RawURLEncoding.DecodeString(encoded)
	var claims struct{ Aud string }
	_ = json.Unmarshal(payload, &claims)
	return claims.Aud
}

// answerDemo sends a value, and what the verified JWT says of the caller.
func answerDemo(w http.ResponseWriter, r *http.Request, name string, value any) {
	claims, _ := jwtgen.FromContext(r.Context())
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(map[string]any{
		name: value, "application": claims.ApplicationName, "owner": claims.ApplicationOwner, "plan": claims.Plan,
		"client_id": claims.ClientID, "scope": strings.Join(claims.Scopes, " "),
	})
}
