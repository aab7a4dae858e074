package keymanager

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
)

const (
	// supplementPause is the least time between two tries at a document.
	supplementPause = 10 * time.Second
	// supplementTimeout is half of a call's default limit.
	supplementTimeout = 2500 * time.Millisecond
)

// A supplement is an issuer's document of another kind than its main one. It only
// fills gaps, so no fault of it may fail a call that would work without it.
type supplement struct {
	urls    []string
	found   *metadata
	settled bool // it is found, or asking again won't help
	warned  bool
}

// supplements fetches an issuer's other documents, each until it is settled.
type supplements struct {
	turn  chan struct{} // held by the caller that fetches
	known atomic.Pointer[supplementState]
}

type supplementState struct {
	all   []supplement
	asked time.Time
}

func (s *supplementState) unsettled() bool {
	return s == nil || slices.ContainsFunc(s.all, func(one supplement) bool { return !one.settled })
}

func (s *supplementState) due() bool {
	return s == nil || s.unsettled() && time.Since(s.asked) >= supplementPause
}

// siblings lists the documents that may be beside the main one. One at a location
// that isn't well known has none.
func siblings(mainURL string) (all []supplement) {
	before, rest, ok := strings.Cut(mainURL, "/.well-known/")
	kind, after, _ := strings.Cut(rest, "/")
	kinds := []string{oidcDocument, oauthDocument, umaDocument}
	if !ok || !slices.Contains(kinds, kind) || strings.Contains(mainURL, "?") {
		return nil
	}
	for _, other := range kinds {
		if other != kind {
			all = append(all, supplement{urls: locations(before+"/"+after, other)})
		}
	}
	return all
}

// others returns the documents that are known beside main, in order of rank.
func (d *discovery) others(ctx context.Context, main *metadata) (found []*metadata) {
	if d.supplements.known.Load().due() {
		d.fetchOthers(ctx, main)
	}
	if state := d.supplements.known.Load(); state != nil {
		for _, one := range state.all {
			if one.found != nil {
				found = append(found, one.found)
			}
		}
	}
	return found
}

func (d *discovery) fetchOthers(ctx context.Context, main *metadata) {
	// A document that hangs must leave the caller time for its own work.
	limit := cmp.Or(d.timeout/2, supplementTimeout)
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline)/2)
	}
	call, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	select {
	case d.supplements.turn <- struct{}{}:
		defer func() { <-d.supplements.turn }()
	case <-call.Done():
		return
	}
	state := d.supplements.known.Load()
	if !state.due() {
		return
	}
	next := &supplementState{all: siblings(main.url)}
	if state != nil {
		next.all = slices.Clone(state.all)
	}
	var fetching sync.WaitGroup
	for i := range next.all {
		if one := &next.all[i]; !one.settled {
			fetching.Go(func() {
				if err := d.fetchOne(call, one); err != nil && !one.warned && ctx.Err() == nil {
					one.warned = true
					d.logger.WarnContext(ctx, "a further discovery document is broken; if an endpoint is only there, set it by hand",
						"issuer", d.issuer, "error", err)
				}
			})
		}
	}
	fetching.Wait()
	if ctx.Err() == nil { // one caller's leaving is no answer for the others
		next.asked = time.Now()
	}
	d.supplements.known.Store(next)
}

// fetchOne returns what is wrong with a document that seems to be there.
func (d *discovery) fetchOne(ctx context.Context, one *supplement) (broken error) {
	one.settled = true
	for _, url := range one.urls {
		reply, err := d.call.Do(ctx, httpcall.Request{URL: url})
		if isAbsent(reply, err) {
			continue
		}
		if err == nil {
			if one.found, err = parseMetadata(reply.Body, d.issuer); err == nil {
				one.found.url, one.settled = url, true
				return d.dropUnusable(one.found)
			}
		}
		if reply.Status == 0 || reply.Status >= http.StatusInternalServerError || passesSoon(reply.Status) {
			one.settled = false
		}
		broken = cmp.Or(broken, fmt.Errorf("%s: %w", url, err))
	}
	return broken
}

// isAbsent knows how servers answer an unknown path: with a refusal, a redirect,
// or their sign-in page.
func isAbsent(reply httpcall.Reply, err error) bool {
	return isRefusal(err) || reply.Status/100 == 3 || err == nil && reply.IsPage()
}

// dropUnusable forgets the endpoints that we would refuse to call.
func (d *discovery) dropUnusable(m *metadata) (first error) {
	for _, role := range roles {
		if url := role.in(&m.endpoints); *url != "" {
			if err := d.call.CheckURL(*url); err != nil {
				*url, first = "", cmp.Or(first, fmt.Errorf("%s: %s: %w", m.url, role.member, err))
			}
		}
	}
	return first
}

// discover returns where the server's documents put an endpoint, or zero.
func (s *Standard) discover(ctx context.Context, main *metadata, role role) location {
	at := main.locate(role)
	// JWTs that are introspected stay so: with keys, a revoked one would pass.
	introspects := cmp.Or(s.config.Endpoints.Introspection, main.endpoints.Introspection, none) != none
	if at.url != "" || role.field == keySetRole.field && introspects {
		return at
	}
	for _, other := range s.discovery.others(ctx, main) {
		if at := other.locate(role); at.url != "" {
			return at
		}
	}
	return location{}
}

// supplemented reports whether an endpoint, if there is one, is from a supplement.
func (s *Standard) supplemented(role role) bool {
	main := s.discovery.found.Load()
	return main != nil && *role.in(&main.endpoints) == "" && *role.in(&s.config.Endpoints) == ""
}

// doubtIntrospection doesn't take the endpoint for absent while a document that may
// name it is down. Good tokens would be refused, and remembered, as bad ones.
func (s *Standard) doubtIntrospection(err error) error {
	if errors.Is(err, errors.ErrUnsupported) && s.supplemented(introspectionRole) && s.discovery.supplements.known.Load().unsettled() {
		return fmt.Errorf(`%w: a further discovery document, which may name the %s, gives no answer: set Config.Endpoints.%s to its URL, or to "none"`,
			ErrUnavailable, introspectionRole.member, introspectionRole.field)
	}
	return err
}

// excuseIntrospection ends the excuse once the endpoint has answered: tokens then
// depend on it, and a refusal is an outage.
func (s *Standard) excuseIntrospection(ctx context.Context, err error) error {
	if s.introspected.Load() {
		return err
	}
	return s.excuse(ctx, introspectionRole, err)
}

// excuse turns a refusal by an endpoint that only a supplement names into a
// warning, and into the error of a server that lacks the endpoint.
func (s *Standard) excuse(ctx context.Context, role role, err error) error {
	refused := isRefusal(err) || httpcall.StatusOf(err)/100 == 3
	if !refused || errors.Is(err, ErrNotFound) || errors.Is(err, ErrConflict) || !s.supplemented(role) {
		return err
	}
	err = fmt.Errorf(`%w: the %s refuses the gateway (%s): give it access there, or set Config.Endpoints.%s to "none"`,
		errors.ErrUnsupported, role.member, causeOf(err), role.field)
	s.log.Write(ctx, s.log.Level(role.field), "an endpoint is left unused", slog.String("issuer", s.config.Issuer), slog.Any("error", err))
	return err
}
