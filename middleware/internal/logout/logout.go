// Package logout speaks the receiving side of
// https://openid.net/specs/openid-connect-backchannel-1_0.html.
package logout

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/internal/tokenfault"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/problem"
)

// Serve answers a logout request, whose token it gives to accept. Of accept's
// errors, keymanager.ErrInvalidToken is the sender's fault, and any other is ours.
// The code is empty if the request was accepted.
func Serve(w http.ResponseWriter, r *http.Request, maxTokenBytes int, log *boundedlog.Log, accept func(token string) error) (problem.Code, error) {
	w.Header().Set("Cache-Control", "no-store")
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		answer(w, http.StatusMethodNotAllowed, "invalid_request", "Use POST.")
		return problem.MethodNotAllowed, nil
	}
	token, err := read(w, r, maxTokenBytes)
	if err == nil {
		err = accept(token)
	}
	if err == nil {
		w.WriteHeader(http.StatusOK)
		return "", nil
	}
	cause := credential.Redact(err, err, token)
	if !errors.Is(err, keymanager.ErrInvalidToken) {
		// The specification has 400 for this too, which no server would try again.
		log.Write(r.Context(), slog.LevelError, "signing out failed", slog.String("cause", cause.Error()))
		w.Header().Set("Retry-After", "1")
		answer(w, http.StatusServiceUnavailable, "temporarily_unavailable", "The logout wasn't recorded. Send it again.")
		return problem.Unavailable, cause
	}
	// What anyone can send stays out of the warnings.
	level, code := slog.LevelInfo, problem.InvalidRequest
	if errors.Is(err, tokenfault.ErrUnfit) {
		level, code = slog.LevelWarn, problem.InvalidToken
	}
	log.Write(r.Context(), level, "logout token refused, so nobody is signed out", slog.String("cause", cause.Error()))
	answer(w, http.StatusBadRequest, "invalid_request", "The logout token is not valid here.")
	return code, cause
}

// An unfit token is the server's own, so its refusal means a fault in the set-up.
type unfit struct{ error }

func (unfit) Unwrap() []error { return []error{keymanager.ErrInvalidToken, tokenfault.ErrUnfit} }

func read(w http.ResponseWriter, r *http.Request, maxTokenBytes int) (string, error) {
	form := r.WithContext(r.Context())
	form.Body = http.MaxBytesReader(w, r.Body, int64(maxTokenBytes)+1024)
	if err := form.ParseForm(); err != nil || len(form.PostForm["logout_token"]) != 1 {
		return "", fmt.Errorf("%w: the body is no form with one logout_token of at most Config.MaxTokenBytes", keymanager.ErrInvalidToken)
	}
	return form.PostForm.Get("logout_token"), nil
}

// answer follows https://www.rfc-editor.org/rfc/rfc6749#section-5.2.
func answer(w http.ResponseWriter, status int, code, description string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": code, "error_description": description})
}

// Check holds a verified logout token to the rules of an ID token's times and
// audience: it must be for clients that we know, and for no others.
func Check(facts *keymanager.Token, clockSkew time.Duration, knows func(client string) (bool, error)) error {
	now := time.Now()
	switch {
	case !now.Before(facts.ExpiresAt):
		return unfit{fmt.Errorf("it expired at %s; check both clocks", facts.ExpiresAt.UTC().Format(time.RFC3339))}
	case facts.IssuedAt.After(now.Add(clockSkew)) || facts.NotBefore.After(now.Add(clockSkew)):
		return unfit{errors.New("its iat or nbf is further ahead than Config.ClockSkew; check both clocks")}
	case facts.IssuedAt.IsZero() || len(facts.Audience) == 0 || facts.Subject == "" && facts.SessionID == "":
		return unfit{errors.New("the key manager found no iat, no audience, or neither a subject nor a session in it")}
	}
	for _, client := range facts.Audience {
		if known, err := knows(client); err != nil {
			return fmt.Errorf("looking up a client: %w", err)
		} else if !known {
			return unfit{fmt.Errorf("its audience has the client %.200q, which is no application's in the catalog: "+
				"map it to one, or list it in LogoutConfig.ClientIDs (logout_client_ids)", client)}
		}
	}
	return nil
}
