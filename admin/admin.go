// Package admin serves a catalog as a JSON API. Start with [New], and see
// /openapi.json for its routes.
//
// It holds no rule of its own: package manage decides who may do what.
package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/keygate/keygate/admin/internal/routes"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/throttle"
)

// Config configures the API.
type Config struct {
	// Manager holds the rules. Tokens need the AdminAudience of its catalog's Config.
	Manager *manage.Manager

	// Gate checks the tokens. Give it the gateway's key managers and Revocations. It may
	// be the gateway's own, whose limits and events then take in these calls.
	Gate *middleware.Gate

	// Limit caps the requests of one user or program, at this process. The default is
	// 1,200 a minute.
	Limit throttle.Limit
}

// workTime is how long an admitted request may take, in place of the server's
// WriteTimeout: a change can wait for many calls to an authorization server.
const workTime = 10 * time.Minute

type handler struct {
	config  Config
	limiter *throttle.Local
	routes  *routes.Routes
	guarded http.Handler
}

// New returns the API's handler, which [http.StripPrefix] can mount under any path. Keep
// it off the gateway's port. It fails if the audience is the gateway's or an API's.
func New(ctx context.Context, config Config) (http.Handler, error) {
	h, err := newHandler(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("admin: %w", err)
	}
	return h, nil
}

func newHandler(ctx context.Context, config Config) (*handler, error) {
	if config.Manager == nil || config.Gate == nil {
		return nil, errors.New("Config.Manager and Config.Gate are required")
	}
	config.Limit = cmp.Or(config.Limit, throttle.Limit{Requests: 1200, Per: time.Minute})
	if err := config.Limit.Validate(); err != nil {
		return nil, fmt.Errorf("Config.Limit: %w", err)
	}
	audience, err := config.Manager.AdminAudience(ctx)
	if err != nil {
		return nil, err
	}
	// An API's ID may have a slash.
	policy := middleware.Policy{Audience: audience, AllowEncodedSlashes: true}
	if err := config.Gate.ValidatePolicy(policy); err != nil {
		return nil, err
	}
	h := &handler{config: config}
	if h.limiter, err = throttle.New(throttle.Config{}); err != nil {
		return nil, err
	}
	h.guarded = config.Gate.Protect(policy)(http.HandlerFunc(h.serveCaller))
	h.routes, err = routes.New(config.Manager)
	return h, err
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if r.URL.Path == "/openapi.json" && (r.Method == http.MethodGet || r.Method == http.MethodHead) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(h.routes.Document())
		return
	}
	h.guarded.ServeHTTP(w, r)
}

func (h *handler) serveCaller(w http.ResponseWriter, r *http.Request) {
	caller, _ := middleware.FromContext(r.Context())
	// The kind keeps a user from spending the requests of a program with the same name.
	key := throttle.Key{Level: throttle.User, Space: caller.Issuer, ID: string(caller.Kind) + " " + cmp.Or(caller.Subject, caller.ClientID)}
	if result, err := h.limiter.Take(r.Context(), []throttle.Quota{{Key: key, Limit: h.config.Limit}}); err != nil || !result.Allowed {
		w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(result.Reset.Seconds()))))
		routes.WriteProblem(w, http.StatusTooManyRequests, "throttled", "you have made too many requests; wait as long as Retry-After says")
		return
	}
	if err := h.config.Manager.CheckAdminToken(caller); err != nil {
		refusal := h.config.Manager.Explain(err)
		routes.WriteProblem(w, refusal.Status, refusal.Code, refusal.Message)
		return
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(workTime)) // not every writer has one
	h.routes.Serve(w, r, h.config.Manager.As(caller, "admin"))
}
