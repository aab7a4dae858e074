package manage

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/usage"
)

// Usage returns the counts of an application that the person owns or shares, or of an
// API that they manage. An operator may name neither.
func (s *Session) Usage(ctx context.Context, q usage.Query) (page []usage.Count, next string, err error) {
	if s.person.Operator {
		return s.counts(ctx, q)
	}
	var since time.Time
	var known func(api string) bool
	if err := s.view(ctx, func(t *txn) error {
		_, err := s.application(t, q.Application, asMember)
		switch {
		case err == nil:
			known = s.knownTo(t, q.Application)
			if !known(q.API) {
				return noAPI(q.API)
			}
			return nil
		case q.API == "" && q.Application == "":
			return s.needOperator()
		case q.API == "" || q.Application != "" && !s.person.Publisher:
			return err
		}
		since = firstOwnHour(t, q.API)
		_, err = s.managed(t, q.API)
		return err
	}); err != nil {
		return nil, "", err
	}
	if to := cmp.Or(q.To, time.Now()); !since.IsZero() {
		if !since.Before(to) {
			return nil, "", nil
		}
		if q.From = cmp.Or(q.From, to.Add(-24*time.Hour)); q.From.Before(since) {
			q.From = since
		}
	}
	if known != nil && q.API == "" {
		if q.APIs, err = s.calledAPIs(ctx, q, known); err != nil || len(q.APIs) == 0 {
			return nil, "", err
		}
	}
	return s.counts(ctx, q)
}

// calledAPIs returns the known ones among those of a query. The others must be left out
// before counting: a total, an operation's name and a page's next would each tell of them.
func (s *Session) calledAPIs(ctx context.Context, q usage.Query, known func(api string) bool) (ids []string, err error) {
	q.By, q.After, q.Limit = []usage.Field{usage.ByAPI}, "", 10_000
	called, _, err := s.counts(ctx, q)
	for _, c := range called {
		if known(c.API) {
			ids = append(ids, c.API)
		}
	}
	return ids, err
}

// firstOwnHour is zero unless an earlier API had the same ID. Calls are counted by the
// hour, so the hour in which that one was deleted is left out too. The minute is for
// gateways to hear of it.
func firstOwnHour(t *txn, api string) time.Time {
	deleted, revision := records.Get[time.Time](t, keys.Deleted(api))
	if revision == 0 {
		return time.Time{}
	}
	return deleted.Add(time.Minute).Truncate(time.Hour).Add(time.Hour)
}

// knownTo reports which APIs a member of an application may hear of. Calling a hidden
// API's path doesn't make it one of them.
func (s *Session) knownTo(t *txn, application string) func(api string) bool {
	visible, subscribed := s.visibleAPIs(), t.Names(keys.Subscription(application, ""))
	return func(api string) bool {
		_, found := visible.find(api)
		return api == "" || found || slices.Contains(subscribed, api)
	}
}

func (s *Session) counts(ctx context.Context, q usage.Query) ([]usage.Count, string, error) {
	if s.m.config.Usage == nil {
		return nil, "", nil
	}
	return s.m.config.Usage.Counts(ctx, q)
}

// Refusals returns an application's last ones, newest first. Those by an API that the
// person can't see name neither it nor the operation.
func (s *Session) Refusals(ctx context.Context, application string) ([]usage.Refusal, error) {
	var known func(string) bool
	if err := s.view(ctx, func(t *txn) error {
		_, err := s.application(t, application, asMember)
		known = s.knownTo(t, application)
		return err
	}); err != nil || s.m.config.Usage == nil {
		return nil, err
	}
	refusals, err := s.m.config.Usage.Refusals(ctx, application)
	for i, r := range refusals {
		if !known(r.API) {
			refusals[i].API, refusals[i].Operation = "", ""
		}
	}
	return refusals, err
}
