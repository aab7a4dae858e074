package portal

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/maypok86/otter/v2"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/portal/internal/reference"
)

const (
	operationsPerPage = 100
	maxTagsShown      = 30
	documentCacheSize = 64 << 20 // of JSON
)

func showStore(v *visit) error {
	apis, next, err := v.session.StoreAPIs(v.ctx, manage.APIQuery{Query: v.listQuery(), Tag: v.Query("tag")})
	if err != nil {
		return err
	}
	tags, err := v.session.StoreTags(v.ctx)
	if err != nil {
		return err
	}
	return v.draw("store", "APIs", struct {
		APIs []manage.Listing
		Tags []string
		Next string
	}{apis, tags[:min(len(tags), maxTagsShown)], next})
}

// A listing is an API that the person may see, with its document.
type listing struct {
	manage.Listing
	document *reference.Document
}

type documentKey struct {
	api      string
	revision int64
}

type readDocument struct {
	*reference.Document
	size int
}

func newDocumentCache() (*otter.Cache[documentKey, readDocument], error) {
	return otter.New(&otter.Options[documentKey, readDocument]{
		MaximumWeight: documentCacheSize, Weigher: func(_ documentKey, d readDocument) uint32 { return uint32(d.size) + 1024 },
	})
}

// listing asks the manager first, so the cache serves only those who may see the API.
func (v *visit) listing(id string) (listing, error) {
	api, err := v.session.StoreAPI(v.ctx, id)
	if err != nil || !api.HasDocument {
		return listing{api, &reference.Document{}}, err
	}
	read := func(ctx context.Context, _ documentKey) (readDocument, error) {
		text, err := v.session.StoreDocument(context.WithoutCancel(ctx), id) // others may be waiting for it
		if err != nil {
			return readDocument{}, err
		}
		document, err := reference.Read(text)
		return readDocument{document, len(text)}, err
	}
	found, err := v.documents.Get(v.ctx, documentKey{api.ID, api.Revision}, otter.LoaderFunc[documentKey, readDocument](read))
	if err != nil {
		v.warn("portal: an API's document can't be read, so its reference has only its operations", err)
		found.Document = &reference.Document{}
	}
	return listing{api, found.Document}, nil
}

func sendDocument(v *visit) error {
	document, err := v.session.StoreDocument(v.ctx, v.r.PathValue("api"))
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "application/json")
	_, _ = v.w.Write(document)
	return nil
}

// A row is an operation in a list.
type row struct {
	catalog.Operation
	reference.Summary
	Link string
}

// Name is how addresses and forms pick the operation.
func (r row) Name() string { return r.Method + " " + r.Path }

type group struct {
	Tag  string
	Rows []row
}

// An index is one page of an API's operations.
type index struct {
	Groups       []group
	Total, Found int
	Next         string
}

// index lists the operations that the address searches for. Link is their own page.
func (v *visit) index(operations []catalog.Operation, document *reference.Document, link string) index {
	words := strings.Fields(strings.ToLower(v.Query("q")))
	var rows []row
	for _, op := range operations {
		r := row{op, document.Summary(op), link}
		text := strings.ToLower(r.Name() + " " + r.Title + " " + r.Tag)
		if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) }) {
			rows = append(rows, r)
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.Tag, b.Tag) })
	page := index{Total: len(operations), Found: len(rows)}
	from, _ := strconv.Atoi(v.Query("after"))
	from = min(max(from, 0), len(rows))
	if rows = rows[from:]; len(rows) > operationsPerPage {
		rows, page.Next = rows[:operationsPerPage], strconv.Itoa(from+operationsPerPage)
	}
	for i, r := range rows {
		if i == 0 || r.Tag != rows[i-1].Tag {
			page.Groups = append(page.Groups, group{Tag: r.Tag})
		}
		last := &page.Groups[len(page.Groups)-1]
		last.Rows = append(last.Rows, r)
	}
	return page
}

// findOperation returns the place of the one that the address names.
func (v *visit) findOperation(operations []catalog.Operation) (int, error) {
	method, path, _ := strings.Cut(v.Query("op"), " ")
	at := slices.IndexFunc(operations, func(op catalog.Operation) bool { return op.Method == method && op.Path == path })
	if at < 0 {
		return 0, catalog.ErrNotFound
	}
	return at, nil
}

type apiPage struct {
	API      manage.Listing
	Index    index
	Versions []manage.Listing
	Servers  []option
	// OneButton reports that a client can be made without asking anything.
	OneButton bool
	// The person's applications are either among Subscriptions or among Others.
	Subscriptions []manage.Subscription
	Others        []option
	// Movable are the subscribed applications whose plan the person can change.
	Movable []option
}

func showAPI(v *visit) error {
	api, err := v.listing(v.r.PathValue("api"))
	if err != nil {
		return err
	}
	page := apiPage{
		API: api.Listing, Index: v.index(api.Operations, api.document, v.link("apis", api.ID, "operation")),
		Servers: optionsOf(api.Issuers), OneButton: slices.Contains(v.offer.GrantTypes, clientCredentials),
	}
	if page.Versions, _, err = v.session.StoreAPIs(v.ctx, manage.APIQuery{Context: api.Context}); err != nil {
		return err
	}
	apps, _, err := v.session.Applications(v.ctx, catalog.Query{Limit: pageSize})
	if err != nil && !errors.Is(err, manage.ErrSignIn) {
		return err
	}
	for _, app := range apps {
		switch s, err := v.session.Subscription(v.ctx, app.ID, api.ID); {
		case errors.Is(err, catalog.ErrNotFound):
			page.Others = append(page.Others, option{Value: app.ID, Label: app.Name})
		case err != nil:
			return err
		default:
			page.Subscriptions = append(page.Subscriptions, s)
			if s.State == catalog.SubscriptionActive && api.State == catalog.APIPublished && !api.RequireApproval && len(api.Plans) > 1 {
				page.Movable = append(page.Movable, option{Value: app.ID, Label: app.Name + ", now on " + cmp.Or(s.Plan, "no plan")})
			}
		}
	}
	return v.draw("api", api.Name, page)
}

// issuersOf returns those whose tokens a policy takes.
func (p *Portal) issuersOf(policy catalog.Policy) []string {
	if len(policy.Issuers) == 0 {
		return p.offer.Issuers
	}
	return policy.Issuers
}

func subscribe(v *visit) error {
	app := v.posted("application")
	s, err := v.session.Subscribe(v.ctx, app, v.r.PathValue("api"), v.posted("plan"), v.posted("reason"))
	if err != nil {
		return err
	}
	if s.State == catalog.SubscriptionOnHold {
		return v.done("requested", v.link("applications", app))
	}
	return v.done("subscribed", v.link("applications", app))
}

func showOperation(v *visit) error {
	api, err := v.listing(v.r.PathValue("api"))
	if err != nil {
		return err
	}
	at, err := v.findOperation(api.Operations)
	if err != nil {
		return err
	}
	c := v.console(api, api.Operations[at], nil)
	const around = 6
	var nearby []row
	for _, op := range api.Operations[max(0, at-around):min(len(api.Operations), at+around+1)] {
		if op.Method != c.Method || op.Path != c.Path {
			nearby = append(nearby, row{op, api.document.Summary(op), c.Link})
		}
	}
	return v.draw("operation", cmp.Or(c.Title, c.Name())+" · "+api.Name, struct {
		API     manage.Listing
		Console console
		Nearby  []row
	}{api.Listing, c, nearby})
}
