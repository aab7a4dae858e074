package catalog

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

// A SyncError says that the catalog holds a change, and the gate enforces it,
// but a server doesn't have it yet. Find it with [errors.As].
type SyncError struct {
	// Issuer names the server. It is empty if the store failed before that.
	Issuer string
	// API is set for a resource set. Application and, if it is known, ClientID
	// are set for a client.
	API         string
	Application string
	ClientID    string

	// RepairID is set where no retry can help. Err then says what to do by hand,
	// and [Publisher.Dismiss] takes the ID.
	RepairID string

	Err error
}

func (e *SyncError) Error() string {
	subject := fmt.Sprintf("a client of application %q", e.Application)
	if e.API != "" {
		subject = fmt.Sprintf("API %q", e.API)
	} else if e.ClientID != "" {
		subject = fmt.Sprintf("client %q of application %q", e.ClientID, e.Application)
	}
	server := e.Issuer
	if server == "" {
		server = "its server"
	}
	return fmt.Sprintf("catalog: stored, but %s is out of step at %s: %v", subject, server, e.Err)
}

func (e *SyncError) Unwrap() error { return e.Err }

// manual marks a failure that the protocol has no cure for.
type manual struct{ error }

func (m manual) Unwrap() error { return m.error }

// refused reports whether a server surely did nothing.
func refused(err error) bool {
	return errors.Is(err, keymanager.ErrRejected) || errors.Is(err, keymanager.ErrNotFound) ||
		errors.Is(err, keymanager.ErrConflict) || errors.Is(err, errors.ErrUnsupported)
}

// A syncer is one round of bringing servers in step with what is stored.
type syncer struct {
	c     *Catalog
	audit bool // also look at resource sets that should be in step

	repaired int
	failures []*SyncError
	outages  map[string][]error // the latest run of them, by issuer
}

// maxOutages is how many failures in a row make a round give up on a server. One
// alone may be that client's fault, and must not starve the others.
const maxOutages = 3

func (c *Catalog) newSyncer() *syncer { return &syncer{c: c, outages: map[string][]error{}} }

func (s *syncer) reachable(issuer string) error {
	if s.c.servers[issuer] == nil {
		return errors.New("this catalog has no key manager for that server")
	}
	if run := s.outages[issuer]; len(run) >= maxOutages {
		return fmt.Errorf("not tried, after other calls failed: %w", run[0])
	}
	return nil
}

func (s *syncer) note(issuer string, failure error) {
	if failure == nil {
		s.repaired++
	}
	if failure == nil || refused(failure) {
		delete(s.outages, issuer)
	} else {
		s.outages[issuer] = append(s.outages[issuer], failure)
	}
}

// application brings an application's clients in step. It tells that most are
// without a write.
func (s *syncer) application(ctx context.Context, id string) *syncer {
	keys, err := read(ctx, s.c, func(t *txn) (keys []storage.Key, err error) {
		for r := range t.Records(registrationKey(id, "")) {
			// An unanswered registration is no concern of later calls.
			if task := s.c.clientTask(t, r.Key); !task.done() && (task.ClientID != "" || s.audit) {
				keys = append(keys, r.Key)
			}
		}
		return keys, nil
	})
	if err != nil {
		s.failures = append(s.failures, &SyncError{Application: id, Err: err})
	}
	for _, k := range keys {
		task, err := s.registration(ctx, k, nil)
		if err == nil {
			continue
		}
		failure := &SyncError{Issuer: task.Issuer, Application: id, ClientID: task.ClientID, Err: err}
		if m, ok := errors.AsType[manual](err); ok {
			failure.RepairID, failure.Err = repairID(k), m.error
			// Neither what a server lacks nor a client that is out of use is the
			// caller's failure.
			if !s.audit && (!task.keep || errors.Is(err, errors.ErrUnsupported)) {
				s.c.config.Logger.Warn("catalog: a client needs the operator", "error", failure)
				continue
			}
		}
		s.failures = append(s.failures, failure)
	}
	return s
}

// api brings an API's resource sets in step, and its subscribers' clients if its
// scopes have changed.
func (s *syncer) api(ctx context.Context, id string) *syncer {
	s.resources(ctx, id)
	var mark int64
	subscribers, err := read(ctx, s.c, func(t *txn) ([]string, error) {
		if _, mark = records.Get[bool](t, rescopeKey(id)); mark == 0 {
			return nil, nil
		}
		return t.Names(subscriberKey(id, "")), nil
	})
	before := len(s.failures)
	for _, application := range subscribers {
		if err = ctx.Err(); err != nil {
			break
		}
		s.application(ctx, application)
	}
	if err == nil && mark != 0 && !slices.ContainsFunc(s.failures[before:], (*SyncError).curable) {
		err = s.c.unmark(ctx, id, mark)
	}
	if err != nil {
		s.failures = append(s.failures, &SyncError{API: id, Err: err})
	}
	return s
}

func (e *SyncError) curable() bool { return e.RepairID == "" }

// unmark leaves the mark of a later change.
func (c *Catalog) unmark(ctx context.Context, api string, mark int64) error {
	return c.update(ctx, func(t *txn) error {
		if _, revision := records.Get[bool](t, rescopeKey(api)); revision == mark {
			t.Delete(rescopeKey(api))
		}
		return nil
	})
}

func (s *syncer) resources(ctx context.Context, api string) {
	issuers, err := read(ctx, s.c, func(t *txn) ([]string, error) { return t.Names(resourceKey(api, "")), nil })
	if err != nil {
		s.failures = append(s.failures, &SyncError{API: api, Err: err})
		return
	}
	issuers = slices.AppendSeq(issuers, maps.Keys(s.c.servers))
	slices.Sort(issuers)
	for _, issuer := range slices.Compact(issuers) {
		if err := s.resource(ctx, resourceKey(api, issuer)); err != nil {
			s.failures = append(s.failures, &SyncError{Issuer: issuer, API: api, Err: err})
		}
	}
}

// err returns the first failure, and counts the rest: Reconcile lists them.
func (s *syncer) err() error {
	switch len(s.failures) {
	case 0:
		return nil
	case 1:
		return s.failures[0]
	}
	return fmt.Errorf("%w (and %d more)", s.failures[0], len(s.failures)-1)
}

func (s *syncer) log() {
	if err := s.err(); err != nil {
		s.c.config.Logger.Warn("catalog: work is left for Reconcile", "error", err)
	}
}

// afterRemoval runs sync even if the thing was gone already, so that a repeated
// call finishes the first. It is [ErrNotFound] only if nothing was left to do.
func (c *Catalog) afterRemoval(err error, sync func(*syncer)) error {
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	s := c.newSyncer()
	if sync(s); s.repaired == 0 && len(s.failures) == 0 {
		return err
	}
	if err != nil && len(s.failures) > 0 {
		return errors.Join(err, s.err())
	}
	return s.err()
}
