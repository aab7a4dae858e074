package gitcmd

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/internal/weblink"
)

const (
	// callTime is as long as the management API gives a change.
	callTime = 10 * time.Minute
	// maxReply leaves room for a document in which every character is escaped.
	maxReply   = 128 << 20
	maxRetries = 5
	maxWait    = 2 * time.Minute
)

// A server is the management API.
type server struct {
	base, token string
	client      *http.Client
	note        func(format string, args ...any)
	// left reports that some change has left something to mend.
	left bool
}

func newServer(rawURL string, note func(string, ...any)) (*server, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" || u.User != nil || strings.ContainsAny(rawURL, "?#") {
		return nil, exit.Errorf(exit.Usage, "--server must be a URL such as https://admin.example.com, with no user or query")
	}
	if weblink.Check(rawURL) != nil {
		return nil, exit.Errorf(exit.Usage, "--server must be https, or http on loopback, since it is sent the token")
	}
	// A redirect would take the token and the documents elsewhere.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &server{base: strings.TrimSuffix(rawURL, "/"), note: note, client: &http.Client{Timeout: callTime, CheckRedirect: stay}}, nil
}

func apiPath(id string) string { return "/v1/apis/" + url.PathEscape(id) }

func (*server) file() *config.File { return nil }

func (s *server) heads(ctx context.Context) ([]catalog.API, error) {
	return pages[catalog.API](ctx, s, "/v1/apis")
}

// api refuses a member that it doesn't know, which would be lost on the way back.
func (s *server) api(ctx context.Context, id string) (api catalog.API, err error) {
	var reply json.RawMessage
	if err := s.call(ctx, http.MethodGet, apiPath(id), nil, &reply); err != nil {
		return api, fmt.Errorf("API %q: %w", id, err)
	}
	decoder := json.NewDecoder(bytes.NewReader(reply))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&api); err != nil {
		return api, fmt.Errorf("API %q can't be read in full, so use the server's release of keygate: %w", id, err)
	}
	return api, nil
}

func (s *server) document(ctx context.Context, id string) ([]byte, error) {
	var reply struct{ Document string }
	err := s.call(ctx, http.MethodGet, apiPath(id)+"/document", nil, &reply)
	return []byte(reply.Document), err
}

func (s *server) subscribers(ctx context.Context, id string) (all []apidiff.Subscriber, err error) {
	type subscription struct {
		apidiff.Subscriber
		ApplicationName string `json:"application_name"`
		OwnerName       string `json:"owner_name"`
	}
	found, err := pages[subscription](ctx, s, apiPath(id)+"/subscriptions")
	for _, f := range found {
		f.Name, f.Owner = f.ApplicationName, f.OwnerName
		all = append(all, f.Subscriber)
	}
	return all, err
}

func (s *server) issuers(ctx context.Context) ([]string, error) {
	var offer struct{ Issuers []string }
	err := s.call(ctx, http.MethodGet, "/v1/offer", nil, &offer)
	return offer.Issuers, err
}

func (s *server) unfinished(ctx context.Context) ([]catalog.Notice, error) {
	return pages[catalog.Notice](ctx, s, "/v1/repairs")
}

// A draft is an API on its way to the server.
type draft struct {
	catalog.API
	Document *string `json:"document,omitempty"`
}

func draftOf(api catalog.API) draft {
	if api.Document == nil {
		return draft{API: api}
	}
	return draft{api, new(string(api.Document))}
}

func (s *server) check(ctx context.Context, api catalog.API) (catalog.Identity, error) {
	if notation.HasDotSegment(api.ID) {
		return api.Owner, exit.Errorf(exit.Invalid, "API.ID has . or .. as a segment, so the management API couldn't name it in a URL; choose another")
	}
	var reply struct{ Owner catalog.Identity }
	err := s.call(ctx, http.MethodPost, "/v1/checks", draftOf(api), &reply)
	return reply.Owner, err
}

func (s *server) put(ctx context.Context, api catalog.API, again bool) error {
	method, path := http.MethodPut, apiPath(api.ID)
	if api.Revision == 0 {
		method, path = http.MethodPost, "/v1/apis"
	}
	var reply struct {
		Result  struct{ ID string }
		Notices []catalog.Notice
	}
	if err := s.call(ctx, method, path, draftOf(api), &reply); err != nil {
		return err
	} else if reply.Result.ID != api.ID {
		return s.stranger("a reply about no such API")
	}
	for _, n := range reply.Notices {
		label := "warning"
		if n.Left {
			label, s.left = "left to mend", true
		}
		if isNews(n, again) {
			s.note("%s: %s", label, n.Text)
		}
	}
	return nil
}

func pages[T any](ctx context.Context, s *server, path string) (all []T, err error) {
	for after, seen := "", map[string]bool{}; !seen[after]; {
		var page struct {
			Items *[]T
			Next  string
		}
		if err := s.call(ctx, http.MethodGet, path+"?limit=1000&after="+url.QueryEscape(after), nil, &page); err != nil {
			return nil, err
		} else if page.Items == nil {
			return nil, s.stranger("JSON that is no list")
		}
		if all = append(all, *page.Items...); page.Next == "" {
			return all, nil
		}
		seen[after], after = true, page.Next
	}
	return nil, s.stranger("the same page twice")
}

func (s *server) stranger(answer string) error {
	return exit.Errorf(exit.Unavailable, "%s answers with %s; --server takes the address of admin.listen, not the gateway's", s.base, answer)
}

// call waits out the server's rate limit.
func (s *server) call(ctx context.Context, method, path string, body, reply any) error {
	var encoded bytes.Buffer
	if body != nil {
		encoder := json.NewEncoder(&encoded)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(body); err != nil {
			return err
		}
	}
	for try := 0; ; try++ {
		status, header, text, err := s.send(ctx, method, path, encoded.Bytes())
		seconds, _ := strconv.ParseUint(header.Get("Retry-After"), 10, 31)
		wait := time.Duration(max(seconds, 1)) * time.Second
		switch {
		case err != nil:
			return exit.Errorf(exit.Unavailable, "the management API can't be reached: %w", err)
		case status == http.StatusTooManyRequests && try < maxRetries && wait <= maxWait:
			s.note("the management API limits its rate: waiting %s", wait)
		case status/100 != 2:
			return s.refusal(status, text)
		case json.Unmarshal(text, reply) != nil:
			return s.stranger("something other than its JSON")
		default:
			return nil
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (s *server) send(ctx context.Context, method, path string, body []byte) (status int, header http.Header, text []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, method, s.base+path, bytes.NewReader(body))
	if err != nil {
		return 0, nil, nil, err
	}
	request.Header.Set("Authorization", "Bearer "+s.token)
	if len(body) > 0 {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := s.client.Do(request)
	if err != nil {
		return 0, nil, nil, err
	}
	defer response.Body.Close()
	if text, err = io.ReadAll(io.LimitReader(response.Body, maxReply+1)); len(text) > maxReply {
		err = errors.New("its reply is too long")
	}
	return response.StatusCode, response.Header, text, err
}

func (s *server) refusal(status int, text []byte) error {
	var problem struct{ Title, Detail, Code string }
	_ = json.Unmarshal(text, &problem) // a proxy's page has neither
	cause := fmt.Sprintf("%.1000s", strings.ReplaceAll(cmp.Or(problem.Detail, problem.Title, http.StatusText(status)), "\n", " "))
	code := exit.Unavailable
	switch status {
	case http.StatusUnauthorized:
		code, cause = exit.Rejected, cause+"; the token must be in date, and have the audience of admin.audience"
	case http.StatusForbidden:
		code = exit.Rejected
	case http.StatusBadRequest, http.StatusUnprocessableEntity, http.StatusRequestEntityTooLarge:
		if code = exit.Invalid; problem.Code == "ambiguous_path" {
			cause = "no URL can name an API with such an ID, so work without --server, or publish it again under an ID of letters, digits and hyphens"
		}
	case http.StatusNotFound:
		code, cause = exit.NotFound, cause+"; check that --server is the address of admin.listen"
	case http.StatusConflict, http.StatusPreconditionFailed:
		code = exit.Conflict
	}
	return exit.Errorf(code, "the management API answers %d: %s", status, cause)
}
