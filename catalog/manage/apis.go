package manage

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/catalog/internal/around"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/internal/weblink"
)

func (s *Session) manages(api catalog.API) bool {
	return api.Revision != 0 && (s.person.Operator || s.person.Publisher && api.Owner == s.person.Identity)
}

// managed returns the head of an API that the person manages.
func (s *Session) managed(t *txn, id string) (catalog.API, error) {
	if api := headOf(t, id); s.manages(api) {
		return api, nil
	}
	return catalog.API{}, cmp.Or(s.needPublisher(), noAPI(id))
}

// APIs lists those that the person manages, by ID and without their operations.
func (s *Session) APIs(_ context.Context, q APIQuery) (page []catalog.API, next string, err error) {
	if err := s.needPublisher(); err != nil {
		return nil, "", err
	}
	return s.listAPIs(q, s.manages)
}

// API returns one that the person manages.
func (s *Session) API(ctx context.Context, id string) (catalog.API, error) {
	if err := s.needPublisher(); err != nil {
		return catalog.API{}, err
	}
	return s.readAPI(ctx, id, s.manages)
}

// readAPI answers alike for an API that is missing and one that the person can't see.
func (s *Session) readAPI(ctx context.Context, id string, sees func(catalog.API) bool) (catalog.API, error) {
	api, err := s.m.catalog.Publisher().API(ctx, id)
	if errors.Is(err, catalog.ErrNotFound) || err == nil && !sees(api) {
		return catalog.API{}, noAPI(id)
	}
	return api, err
}

// Document returns an API's OpenAPI document as it was uploaded.
func (s *Session) Document(ctx context.Context, id string) (document []byte, err error) {
	err = s.view(ctx, func(t *txn) error {
		if _, err := s.managed(t, id); err != nil {
			return err
		}
		document, err = documentOf(t, id)
		return err
	})
	return document, err
}

// A Preview is what an upload would become.
type Preview struct {
	// API has its Document. Edit its settings, and give it to [Session.PublishAPI] or
	// [Session.UpdateAPI].
	API      catalog.API
	Warnings []string
	// Changes say what an update would loosen, break or add.
	Changes []apidiff.Change
	// Subscribed reports whether the API has any subscription.
	Subscribed bool
}

// Preview reads an OpenAPI document or a WSO2 archive, and stores nothing. With an id,
// the result is that API with the new operations, and with its restrictions kept.
func (s *Session) Preview(ctx context.Context, id string, upload []byte) (p Preview, err error) {
	var old catalog.API
	if err = s.needPublisher(); id != "" {
		old, err = s.API(ctx, id)
	}
	if err != nil {
		return Preview{}, err
	}
	imported, err := openapi.Read(bytes.NewReader(upload), openapi.Config{})
	if err != nil {
		return Preview{}, invalid("document", err)
	}
	for _, w := range imported.Warnings {
		p.Warnings = append(p.Warnings, w.Message)
	}
	if p.API = imported.API; id != "" {
		var lost []catalog.LostRestriction
		p.API, lost = old.Reimport(imported.API)
		for _, l := range lost {
			p.Warnings = append(p.Warnings, l.String())
		}
		p.Changes = apidiff.Compare(old, p.API)
		err = s.view(ctx, func(t *txn) error { p.Subscribed = len(t.List(keys.Subscriber(id, ""), 1)) > 0; return nil })
	}
	// Never nil, which would keep a document that no longer fits the operations.
	p.API.Document = append([]byte{}, imported.Document...)
	return p, err
}

// PublishAPI adds an API. A publisher's is their own. An operator's has the Owner that
// it names, and with none only operators manage it.
func (s *Session) PublishAPI(ctx context.Context, api catalog.API) (catalog.API, error) {
	if err := s.needPublisher(); err != nil {
		return catalog.API{}, err
	}
	api = s.asOwn(api).WithDefaults()
	if err := checkInput(catalog.API{}, api); err != nil {
		return catalog.API{}, err
	}
	ctx = around.With(s.acting(ctx, ""), func(t *txn, write func() error) error {
		if s.person.Operator {
			return write()
		}
		if err := s.checkPublisher(t, catalog.API{}, api); err != nil {
			return err
		}
		return keepBlock(t, api.ID, s.stateIfOwn(t, api.ID), api.State, write)
	})
	stored, err := s.m.catalog.Publisher().Publish(ctx, api)
	return stored, s.settled(err, "")
}

// stateIfOwn is for a repeated call, which finds its API there already.
func (s *Session) stateIfOwn(t *txn, id string) catalog.APIState {
	api, _ := s.managed(t, id)
	return api.State
}

func (s *Session) asOwn(api catalog.API) catalog.API {
	if !s.person.Operator {
		api.Owner = cmp.Or(api.Owner, s.person.Identity)
	}
	return api
}

func checkInput(old, api catalog.API) error {
	if err := api.Validate(); err != nil {
		return err
	}
	if old.Revision == 0 && !isAddressable(api.ID) {
		return refuse(catalog.ErrInvalid, "id", "the ID %q can't stand in a URL, so nobody could manage the API; use letters, digits and hyphens", api.ID)
	}
	if err := weblink.Check(api.IconURI); err != nil && api.IconURI != old.IconURI {
		return refuse(catalog.ErrInvalid, "icon_uri", "the icon %v", err)
	}
	if len(api.Document) == 0 {
		return nil
	}
	_, err := openapi.ForDevelopers(api.Document, "/")
	return invalid("document", err)
}

// isAddressable is false where a gate or a browser would refuse or rewrite the API's
// address, so that not even an operator could reach it to block it.
func isAddressable(id string) bool {
	onlyDots := func(segment string) bool { return strings.Trim(segment, ". ") == "" }
	return !strings.ContainsAny(id, `\;%`) && !slices.ContainsFunc(strings.Split(id, "/"), onlyDots)
}

// UpdateAPI replaces an API. Its Revision must be the stored one. An empty State keeps
// the present one, and a nil Document the present document.
func (s *Session) UpdateAPI(ctx context.Context, api catalog.API) (catalog.API, error) {
	old, err := s.API(ctx, api.ID)
	if err != nil {
		return catalog.API{}, err
	}
	api.State = cmp.Or(api.State, old.State)
	api = s.asOwn(api).WithDefaults()
	if err := cmp.Or(s.fresh(old.Revision, cmp.Or(api.Revision, -1)), checkInput(old, api)); err != nil {
		return catalog.API{}, err
	}
	ctx = s.changing(ctx, old, api.State, func(t *txn) error { return s.checkPublisher(t, old, api) })
	stored, err := s.m.catalog.Publisher().UpdateAPI(ctx, api)
	return stored, s.settled(err, "")
}

// SetAPIState publishes, blocks, deprecates, retires or hides an API. A publisher may
// always stop serving theirs, and may start again only within their grant.
func (s *Session) SetAPIState(ctx context.Context, id string, state catalog.APIState) (catalog.API, error) {
	old, err := s.API(ctx, id)
	if err != nil {
		return catalog.API{}, err
	}
	ctx = s.changing(ctx, old, state, func(t *txn) error {
		// A blocked API's scopes reach its subscribers' clients, though it isn't served.
		if isServed(state) && !isServed(old.State) || isListed(state) && !isListed(old.State) {
			return s.grant(t).covers(old)
		}
		return nil
	})
	stored, err := s.m.catalog.Publisher().SetAPIState(ctx, id, state)
	return stored, s.settled(err, "")
}

// changing returns the context for a change of old, which must still be what is stored.
// The check is for publishers only.
func (s *Session) changing(ctx context.Context, old catalog.API, to catalog.APIState, check func(*txn) error) context.Context {
	return around.With(s.acting(ctx, ""), func(t *txn, write func() error) error {
		if err := s.fresh(headOf(t, old.ID).Revision, old.Revision); err != nil {
			return err
		}
		if s.person.Operator {
			return write()
		}
		if err := check(t); err != nil {
			return err
		}
		return keepBlock(t, old.ID, old.State, to, write)
	})
}

// DeleteAPI forgets an API that isn't being served, and its subscriptions.
func (s *Session) DeleteAPI(ctx context.Context, id string) error {
	old, err := s.API(ctx, id)
	if err != nil {
		return err
	}
	ctx = s.guarded(ctx, "", func(t *txn) error { return s.fresh(headOf(t, id).Revision, old.Revision) })
	return s.settled(s.m.catalog.Publisher().DeleteAPI(ctx, id), "")
}

// A ResourceSet says whether an API has reached one authorization server.
type ResourceSet struct {
	Issuer     string   `json:"issuer"`
	ID         string   `json:"id,omitempty"`
	Registered bool     `json:"registered"`
	Scopes     []string `json:"scopes,omitempty"`
}

// ResourceSets returns one for each server that the API trusts.
func (s *Session) ResourceSets(ctx context.Context, id string) (sets []ResourceSet, err error) {
	api, err := s.API(ctx, id)
	if err != nil {
		return nil, err
	}
	registered, err := s.m.catalog.Publisher().APIResources(ctx, id)
	if err != nil {
		return nil, err
	}
	for _, issuer := range s.m.issuersOf(api) {
		r := registered[issuer]
		sets = append(sets, ResourceSet{issuer, r.ID, r.ID != "", r.Scopes})
	}
	return sets, nil
}

func (m *Manager) issuersOf(api catalog.API) []string {
	if len(api.Issuers) > 0 {
		return slices.Clone(api.Issuers)
	}
	return m.catalog.Issuers()
}
