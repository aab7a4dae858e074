package middleware

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/keygate/keygate/middleware/internal/credential"
)

// logRefusal tells the operator the cause, which the client doesn't learn.
func (g *Gate) logRefusal(c *call, refusal *Refusal) {
	ctx := c.request.Context()
	level := slog.LevelDebug
	if refusal.cause != nil && ctx.Err() == nil {
		level = slog.LevelInfo
		if refusal.Status == http.StatusServiceUnavailable {
			level = g.log.Level(refusal.cause.Error())
		}
	}
	g.logCause(ctx, level, "request refused", c, refusal)
}

func (g *Gate) logCause(ctx context.Context, level slog.Level, message string, c *call, refusal *Refusal) {
	if !g.log.Enabled(ctx, level) {
		return
	}
	cause := ""
	if refusal.cause != nil {
		cause = credential.Redact(refusal.cause, refusal.cause, c.credential.Token).Error()
	}
	attrs := []slog.Attr{slog.String("code", string(refusal.Code)), slog.Int("status", refusal.Status)}
	add := func(key, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(key, value))
		}
	}
	add("cause", cause)
	add("operation", c.operation())
	if c.route != nil {
		add("api", c.route.API)
	}
	if c.entry != nil {
		add("client_id", c.entry.Token.ClientID)
	}
	g.log.Write(ctx, level, message, attrs...)
}
