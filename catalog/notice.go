package catalog

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/keygate/keygate/catalog/internal/lease"
	"github.com/keygate/keygate/keymanager"
)

// A Listener hears what a call has to say beside its results. Its functions run
// before the call returns, on the caller's goroutine.
type Listener struct {
	// Notice gets each notice. If it is nil, they go to [Config].Logger.
	Notice func(Notice)

	// Secret gets the new secret of an application's client, which some servers
	// issue with every update. The old one has stopped working, and the new one is
	// stored nowhere. Set it only for a caller who may see the secrets of all the
	// applications that the call touches. If it is nil, the call reports that the
	// owner must renew the client, and so does [Publisher.Reconcile] from then on.
	Secret func(application string, which Client, issued keymanager.Client)
}

type listenerKey struct{}

// WithListener returns a context under which each call of a [Portal] or a
// [Publisher] reports to listener.
func WithListener(ctx context.Context, listener Listener) context.Context {
	return context.WithValue(ctx, listenerKey{}, listener)
}

func listenerOf(ctx context.Context) Listener {
	listener, _ := ctx.Value(listenerKey{}).(Listener)
	return listener
}

// A Notice says what a server did otherwise than it was asked, where that doesn't
// fail the call. Its fields mean what those of a [SyncError] do.
type Notice struct {
	Code string `json:"code,omitempty"`
	// Text names the subject, the cause and the cure.
	Text string `json:"text"`
	// Left reports that the call leaves something to mend.
	Left bool `json:"left,omitempty"`

	Issuer      string `json:"issuer,omitempty"`
	API         string `json:"api,omitempty"`
	Application string `json:"application,omitempty"`
	ClientID    string `json:"client_id,omitempty"`
	Sandbox     bool   `json:"sandbox,omitempty"`
	RepairID    string `json:"repair_id,omitempty"`
}

// A SyncError says that the catalog holds a change, and the gate enforces it,
// but a server doesn't have it yet. Find it with [errors.As].
type SyncError struct {
	// Issuer names the server. It is empty if the store failed before that.
	Issuer string
	// API is set for a resource set. Application and, if it is known, ClientID
	// are set for a client, and API too if the client lacks that API's scopes.
	API         string
	Application string
	ClientID    string

	// RepairID is set where no retry can help. Err then says what to do by hand,
	// and [Publisher.Dismiss] takes the ID.
	RepairID string

	Err error

	// Code is the stable name of the kind of fault, from the table in
	// docs/catalog.md. It is empty for an outage.
	Code string
	// Sandbox reports that the client is the sandbox one.
	Sandbox bool
}

// The codes of faults, and then those of mere notices.
const (
	codeBusy        = "busy"
	codeUnanswered  = "unanswered"
	codeNotDeleted  = "not_deleted"
	codeNotUpdated  = "not_updated"
	codeNotHonoured = "not_honoured"
	codeNotRead     = "not_read"
	codeNoKey       = "no_key"
	codeNoServer    = "no_key_manager"
	codeScopes      = "scopes_withheld"
	codeDiffers     = "differs"
	codeSecretLost  = "secret_not_taken"
	codeResourceSet = "resource_set"

	codeWaiting     = "waiting"
	codeChanged     = "changed"
	codeUnconfirmed = "unconfirmed"
	codeAdopted     = "adopted"
	codeNoEndpoint  = "no_resource_sets"
)

func (e *SyncError) Error() string {
	return fmt.Sprintf("catalog: stored, but %s is out of step at %s: %v", e.subject(), e.server(), e.Err)
}

func (e *SyncError) Unwrap() error { return e.Err }

// Notice returns the error as a notice of something left to mend.
func (e *SyncError) Notice() Notice {
	return Notice{
		Code: e.Code, Text: fmt.Sprintf("%s at %s: %v", e.subject(), e.server(), e.Err), Left: true,
		Issuer: e.Issuer, API: e.API, Application: e.Application, ClientID: e.ClientID, Sandbox: e.Sandbox, RepairID: e.RepairID,
	}
}

func (e *SyncError) subject() string {
	switch {
	case e.Application == "":
		return fmt.Sprintf("API %q", e.API)
	case e.ClientID == "":
		return fmt.Sprintf("a client of application %q", e.Application)
	}
	return fmt.Sprintf("client %q of application %q", e.ClientID, e.Application)
}

func (e *SyncError) server() string {
	if e.Issuer == "" {
		return "its server"
	}
	return e.Issuer
}

// with returns err as a fault of the subject of e. It gets the repair ID if no retry can help.
func (e SyncError) with(err error, repairID string) *SyncError {
	e.Err = err
	if m, ok := errors.AsType[manual](err); ok {
		e.Code, e.RepairID, e.Err = m.code, repairID, m.error
	} else if errors.Is(err, lease.ErrBusy) {
		e.Code = codeBusy
	}
	return &e
}

func (e *SyncError) curable() bool { return e.RepairID == "" }

// remark returns a mere notice about the subject of e.
func (e SyncError) remark(code, format string, args ...any) Notice {
	e.Code, e.Err, e.RepairID = code, fmt.Errorf(format, args...), ""
	n := e.Notice()
	n.Left = false
	return n
}

func (c *Catalog) tell(ctx context.Context, n Notice) {
	if listener := listenerOf(ctx); listener.Notice != nil {
		listener.Notice(n)
		return
	}
	level := slog.LevelWarn
	if n.Code == codeNoEndpoint || n.Code == codeUnconfirmed {
		level = slog.LevelInfo // such a server gives cause for it every time
	}
	attributes := []any{"code", n.Code, "notice", n.Text}
	if n.RepairID != "" {
		attributes = append(attributes, "repair", n.RepairID)
	}
	message := "catalog: a notice about an authorization server"
	if n.Left {
		message = "catalog: work is left for Reconcile"
	}
	c.config.Logger.Log(ctx, level, message, attributes...)
}
