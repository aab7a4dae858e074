package middleware

import (
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"

	"github.com/keygate/keygate/middleware/internal/credential"
	"github.com/keygate/keygate/middleware/internal/reply"
	"github.com/keygate/keygate/middleware/internal/unixtime"
	"github.com/keygate/keygate/middleware/problem"
)

const minPushSecretBytes = 16

// RevocationHandler returns a handler that the authorization server of issuer
// can push revocations to. It takes a POST with secret as its bearer token, and
// a JSON object with one of "token", "jti", "client_id", "sub" and "sid". The
// first two may come with "exp", and the others with "issued_before", in Unix
// seconds. It answers 204, or 503 if the push should be repeated.
func (g *Gate) RevocationHandler(issuer, secret string) (http.Handler, error) {
	if g.servers.Of(issuer) == nil {
		return nil, fmt.Errorf("middleware: issuer is none of the key managers', %q", g.servers.Issuers) // it may be the secret, swapped
	}
	if len(secret) < minPushSecretBytes || credential.CheckSyntax(secret) != nil {
		return nil, fmt.Errorf("middleware: secret needs at least %d characters, all fit for a bearer token", minPushSecretBytes)
	}
	want := credential.Hash(secret)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var sent credential.Sent
		if code, _ := sent.Read(r, len(secret)+g.config.MaxTokenBytes); code != "" || subtle.ConstantTimeCompare(sent.Digest[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", `Bearer realm="revocations"`)
			reply.Problem(w, problem.InvalidToken, "The secret is missing or wrong.")
			return
		}
		if r.Method != http.MethodPost {
			w.Header().Set("Allow", http.MethodPost)
			reply.Problem(w, problem.MethodNotAllowed, "Use POST.")
			return
		}
		revocation, err := readPush(http.MaxBytesReader(w, r.Body, int64(g.config.MaxTokenBytes)+1024))
		if err == nil {
			revocation.Issuer = issuer
			err = g.Revoke(r.Context(), revocation)
		}
		switch {
		case errors.Is(err, ErrInvalidRevocation):
			reply.Problem(w, problem.InvalidRequest, err.Error())
		case err != nil:
			g.log.Write(r.Context(), slog.LevelError, "pushed revocation failed", slog.String("cause", err.Error()))
			w.Header().Set("Retry-After", "1")
			reply.Problem(w, problem.Unavailable, "The revocation wasn't stored. Send it again.")
		default:
			w.WriteHeader(http.StatusNoContent)
		}
	}), nil
}

func readPush(body io.Reader) (Revocation, error) {
	var push struct {
		Token        string  `json:"token"`
		TokenID      string  `json:"jti"`
		ClientID     string  `json:"client_id"`
		Subject      string  `json:"sub"`
		SessionID    string  `json:"sid"`
		IssuedBefore float64 `json:"issued_before"`
		ExpiresAt    float64 `json:"exp"`
	}
	decoder := json.NewDecoder(body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&push); err != nil {
		return Revocation{}, fmt.Errorf("%w: %.200s", ErrInvalidRevocation, err.Error())
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return Revocation{}, fmt.Errorf("%w: more follows the JSON object", ErrInvalidRevocation)
	}
	if push.IssuedBefore < 0 || push.ExpiresAt < 0 {
		return Revocation{}, fmt.Errorf("%w: times are Unix seconds", ErrInvalidRevocation)
	}
	return Revocation{
		Token: push.Token, TokenID: push.TokenID, ClientID: push.ClientID, Subject: push.Subject, SessionID: push.SessionID,
		IssuedBefore: unixtime.Of(push.IssuedBefore), ExpiresAt: unixtime.Of(push.ExpiresAt),
	}, nil
}
