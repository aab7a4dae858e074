package middleware

import (
	"context"
	"log/slog"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware/internal/tokens"
)

// ineffective lists what can't take effect for a token. Revocations are kept as
// hashes, so they are listed whether or not there are any.
func (g *Gate) ineffective(e *tokens.Entry) (settings []string) {
	token := &e.Token
	if token.ClientID == "" {
		settings = append(settings, "revoke.client_id")
	}
	if token.Kind == keymanager.Application {
		return settings
	}
	if token.Subject == "" {
		if !g.config.Limits.User.IsZero() {
			settings = append(settings, "limits.user")
		}
		if g.backend != nil && g.backend.HasAttributes() {
			settings = append(settings, "attributes")
		}
		if token.UserInfoSubject == "" {
			settings = append(settings, "revoke.subject")
		}
	}
	if e.Server.EscapesLogout(token) {
		settings = append(settings, "logout")
	}
	return settings
}

// reportIneffective runs when a token's facts are fetched, so a warm request
// doesn't pay for it.
func (g *Gate) reportIneffective(ctx context.Context, e *tokens.Entry) {
	for _, setting := range g.ineffective(e) {
		if g.log.Due(setting + " " + e.Server.Issuer) {
			g.log.Write(ctx, slog.LevelWarn, "a setting can't take effect for a token", slog.String("setting", setting),
				slog.String("issuer", e.Server.Issuer), slog.String("client_id", e.Token.ClientID), slog.String("cause", whyIneffective(setting)))
		}
	}
}

func whyIneffective(setting string) string {
	switch setting {
	case "revoke.client_id":
		return "the token names no client: have the server send client_id, or name its claim in the key manager's Claims.ClientID"
	case "logout":
		return "the token has no sid, nor a sub that the server's logout tokens have: have the server put either in both"
	}
	return "the token names nobody: have the server send sub, name another claim in the key manager's Claims.Subject, " +
		"or show by Claims.Application that such tokens are applications' own"
}
