package usage

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/middleware/problem"
)

// An Outcome is how a call ended. For one that the gate refused, it is the
// [problem.Code].
type Outcome string

// The outcomes of a call that was admitted.
const (
	OK           Outcome = "ok"
	ClientError  Outcome = "client_error"  // it was then answered with a 4xx status, or its client left
	BackendError Outcome = "backend_error" // it was then answered with a 5xx status
)

// Admitted reports whether the gate let the call through, so that it used quota.
func (o Outcome) Admitted() bool { return o == OK || o == ClientError || o == BackendError }

// A Count is a number of calls. The fields that its [Query] didn't keep apart are
// zero. So are the API and the operation where nothing matched, and the
// application where the gate came to know of none.
type Count struct {
	Hour        time.Time `json:"hour,omitzero"`
	API         string    `json:"api,omitempty"`
	Application string    `json:"application,omitempty"` // the ID
	Operation   string    `json:"operation,omitempty"`
	Outcome     Outcome   `json:"outcome,omitempty"`
	Calls       int64     `json:"calls"`
}

// A Field is one by which counts can be kept apart.
type Field string

// The fields, in the order by which counts are sorted.
const (
	ByHour        Field = "hour"
	ByAPI         Field = "api"
	ByApplication Field = "application"
	ByOperation   Field = "operation"
	ByOutcome     Field = "outcome"
)

// A Query asks for one page of counts.
type Query struct {
	// API and Application are IDs. Empty means all.
	API, Application string
	// APIs, unless it is empty, keeps only the counts of at most 10,000 APIs. The ID ""
	// stands for the calls that matched none.
	APIs []string
	// From and To pick the hours that any part of [From, To) falls in. The
	// defaults are a day before To, and now.
	From, To time.Time
	// By keeps apart the counts that differ in these fields. With none, there is
	// one total.
	By []Field

	// After is what the page before returned as next.
	After string
	// Limit is the page's size: 1,000 by default, and at most 10,000.
	Limit int
}

const (
	defaultPageSize = 1000
	maxPageSize     = 10_000
)

// Counts returns what all nodes have written. Its next is empty after the last
// page. A malformed query is [catalog.ErrInvalid].
func (m *Meter) Counts(ctx context.Context, q Query) (page []Count, next string, err error) {
	query, err := q.stored()
	if err != nil {
		return nil, "", fmt.Errorf("usage: %w: %w", catalog.ErrInvalid, err)
	}
	size := query.Limit
	query.Limit++
	counts, err := m.ledger.Counts(ctx, query)
	if err != nil {
		return nil, "", fmt.Errorf("usage: reading counts: %w", err)
	}
	if len(counts) > size {
		counts = counts[:size]
		position, _ := json.Marshal(counts[size-1]) // it has nothing that can fail
		next = base64.RawURLEncoding.EncodeToString(position)
	}
	for _, c := range counts {
		page = append(page, Count{c.Hour, c.API, c.Application, c.Operation, Outcome(c.Outcome), c.Calls})
	}
	return page, next, nil
}

func (q Query) stored() (query storage.CountQuery, err error) {
	query = storage.CountQuery{API: storable(q.API), Application: storable(q.Application), To: q.To, Limit: cmp.Or(q.Limit, defaultPageSize)}
	if q.To.IsZero() {
		query.To = time.Now().Add(time.Second)
	}
	if query.From = q.From.Truncate(time.Hour); q.From.IsZero() {
		query.From = query.To.Add(-24 * time.Hour)
	}
	switch {
	case q.Limit < 0 || q.Limit > maxPageSize:
		return query, fmt.Errorf("the limit is %d, and must be from 0 to %d", q.Limit, maxPageSize)
	case len(q.APIs) > maxPageSize:
		return query, fmt.Errorf("it names %d APIs, and may name at most %d", len(q.APIs), maxPageSize)
	case q.From.After(query.To):
		return query, fmt.Errorf("the period begins at %s, after its end", q.From.Format(time.RFC3339))
	}
	for _, id := range q.APIs {
		query.APIs = append(query.APIs, storable(id))
	}
	by := &query.By
	fields := map[Field]*bool{ByHour: &by.Hour, ByAPI: &by.API, ByApplication: &by.Application, ByOperation: &by.Operation, ByOutcome: &by.Outcome}
	for _, field := range q.By {
		if fields[field] == nil {
			return query, fmt.Errorf("%.40q is none of hour, api, application, operation and outcome", field)
		}
		*fields[field] = true
	}
	if q.After != "" {
		after := new(storage.Count)
		position, err := base64.RawURLEncoding.DecodeString(q.After)
		if err != nil || json.Unmarshal(position, after) != nil {
			return query, fmt.Errorf("%.40q isn't where a page of counts ended", q.After)
		}
		after.API, after.Application = storable(after.API), storable(after.Application)
		after.Operation, after.Outcome = storable(after.Operation), storable(after.Outcome)
		query.After = after
	}
	return query, nil
}

// A Refusal stands for the calls of one application that were refused alike in
// one minute. It tells nothing of the end user, and no more than the client was told.
type Refusal struct {
	At        time.Time    `json:"at"` // of the last of them
	API       string       `json:"api"`
	Operation string       `json:"operation"`
	Code      problem.Code `json:"code"`
	Calls     int64        `json:"calls"`
}

// Refusals returns the last 50 of the application with the given ID, newest
// first. A missing or invalid token names no application, so it is never here.
func (m *Meter) Refusals(ctx context.Context, application string) (refusals []Refusal, err error) {
	stored, err := m.ledger.Refusals(ctx, storable(application))
	if err != nil {
		return nil, fmt.Errorf("usage: reading refusals: %w", err)
	}
	for _, r := range stored {
		refusals = append(refusals, Refusal{r.At, r.API, r.Operation, problem.Code(r.Code), r.Calls})
	}
	return refusals, nil
}
