package catalog

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
)

// A syncer is one round of bringing servers in step with what is stored.
type syncer struct {
	c     *Catalog
	audit bool // also look at what should be in step

	// These say what the round is for, so that it fails for an old fault only if
	// the call is about that.
	subscribed string // an API
	removing   bool   // a client

	// own takes a new secret of the client at ownKey, which the call is about to return.
	own    func(keymanager.Client)
	ownKey storage.Key
	// overlap is how long a client that is being replaced keeps its subscriptions.
	overlap time.Duration

	repaired int
	failures []*SyncError
	told     int                // faults that went to the listener instead
	waited   bool               // for a lease, in vain
	outages  map[string][]error // the latest run of them, by issuer
}

// maxOutages is how many failures in a row make a round give up on a server. One
// alone may be that client's fault, and must not starve the others.
const maxOutages = 3

func (c *Catalog) newSyncer() *syncer { return &syncer{c: c, outages: map[string][]error{}} }

func (s *syncer) reachable(issuer string) error {
	if s.c.servers[issuer] == nil {
		err := errors.New("this catalog has no key manager for that server")
		if s.audit {
			return manual{codeNoServer, fmt.Errorf("%w, so add one, or mend it at the server", err)}
		}
		return err
	}
	if run := s.outages[issuer]; len(run) >= maxOutages {
		return fmt.Errorf("not tried, after other calls failed: %w", run[0])
	}
	return nil
}

// note counts the outcome of a repair.
func (s *syncer) note(issuer string, failure error) {
	if failure == nil {
		s.repaired++
	}
	s.reached(issuer, failure)
}

func (s *syncer) reached(issuer string, failure error) {
	if failure == nil || s.lasting(failure) {
		delete(s.outages, issuer)
	} else {
		s.outages[issuer] = append(s.outages[issuer], failure)
	}
}

// report makes a fault the round's failure. One that the caller can do nothing
// about goes to the listener.
func (s *syncer) report(ctx context.Context, fault *SyncError) {
	if !s.audit && (lacksMethod(fault.Err) || fault.Code == codeUnanswered) {
		s.told++
		s.c.tell(ctx, fault.Notice())
		return
	}
	s.failures = append(s.failures, fault)
}

// application brings an application's clients in step. It tells that most are
// without a write.
func (s *syncer) application(ctx context.Context, id string) *syncer {
	var stale bool
	tasks, err := read(ctx, s.c, func(t *txn) ([]clientTask, error) {
		t.apis = map[string]API{}
		tasks := s.c.clientTasks(t, id)
		stale = s.c.verdict(t, id, tasks) != storedVerdict(t, id)
		return slices.DeleteFunc(tasks, func(task clientTask) bool { return !s.concerns(task) }), nil
	})
	for _, task := range tasks {
		v, err := s.visit(ctx, task.key, nil)
		if v.Issuer == "" {
			v.registration = task.registration // the store failed, or the record is gone
		}
		s.conclude(ctx, v, err)
	}
	if err == nil && stale {
		err = s.c.rejudge(ctx, id)
	}
	if err != nil {
		s.failures = append(s.failures, &SyncError{Application: id, Err: err})
	}
	return s
}

// concerns leaves a client that only the operator can delete to Reconcile, and to
// a repeat of the call that removed it.
func (s *syncer) concerns(task clientTask) bool {
	switch {
	case s.audit:
		return true
	case !task.keep:
		return s.removing || task.ClientID != "" && task.Stuck.Code != codeNotDeleted
	}
	return !task.done() || s.asksAgain(task) || len(task.staleRefusals()) > 0
}

// conclude reports a visit's failure, and the faults that the client has after it.
func (s *syncer) conclude(ctx context.Context, v *visit, err error) {
	if err != nil {
		s.report(ctx, v.failure(err))
	}
	if !v.keep || v.Stuck.Code == codeNotHonoured {
		return
	}
	faults, old := v.faults(), v.before.faults()
	if s.audit {
		faults = append(faults, v.unhanded()...)
	}
	for _, fault := range faults {
		isOld := slices.ContainsFunc(old, func(e *SyncError) bool { return e.Err.Error() == fault.Err.Error() })
		if s.audit || !isOld || fault.API != "" && fault.API == s.subscribed {
			s.report(ctx, fault)
			continue
		}
		notice := fault.Notice()
		notice.Left = false
		s.c.tell(ctx, notice)
	}
}

// api brings an API's resource sets in step, and its subscribers' clients if its
// scopes have changed.
func (s *syncer) api(ctx context.Context, id string) *syncer {
	s.resources(ctx, id)
	var mark int64
	subscribers, err := read(ctx, s.c, func(t *txn) ([]string, error) {
		if _, mark = records.Get[bool](t, keys.Rescope(id)); mark == 0 {
			return nil, nil
		}
		return t.Names(keys.Subscriber(id, "")), nil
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

// unmark leaves the mark of a later change.
func (c *Catalog) unmark(ctx context.Context, api string, mark int64) error {
	return c.update(ctx, func(t *txn) error {
		if _, revision := records.Get[bool](t, keys.Rescope(api)); revision == mark {
			t.Delete(keys.Rescope(api))
		}
		return nil
	})
}

func (s *syncer) resources(ctx context.Context, api string) {
	issuers, err := read(ctx, s.c, func(t *txn) ([]string, error) { return t.Names(keys.Resource(api, "")), nil })
	if err != nil {
		s.failures = append(s.failures, &SyncError{API: api, Err: err})
		return
	}
	issuers = slices.AppendSeq(issuers, maps.Keys(s.c.servers))
	slices.Sort(issuers)
	for _, issuer := range slices.Compact(issuers) {
		k := keys.Resource(api, issuer)
		if err := s.resource(ctx, k); err != nil {
			s.report(ctx, resourceFailure(k, err))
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

// tellFailures is for a call whose result must not come with an error.
func (s *syncer) tellFailures(ctx context.Context) {
	for _, failure := range s.failures {
		s.c.tell(ctx, failure.Notice())
	}
}

// removal is application for a call that removes clients.
func (s *syncer) removal(ctx context.Context, application string) {
	s.removing = true
	s.application(ctx, application)
}

// afterRemoval runs sync even if the thing was gone already, so that a repeated
// call finishes the first. It is [ErrNotFound] only if nothing was left to do.
func (c *Catalog) afterRemoval(err error, sync func(*syncer)) error {
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	s := c.newSyncer()
	if sync(s); s.repaired == 0 && s.told == 0 && len(s.failures) == 0 {
		return err
	}
	if err != nil && len(s.failures) > 0 {
		return errors.Join(err, s.err())
	}
	return s.err()
}
