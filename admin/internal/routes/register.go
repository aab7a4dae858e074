package routes

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
)

// A group holds the routes of one tag.
type group struct {
	*Routes
	tag string
	// rank is the least that the routes' calls ask. Asking for it first spares reading
	// the input of someone who will be refused anyway.
	rank   manage.Rank
	status int
	large  bool
}

func (r *Routes) group(tag string, rank manage.Rank) group {
	return group{Routes: r, tag: tag, rank: rank}
}

func (g group) creating() group    { g.status = http.StatusCreated; return g }
func (g group) withUploads() group { g.large = true; return g }

type session = *manage.Session

// A Reply is a body without a revision.
type Reply[T any] struct{ Body T }

// A TaggedReply is one whose record may have a revision.
type TaggedReply[T any] struct {
	ETag string `header:"ETag" doc:"The revision in quotes, where the record has one."`
	Body T
}

// A Page is part of a list.
type Page[T any] struct {
	Items []T    `json:"items" nullable:"false"`
	Next  string `json:"next,omitempty" doc:"The after of the next page. It is absent from the last."`
}

// Changed is the answer to a change.
type Changed[T any] struct {
	Result T `json:"result"`
	Outcome
}

// Paged asks for a [Page].
type Paged struct {
	Search string `query:"search" doc:"Keeps the entries that have each of its words."`
	After  string `query:"after"`
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" doc:"The default is 100."`
}

func (p Paged) query() catalog.Query {
	return catalog.Query{Search: p.Search, After: p.After, Limit: p.Limit}
}

// Conditional makes a change depend on the revision that its caller has seen.
type Conditional struct {
	IfMatch string `header:"If-Match" doc:"The ETag that you read. If the record has changed since, the answer is 412."`
}

type conditional interface{ revision() int64 }

// revision is 0 for any, and one that no record has for a tag that isn't ours.
func (c Conditional) revision() int64 {
	if c.IfMatch == "" || c.IfMatch == "*" {
		return 0
	}
	if revision, err := strconv.ParseInt(strings.Trim(c.IfMatch, `"`), 10, 64); err == nil && revision > 0 {
		return revision
	}
	return -1
}

func etag(record any) string {
	if v := reflect.ValueOf(record); v.Kind() == reflect.Struct {
		if revision := v.FieldByName("Revision"); revision.IsValid() && revision.Int() > 0 {
			return `"` + strconv.FormatInt(revision.Int(), 10) + `"`
		}
	}
	return ""
}

// get adds a route that returns one thing, and changes nothing.
func get[I, T any](g group, route, id, summary string, call func(context.Context, session, *I) (T, error)) {
	register(g, route, id, summary, func(ctx context.Context, s session, in *I) (*TaggedReply[T], error) {
		result, err := call(ctx, s, in)
		return &TaggedReply[T]{etag(result), result}, err
	})
}

func list[I, T any](g group, route, id, summary string, call func(context.Context, session, *I) ([]T, string, error)) {
	register(g, route, id, summary, func(ctx context.Context, s session, in *I) (*Reply[Page[T]], error) {
		items, next, err := call(ctx, s, in)
		if items == nil {
			items = []T{}
		}
		return &Reply[Page[T]]{Page[T]{items, next}}, err
	})
}

// whole makes one page of a list that is short by its nature.
func whole[T any](items []T, err error) ([]T, string, error) { return items, "", err }

func change[I, T any](g group, route, id, summary string, call func(context.Context, session, *I) (T, error)) {
	register(g, route, id, summary, func(ctx context.Context, s session, in *I) (*TaggedReply[Changed[T]], error) {
		result, err := call(ctx, s, in)
		return &TaggedReply[Changed[T]]{etag(result), Changed[T]{result, outcomeOf(s)}}, err
	})
}

// act adds a change that has no result.
func act[I any](g group, route, id, summary string, call func(context.Context, session, *I) error) {
	register(g, route, id, summary, func(ctx context.Context, s session, in *I) (*Reply[Outcome], error) {
		err := call(ctx, s, in)
		return &Reply[Outcome]{outcomeOf(s)}, err
	})
}

func register[I, O any](g group, route, id, summary string, call func(context.Context, session, *I) (*O, error)) {
	method, path, _ := strings.Cut(route, " ")
	problem := g.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[Problem](), true, "")
	_, isConditional := any(new(I)).(conditional)
	op := huma.Operation{
		Method: method, Path: path, OperationID: id, Summary: summary, Tags: []string{g.tag}, DefaultStatus: g.status,
		MaxBodyBytes: maxBody, BodyReadTimeout: 10 * time.Second, Middlewares: huma.Middlewares{g.admit(isConditional || method == http.MethodGet)},
		Responses: map[string]*huma.Response{
			"default": {Description: "A refusal or a failure", Content: map[string]*huma.MediaType{problemType: {Schema: problem}}},
		},
	}
	if g.large {
		op.MaxBodyBytes, op.BodyReadTimeout = maxLargeBody, 2*time.Minute
	}
	huma.Register(g.api, op, func(ctx context.Context, in *I) (*O, error) {
		s := sessionOf(ctx)
		if c, is := any(in).(conditional); is {
			s.Expect(c.revision())
		}
		out, err := call(ctx, s, in)
		if err != nil {
			return nil, g.explain(s, err)
		}
		return out, nil
	})
}

// admit runs before huma reads the input.
func (g group) admit(takesIfMatch bool) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(ctx)
		s := sessionOf(r.Context())
		if err := s.Need(g.rank); err != nil {
			g.explain(s, err).write(w)
		} else if refusal := checkInput(r, takesIfMatch); refusal != nil {
			refusal.write(w)
		} else {
			next(ctx)
		}
	}
}

func (r *Routes) explain(s session, err error) *Problem {
	p, own := errors.AsType[*Problem](err)
	if !own {
		explained := r.manager.Explain(err)
		p = newProblem(explained.Status, explained.Code, explained.Field, explained.Message)
	}
	p.Outcome = outcomeOf(s)
	return p
}
