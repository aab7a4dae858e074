package resourceset

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/lenient"
)

// overwriteAttempts bounds the races that a write at any revision may lose.
const overwriteAttempts = 3

// Create registers a resource set, and returns it with its ID, Revision and
// PolicyURI. Only Draft2014 uses the given ID, and makes one up if it is empty.
// An ID or a name in use is [ErrConflict].
func (c *Client) Create(ctx context.Context, resource Resource) (Resource, error) {
	body, err := c.encode(resource)
	if err != nil {
		return Resource{}, failed("create", err)
	}
	var reply httpcall.Reply
	if c.dialect == Draft2014 {
		resource.ID, reply, err = c.createAt(ctx, resource.ID, body)
	} else {
		resource.ID = ""
		reply, err = c.call.Do(ctx, httpcall.Request{Method: http.MethodPost, URL: c.collection.String(), JSON: body})
	}
	if err != nil {
		return Resource{}, failed("create", classify(err))
	}

	// The set now exists, so only the lack of its id is a failure.
	receipt, _ := lenient.Parse(reply.Body)
	issued, _ := receipt.String("_id")
	if resource.ID = cmp.Or(issued, resource.ID, c.idInLocation(reply.Header)); resource.ID == "" {
		return Resource{}, failed("create", errors.New("the reply has no _id"))
	}
	resource.Revision, resource.PolicyURI = c.revision(reply.Header, receipt), policyURI(receipt)
	return resource, nil
}

// createAt looks before it writes: the draft creates and updates with the same
// PUT, and doesn't oblige a server to honour If-None-Match.
func (c *Client) createAt(ctx context.Context, id string, body []byte) (string, httpcall.Reply, error) {
	id = cmp.Or(id, rand.Text())
	target, err := httpcall.ItemURL(c.collection, id)
	if err != nil {
		return "", httpcall.Reply{}, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	switch _, err := c.call.Do(ctx, httpcall.Request{URL: target, Repeatable: true}); {
	case err == nil:
		return "", httpcall.Reply{}, fmt.Errorf("%w: the id %.100q is taken", ErrConflict, id)
	case httpcall.StatusOf(err)/100 != 4:
		return "", httpcall.Reply{}, err
	}
	reply, err := c.call.Do(ctx, httpcall.Request{
		Method: http.MethodPut, URL: target, JSON: body, Header: http.Header{"If-None-Match": {"*"}},
	})
	return id, reply, cmp.Or(err, reply.CheckReceipt())
}

// idInLocation returns the last segment of a Location that names one set.
func (c *Client) idInLocation(header http.Header) string {
	location, err := c.collection.Parse(header.Get("Location"))
	if err != nil || strings.Trim(location.Path, "/") == strings.Trim(c.collection.Path, "/") {
		return ""
	}
	_, segment := path.Split(location.EscapedPath())
	id, _ := url.PathUnescape(segment)
	return id
}

// Read returns a resource set, or [ErrNotFound].
func (c *Client) Read(ctx context.Context, id string) (Resource, error) {
	resource, err := c.read(ctx, id)
	return resource, failed("read", err)
}

func (c *Client) read(ctx context.Context, id string) (Resource, error) {
	reply, err := c.callItem(ctx, id, httpcall.Request{Repeatable: true})
	if err != nil {
		return Resource{}, err
	}
	resource, err := c.decode(id, reply)
	if err != nil {
		return Resource{}, fmt.Errorf("unusable reply: %w", err)
	}
	return resource, nil
}

// Update replaces a resource set, and returns it with its new Revision. A stale
// Revision is [ErrConflict]; an empty one overwrites.
//
// On Keycloak a nil Extra keeps the other members, such as the uris and
// attributes that an administrator has set.
func (c *Client) Update(ctx context.Context, resource Resource) (Resource, error) {
	body, err := c.encode(resource)
	if err == nil && c.dialect == Keycloak && resource.Extra == nil {
		var current Resource
		if current, err = c.read(ctx, resource.ID); err == nil {
			resource.Extra = current.Extra
			body, err = c.encode(resource)
		}
	}
	if err != nil {
		return Resource{}, failed("update", err)
	}
	reply, err := c.write(ctx, resource.ID, resource.Revision, httpcall.Request{Method: http.MethodPut, JSON: body})
	if err != nil {
		return Resource{}, failed("update", err)
	}
	receipt, _ := lenient.Parse(reply.Body) // a 204 has none
	resource.Revision = c.revision(reply.Header, receipt)
	resource.PolicyURI = cmp.Or(policyURI(receipt), resource.PolicyURI)
	return resource, nil
}

// Delete deletes a resource set. A stale revision is [ErrConflict], and an empty
// one deletes any. A set that is already gone is [ErrNotFound].
func (c *Client) Delete(ctx context.Context, id, revision string) error {
	_, err := c.write(ctx, id, revision, httpcall.Request{Method: http.MethodDelete})
	return failed("delete", err)
}

// write changes a set at a revision, or at any if that is empty. The draft has
// no write without If-Match, so there "any" means the one just read.
func (c *Client) write(ctx context.Context, id, revision string, request httpcall.Request) (httpcall.Reply, error) {
	if c.dialect != Draft2014 {
		reply, err := c.callItem(ctx, id, request)
		return reply, cmp.Or(err, reply.CheckReceipt())
	}
	for attempt := 1; ; attempt++ {
		match := revision
		if match == "" {
			current, err := c.read(ctx, id)
			if err != nil {
				return httpcall.Reply{}, err
			}
			match = cmp.Or(current.Revision, "*")
		}
		request.Header = http.Header{"If-Match": {match}}
		reply, err := c.callItem(ctx, id, request)
		if revision != "" || attempt == overwriteAttempts || httpcall.StatusOf(err) != http.StatusPreconditionFailed {
			return reply, cmp.Or(err, reply.CheckReceipt())
		}
	}
}
