package catalogtest

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/keygate/keygate/keymanager"
)

// A server rotates the registration access token on every update, chooses its
// own ids, and takes two resource sets of one name: the hardest case of each.
type server struct {
	keymanager.Unsupported
	issuer string

	mu        sync.Mutex
	serial    int
	clients   map[string]keymanager.Client
	resources map[string]keymanager.Resource
	around    interceptor
	nameTaken error // if set, the answer to a client name that is in use
}

// An interceptor stands between the catalog and a server or a store.
type interceptor func(method string, call func() error) error

func newServer(issuer string) *server {
	return &server{issuer: issuer, clients: map[string]keymanager.Client{}, resources: map[string]keymanager.Resource{}}
}

func (s *server) intercept(around interceptor) { s.locked(func() { s.around = around }) }

// fail makes the methods, or all of them, return err and do nothing.
func (s *server) fail(err error, methods ...string) {
	s.intercept(func(method string, call func() error) error {
		if methods == nil || slices.Contains(methods, method) {
			return err
		}
		return call()
	})
}

func (s *server) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// serve loses the answer of a call that fails.
func serve[T any](s *server, method string, handle func() (T, error)) (answer T, err error) {
	call := func() (err error) { s.locked(func() { answer, err = handle() }); return err }
	var around interceptor
	if s.locked(func() { around = s.around }); around == nil {
		err = call()
	} else {
		err = around(method, call)
	}
	if err != nil {
		return *new(T), err
	}
	return answer, nil
}

func (s *server) next(prefix string) string {
	s.serial++
	return fmt.Sprint(prefix, s.serial)
}

func (s *server) client(id string) (c keymanager.Client) {
	s.locked(func() { c = s.clients[id] })
	return c
}

func (s *server) scopes(id string) []string { return s.client(id).Metadata.Scopes }

func (s *server) clientIDs() (ids []string) {
	s.locked(func() { ids = slices.Sorted(maps.Keys(s.clients)) })
	return ids
}

// resourceSets returns each as its name and scopes.
func (s *server) resourceSets() (sets []string) {
	s.locked(func() {
		for _, r := range s.resources {
			sets = append(sets, fmt.Sprint(r.Name, r.Scopes))
		}
	})
	slices.Sort(sets)
	return sets
}

func (s *server) Issuer() string { return s.issuer }

func (s *server) RegisterClient(_ context.Context, m keymanager.ClientMetadata) (keymanager.Client, error) {
	return serve(s, "RegisterClient", func() (keymanager.Client, error) {
		for _, other := range s.clients {
			if s.nameTaken != nil && other.Metadata.Name == m.Name {
				return keymanager.Client{}, s.nameTaken
			}
		}
		c := keymanager.Client{Metadata: m, Secret: s.next("SECRET")}
		c.Registration = keymanager.Registration{ClientID: s.next("client"), URI: s.next("SECRET-URI"), AccessToken: s.next("SECRET-TOKEN")}
		s.clients[c.ClientID] = c
		return c, nil
	})
}

func (s *server) UpdateClient(_ context.Context, r keymanager.Registration, m keymanager.ClientMetadata) (keymanager.Client, error) {
	return serve(s, "UpdateClient", func() (keymanager.Client, error) {
		c := s.clients[r.ClientID]
		if c.Registration != r {
			return c, keymanager.ErrNotFound
		}
		if c.Metadata.Name = cmp.Or(m.Name, c.Metadata.Name); m.Scopes != nil {
			c.Metadata.Scopes = m.Scopes
		}
		c.AccessToken = s.next("SECRET-TOKEN")
		s.clients[r.ClientID] = c
		c.URI = "" // as some servers leave it out
		return c, nil
	})
}

func (s *server) DeleteClient(_ context.Context, r keymanager.Registration) error {
	return try(serve(s, "DeleteClient", func() (bool, error) {
		if s.clients[r.ClientID].Registration != r {
			return false, keymanager.ErrNotFound
		}
		delete(s.clients, r.ClientID)
		return true, nil
	})).err
}

// VerifyClient knows every client, with the secret "SECRET".
func (s *server) VerifyClient(_ context.Context, _, secret string) error {
	return try(serve(s, "VerifyClient", func() (bool, error) {
		if secret != "SECRET" {
			return false, keymanager.ErrRejected
		}
		return true, nil
	})).err
}

func (s *server) RegisterResource(_ context.Context, r keymanager.Resource) (keymanager.Resource, error) {
	return serve(s, "RegisterResource", func() (keymanager.Resource, error) {
		r.ID = s.next("set")
		s.resources[r.ID] = r
		r.PolicyURI = s.issuer + "/policy/" + r.ID
		return r, nil
	})
}

func (s *server) withResource(method, id string, change func()) (keymanager.Resource, error) {
	return serve(s, method, func() (keymanager.Resource, error) {
		if _, ok := s.resources[id]; !ok {
			return keymanager.Resource{}, keymanager.ErrNotFound
		}
		change()
		return s.resources[id], nil
	})
}

func (s *server) ReadResource(_ context.Context, id string) (keymanager.Resource, error) {
	return s.withResource("ReadResource", id, func() {})
}

func (s *server) UpdateResource(_ context.Context, r keymanager.Resource) (keymanager.Resource, error) {
	return s.withResource("UpdateResource", r.ID, func() { s.resources[r.ID] = r })
}

func (s *server) DeleteResource(_ context.Context, id string) error {
	return try(s.withResource("DeleteResource", id, func() { delete(s.resources, id) })).err
}

func (s *server) ListResources(context.Context) ([]string, error) {
	return serve(s, "ListResources", func() ([]string, error) { return slices.Sorted(maps.Keys(s.resources)), nil })
}
