package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/middleware/problem"
)

// A trial is one request through the gate that serve would make. The verdict is
// that gate's own, so doctor can't disagree with it: the steps only put it into words.
type trial struct {
	request *http.Request
	routed  bool // the catalog gives the policy
	config  middleware.Config
	policy  catalog.Policy

	event    middleware.Event
	revoked  bool
	answer   atomic.Pointer[validation] // nil unless a key manager was asked
	userInfo atomic.Pointer[userInfo]   // likewise
}

type validation struct {
	server *server
	facts  keymanager.Token
	err    error
}

type userInfo struct {
	attributes map[string]json.RawMessage
	err        error
}

// A witness notes what its key manager says, which a gate keeps to itself, and
// tells a second gate the same.
type witness struct {
	*keymanager.Standard
	server *server
	trial  *trial
}

func (w witness) ValidateToken(ctx context.Context, token string) (keymanager.Token, error) {
	if w.trial.answer.Load() == nil {
		facts, err := w.Standard.ValidateToken(ctx, token)
		facts.Issuer = cmp.Or(facts.Issuer, w.Issuer())
		w.trial.answer.Store(&validation{w.server, facts, err})
	}
	answer := w.trial.answer.Load()
	return answer.facts, answer.err
}

func (w witness) UserInfo(ctx context.Context, token, subject string) (map[string]json.RawMessage, error) {
	attributes, err := w.Standard.UserInfo(ctx, token, subject)
	w.trial.userInfo.Store(&userInfo{attributes, err})
	return attributes, err
}

// facts is nil unless a key manager vouched for the token.
func (t *trial) facts() *keymanager.Token {
	if answer := t.answer.Load(); answer != nil && answer.err == nil {
		return &answer.facts
	}
	return nil
}

// try makes the call with these key managers, one for each server.
func (v *visit) try(ctx context.Context, keyManagers []*keymanager.Standard) (*trial, error) {
	t, err := v.prepare(ctx)
	if err != nil {
		return nil, err
	}
	s := &system.System{Config: v.Config, Log: v.Log}
	defer s.Close()
	for i, km := range keyManagers {
		s.KeyManagers = append(s.KeyManagers, witness{km, v.servers[i], t})
	}
	if t.event, err = t.send(s, t.config); err != nil {
		return nil, err
	}
	// A revocation is the one cause that the facts don't show: it is to blame if a
	// gate that knows of none answers otherwise.
	if refusal := t.event.Refusal; refusal != nil && refusal.Code == problem.InvalidToken && t.facts() != nil {
		forgetful := t.config
		forgetful.Revocations, forgetful.Signer = nil, nil
		other, err := t.send(s, forgetful)
		if err != nil {
			return nil, err
		}
		t.revoked = other.Refusal == nil || other.Refusal.Error() != refusal.Error()
	}
	t.policy.Audience = cmp.Or(t.policy.Audience, t.config.Audience)
	return t, nil
}

func (v *visit) prepare(ctx context.Context) (*trial, error) {
	method, target, _ := strings.Cut(cmp.Or(v.call.Request, "GET /"), " ")
	path, err := url.ParseRequestURI(strings.TrimSpace(target))
	if err != nil {
		return nil, exit.Errorf(exit.Usage, `--request takes a method and a path, such as "GET /photos/v1/albums"`)
	}
	if err := v.openCatalog(ctx); err != nil {
		return nil, err
	}
	request := &http.Request{Method: strings.ToUpper(method), URL: path, Header: http.Header{"Authorization": {"Bearer " + v.call.Token}}}
	t := &trial{request: request.WithContext(ctx), routed: v.call.Request != "", config: v.GateConfig()}
	if t.config.Signer, err = v.Config.TrialSigner(); err != nil {
		return nil, err
	}
	if t.routed {
		if route := v.Catalog.Route(request.Method, path.EscapedPath()).Route; route != nil {
			t.policy = route.Policy
		}
		return t, nil
	}
	t.config.InsecureAllowAnyAudience = t.config.Audience == "" // which the report warns of
	t.policy.Scopes = [][]string{strings.Fields(strings.Join(v.call.Scopes, " "))}
	if err := t.policy.Validate(); err != nil {
		return nil, exit.Errorf(exit.Invalid, "--scope: %w", err)
	}
	return t, nil
}

func (t *trial) send(s *system.System, config middleware.Config) (event middleware.Event, err error) {
	config.OnEvent = func(_ context.Context, e middleware.Event) { event = e }
	gate, err := s.NewGate(config)
	if err != nil {
		return event, err
	}
	guard := gate.Wrap
	if !t.routed {
		guard = gate.Protect(t.policy)
	}
	guard(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(httptest.NewRecorder(), t.request)
	return event, nil
}
