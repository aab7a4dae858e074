package manage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/paging"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/internal/weblink"
)

// An APIQuery asks for one page of APIs. Zero fields keep everything.
type APIQuery struct {
	catalog.Query
	Tag   string
	State catalog.APIState
	// Context keeps the versions of one API.
	Context string
}

// newPager fails with refusal, if there is one, before it looks at the query.
func newPager[T any](q catalog.Query, refusal error) (*paging.Pager[T], error) {
	pager, err := paging.New[T](q.Search, q.After, q.Limit)
	return pager, cmp.Or(refusal, invalid("", err))
}

func (s *Session) listAPIs(q APIQuery, sees func(catalog.API) bool) ([]catalog.API, string, error) {
	pager, err := newPager[catalog.API](q.Query, nil)
	if err != nil {
		return nil, "", err
	}
	for _, api := range s.m.catalog.Summaries() {
		keep := api.ID > q.After && sees(api) && cmp.Or(q.State, api.State) == api.State && cmp.Or(q.Context, api.Context) == api.Context &&
			(q.Tag == "" || slices.Contains(api.Tags, q.Tag)) &&
			pager.Finds(api.ID, api.Name, api.Description, api.Context, api.Version, strings.Join(api.Tags, " "))
		if keep && !pager.Offer(api.ID, api, true) {
			break
		}
	}
	return pager.Result(nil)
}

// A Listing is an API as developers see it: nothing in it tells of its backends.
type Listing struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	Type        string `json:"type,omitempty"`
	// IconURI is empty unless it is https, or http on loopback.
	IconURI string `json:"icon_uri,omitempty"`

	Context string `json:"context"`
	Version string `json:"version,omitempty"`
	Default bool   `json:"default,omitempty"`
	// URL is where its operations' paths begin.
	URL string `json:"url"`

	State       catalog.APIState `json:"state"`
	Tags        []string         `json:"tags,omitempty"`
	Deprecation time.Time        `json:"deprecation,omitzero"`
	Sunset      time.Time        `json:"sunset,omitzero"`

	// Plans are those on offer, with the default first. With none there is no choice.
	Plans                []catalog.Plan `json:"plans,omitempty"`
	RequireApproval      bool           `json:"require_approval,omitempty"`
	SubscriptionOptional bool           `json:"subscription_optional,omitempty"`
	HasSandbox           bool           `json:"has_sandbox,omitempty"`
	HasDocument          bool           `json:"has_document,omitempty"`
	Issuers              []string       `json:"issuers,omitempty"`

	// Operations come only from [Session.StoreAPI]. Each Policy is all that the gate demands.
	Operations []catalog.Operation `json:"operations,omitempty"`

	// Revision changes whenever the API or its document does.
	Revision int64 `json:"revision"`
}

func (m *Manager) listing(api catalog.API) Listing {
	l := Listing{
		ID: api.ID, Name: api.Name, Description: api.Description, Type: api.Type,
		Context: api.Context, Version: api.Version, Default: api.Default, URL: m.urlOf(api),
		State: api.State, Tags: slices.Clone(api.Tags), Deprecation: api.Deprecation, Sunset: api.Sunset,
		RequireApproval: api.RequireApproval, SubscriptionOptional: api.SubscriptionOptional,
		HasSandbox: api.SandboxBackend != "", HasDocument: api.DocumentDigest != "", Issuers: m.issuersOf(api), Revision: api.Revision,
	}
	if weblink.Check(api.IconURI) == nil {
		l.IconURI = api.IconURI
	}
	for _, name := range api.Plans {
		if plan, known := m.plan(name); known {
			l.Plans = append(l.Plans, plan)
		}
	}
	for _, op := range api.Operations {
		if op.Policy = api.PolicyOf(op); op.Policy.Mode == "" {
			op.Policy.Audience = cmp.Or(op.Policy.Audience, m.config.Audience)
		}
		l.Operations = append(l.Operations, op)
	}
	return l
}

func (m *Manager) urlOf(api catalog.API) string {
	if api.Default && api.ImpliedVersion == api.Version {
		api.Version = "" // as a segment, it could be read as an operation's parameter
	}
	return m.config.GatewayURL + strings.TrimSuffix(strings.TrimSuffix(api.Context, "/")+"/"+api.Version, "/")
}

func isListed(state catalog.APIState) bool { return isServed(state) || state == catalog.APIBlocked }

// finds reports whether an API is in the person's store. Being a manager adds nothing,
// so that managers see the store as developers do.
func (s *Session) finds(api catalog.API) bool {
	switch api.Visibility {
	case catalog.VisiblePublic:
		return isListed(api.State)
	case catalog.VisibleSignedIn:
		return isListed(api.State) && s.person.Developer
	case catalog.VisibleByRole:
		return isListed(api.State) && slices.ContainsFunc(s.roles, func(role string) bool { return slices.Contains(api.VisibleTo, role) })
	}
	return false
}

// StoreAPIs lists, by ID, the APIs that are visible to the person, who may be nobody.
func (s *Session) StoreAPIs(_ context.Context, q APIQuery) (page []Listing, next string, err error) {
	apis, next, err := s.listAPIs(q, s.finds)
	for _, api := range apis {
		page = append(page, s.m.listing(api))
	}
	return page, next, err
}

// StoreTags returns the tags of those APIs, sorted.
func (s *Session) StoreTags(context.Context) (tags []string, err error) {
	for _, api := range s.m.catalog.Summaries() {
		if s.finds(api) {
			tags = append(tags, api.Tags...)
		}
	}
	slices.Sort(tags)
	return slices.Compact(tags), nil
}

// StoreAPI returns one of those APIs, with its operations.
func (s *Session) StoreAPI(ctx context.Context, id string) (Listing, error) {
	api, err := s.readAPI(ctx, id, s.finds)
	if err != nil {
		return Listing{}, err
	}
	return s.m.listing(api), nil
}

type documentKey struct{ digest, url string }

func newDocumentCache() *otter.Cache[documentKey, []byte] {
	return otter.Must(&otter.Options[documentKey, []byte]{
		MaximumWeight: 64 << 20,
		Weigher:       func(_ documentKey, document []byte) uint32 { return uint32(len(document)) },
	})
}

// StoreDocument returns its OpenAPI document in JSON, with the gateway as its server
// and without extensions. The result is shared: don't change it.
func (s *Session) StoreDocument(ctx context.Context, id string) (document []byte, err error) {
	var key documentKey
	var cached bool
	if err := s.view(ctx, func(t *txn) (err error) {
		api := headOf(t, id)
		if !s.finds(api) {
			return noAPI(id)
		}
		key = documentKey{api.DocumentDigest, cmp.Or(s.m.urlOf(api), "/")}
		if document, cached = s.m.documents.GetIfPresent(key); !cached {
			document, err = documentOf(t, id)
		}
		return err
	}); err != nil || cached {
		return document, err
	}
	return s.m.documents.Get(ctx, key, otter.LoaderFunc[documentKey, []byte](func(context.Context, documentKey) ([]byte, error) {
		return openapi.ForDevelopers(document, key.url)
	}))
}

func documentOf(t *txn, id string) ([]byte, error) {
	document, revision := records.Get[string](t, keys.Document(id))
	if revision == 0 {
		return nil, refuse(catalog.ErrNotFound, "", "API %.200q has no document", id)
	}
	return []byte(document), nil
}
