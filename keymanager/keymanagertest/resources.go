package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/resourceset"
)

// keycloakPage is the size of a page when max is not given.
const keycloakPage = 100

type resourceSet struct {
	id, name, typ, icon string
	scopes              []string
	revision            int
	members             object // as sent
}

func (r *resourceSet) etag() string { return `"` + strconv.Itoa(r.revision) + `"` }

// Resources returns the registered resource sets, by name. Their scopes are as
// they were sent, which in the 2014 draft is as URIs.
func (s *Server) Resources() []keymanager.Resource {
	s.mu.Lock()
	defer s.mu.Unlock()
	var all []keymanager.Resource
	for _, r := range s.resources {
		all = append(all, keymanager.Resource{
			ID: r.id, Revision: strconv.Itoa(r.revision),
			Name: r.name, Type: r.typ, IconURI: r.icon, Scopes: slices.Clone(r.scopes),
		})
	}
	slices.SortFunc(all, func(a, b keymanager.Resource) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	})
	return all
}

func (s *Server) resourceRoutes() {
	if s.config.NoResources {
		return
	}
	// Keycloak goes by a role of the client's, not by the token's scope.
	scope := "uma_protection"
	if s.config.ResourceDialect != resourceset.UMA2 {
		scope = ""
	}
	route := func(method, rest string, serve handler) {
		refusal := &s.quirks.WriteResource
		switch {
		case method == "DELETE":
			refusal = &s.quirks.DeleteResource
		case method == "GET" && rest == "/{id}":
			refusal = new(Refusal)
		case method == "GET":
			refusal = &s.quirks.ListResources
		}
		s.handle(method, ResourceSets, rest, s.quirky(refusal, s.trusted(scope, serve)))
	}
	for _, collection := range []string{"", "/{$}"} {
		route("GET", collection, s.listResources)
		if s.config.ResourceDialect != resourceset.Draft2014 {
			route("POST", collection, func(r request) *reply { return s.createResource(r, rand.Text()) })
		}
	}
	route("GET", "/{id}", s.existing(s.readResource))
	route("DELETE", "/{id}", s.existing(s.deleteResource))
	route("PUT", "/{id}", func(r request) *reply {
		if id := r.PathValue("id"); s.config.ResourceDialect == resourceset.Draft2014 && s.resources[id] == nil && r.Header.Get("If-Match") == "" {
			return s.createResource(r, id)
		}
		return s.existing(s.updateResource)(r)
	})
}

// existing finds the resource set. In the draft a change must also name its
// current revision.
func (s *Server) existing(next func(request, *resourceSet) *reply) handler {
	return func(r request) *reply {
		set := s.resources[r.PathValue("id")]
		if set == nil {
			return refuse(http.StatusNotFound, "not_found", "there is no such resource set")
		}
		match := r.Header.Get("If-Match")
		if s.config.ResourceDialect == resourceset.Draft2014 && r.Method != http.MethodGet && match != set.etag() && match != "*" {
			return refuse(http.StatusPreconditionFailed, "precondition_failed", "If-Match must have the current ETag")
		}
		return next(r, set)
	}
}

func (s *Server) createResource(r request, id string) *reply {
	set, refusal := s.storeResource(r, id, 1)
	if refusal != nil {
		return refusal
	}
	policy := s.URL + "/policy/" + url.PathEscape(id)
	switch s.config.ResourceDialect {
	case resourceset.Draft2014:
		return answer(http.StatusCreated, object{"status": "created", "_id": id, "_rev": "1", "policy_uri": policy}).with("ETag", set.etag())
	case resourceset.Keycloak:
		return answer(http.StatusCreated, s.describeResource(set))
	}
	return answer(http.StatusCreated, object{"_id": id, "user_access_policy_uri": policy}).
		with("Location", s.endpointURL(ResourceSets)+"/"+id)
}

func (s *Server) readResource(_ request, set *resourceSet) *reply {
	found := answer(http.StatusOK, s.describeResource(set))
	if s.config.ResourceDialect == resourceset.Draft2014 {
		found.with("ETag", set.etag())
	}
	return found
}

func (s *Server) updateResource(r request, old *resourceSet) *reply {
	set, refusal := s.storeResource(r, old.id, old.revision+1)
	switch {
	case refusal != nil:
		return refusal
	case s.config.ResourceDialect == resourceset.Draft2014:
		return answer(http.StatusNoContent, nil).with("ETag", set.etag())
	case s.config.ResourceDialect == resourceset.Keycloak:
		return answer(http.StatusNoContent, nil)
	}
	return answer(http.StatusOK, object{"_id": set.id})
}

func (s *Server) deleteResource(_ request, set *resourceSet) *reply {
	delete(s.resources, set.id)
	return answer(http.StatusNoContent, nil)
}

func (s *Server) listResources(r request) *reply {
	ids := slices.AppendSeq([]string{}, maps.Keys(s.resources))
	slices.Sort(ids)
	if s.config.ResourceDialect == resourceset.Keycloak {
		query := r.URL.Query()
		first, firstErr := strconv.Atoi(cmp.Or(query.Get("first"), "0"))
		count, countErr := strconv.Atoi(cmp.Or(query.Get("max"), strconv.Itoa(keycloakPage)))
		if firstErr != nil || countErr != nil || first < 0 || count < 0 {
			return badRequest("invalid_request", "first and max are numbers from 0")
		}
		ids = ids[min(first, len(ids)):]
		ids = ids[:min(count, len(ids))]
	}
	return answer(http.StatusOK, ids)
}

func (s *Server) describeResource(set *resourceSet) object {
	body := maps.Clone(set.members)
	body["_id"] = set.id
	switch s.config.ResourceDialect {
	case resourceset.Draft2014:
		body["_rev"] = strconv.Itoa(set.revision)
	case resourceset.Keycloak:
		scopes := []object{}
		for _, scope := range set.scopes {
			scopes = append(scopes, object{"name": scope})
		}
		body["resource_scopes"], body["scopes"] = scopes, scopes
		body["owner"] = object{"id": gatewayID}
	}
	return body
}

func (s *Server) storeResource(r request, id string, revision int) (*resourceSet, *reply) {
	set, err := s.parseResource(r)
	if err != nil {
		return nil, badRequest("invalid_request", err.Error())
	}
	for _, other := range s.resources {
		if s.config.ResourceDialect == resourceset.Keycloak && other.name == set.name && other.id != id {
			return nil, refuse(http.StatusConflict, "invalid_request", "a resource with this name already exists")
		}
	}
	set.id, set.revision = id, revision
	s.resources[id] = set
	return set, nil
}

func (s *Server) parseResource(r request) (*resourceSet, error) {
	dialect := s.config.ResourceDialect
	// The draft has a media type of its own.
	if typ, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); dialect == resourceset.Draft2014 && typ == "application/intro-resource-set+json" {
		r.Header.Set("Content-Type", "application/json")
	}
	sent, err := r.members()
	if err != nil {
		return nil, err
	}
	set := &resourceSet{members: object{}}
	for name, value := range sent {
		set.members[name] = value
	}
	targets := map[string]any{"name": &set.name, "type": &set.typ, "icon_uri": &set.icon}
	switch {
	case dialect == resourceset.Draft2014:
		targets["scopes"] = &set.scopes
	case dialect == resourceset.UMA2:
		targets["resource_scopes"] = &set.scopes
	case sent["resource_scopes"] != nil:
		targets["resource_scopes"] = (*keycloakScopes)(&set.scopes)
	default:
		targets["scopes"] = (*keycloakScopes)(&set.scopes)
	}
	switch err := cmp.Or(sent.decode(targets), checkURIs(sent, "icon_uri")); {
	case err != nil:
		return nil, err
	case set.name == "" && dialect != resourceset.UMA2:
		return nil, errors.New("name is missing")
	case set.scopes == nil && dialect != resourceset.Keycloak:
		return nil, errors.New("the array of scopes is missing")
	case dialect == resourceset.Draft2014 && !allAbsolute(set.scopes):
		return nil, errors.New("each scope must be the URI of its description")
	}
	return set, nil
}

// keycloakScopes are names, or objects with a name.
type keycloakScopes []string

func (k *keycloakScopes) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, (*[]string)(k)) == nil {
		return nil
	}
	var objects []struct {
		Name string `json:"name"`
	}
	err := json.Unmarshal(data, &objects)
	*k = nil
	for _, scope := range objects {
		*k = append(*k, scope.Name)
	}
	return err
}
