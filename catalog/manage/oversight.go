package manage

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/middleware"
)

// Revoke lets an operator withdraw tokens, as [middleware.Gate.Revoke] does.
func (s *Session) Revoke(ctx context.Context, revocation middleware.Revocation) error {
	if err := s.needOperator(); err != nil {
		return err
	}
	if s.m.config.Gate == nil {
		return refuse(errors.ErrUnsupported, "", "there is no gate here to revoke tokens at")
	}
	err := s.m.config.Gate.Revoke(s.acting(ctx, ""), revocation)
	if errors.Is(err, middleware.ErrInvalidRevocation) {
		return invalid("", err)
	}
	return err
}

// Audit lets an operator list the audit trail, newest first.
func (s *Session) Audit(ctx context.Context, q catalog.AuditQuery) (page []catalog.AuditEntry, next string, err error) {
	if err := s.needOperator(); err != nil {
		return nil, "", err
	}
	return s.m.catalog.Publisher().Audit(ctx, q)
}

// PruneAudit lets an operator delete the entries made before a time.
func (s *Session) PruneAudit(ctx context.Context, before time.Time) (deleted int, err error) {
	if err := s.needOperator(); err != nil {
		return 0, err
	}
	return s.m.catalog.Publisher().PruneAudit(s.acting(ctx, ""), before)
}

// Repairs lets an operator list what the store knows to be out of step. It calls no server.
func (s *Session) Repairs(ctx context.Context, q catalog.Query) (page []catalog.Notice, next string, err error) {
	pager, err := newPager[catalog.Notice](q, s.needOperator())
	if err != nil {
		return nil, "", err
	}
	left, err := s.m.catalog.Publisher().Unfinished(ctx)
	// A position follows from the notice alone, so that mending one moves no other.
	notices := map[string]catalog.Notice{}
	for _, fault := range left {
		n := fault.Notice()
		notices[n.Application+" "+keys.Digest(n.RepairID, n.Text)] = n
	}
	for _, position := range slices.Sorted(maps.Keys(notices)) {
		if n := notices[position]; position > q.After && !pager.Offer(position, n, pager.Finds(n.Code, n.Text)) {
			break
		}
	}
	return pager.Result(err)
}

// Reconcile lets an operator run [catalog.Publisher.Reconcile].
func (s *Session) Reconcile(ctx context.Context) (repaired int, left []catalog.Notice, err error) {
	if err := s.needOperator(); err != nil {
		return 0, nil, err
	}
	repaired, faults, err := s.m.catalog.Publisher().Reconcile(s.acting(ctx, ""))
	for _, fault := range faults {
		left = append(left, fault.Notice())
	}
	return repaired, left, err
}

// Dismiss lets an operator run [catalog.Publisher.Dismiss].
func (s *Session) Dismiss(ctx context.Context, repairID string) error {
	if err := s.needOperator(); err != nil {
		return err
	}
	return s.m.catalog.Publisher().Dismiss(s.acting(ctx, ""), repairID)
}
