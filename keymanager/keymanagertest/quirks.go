package keymanagertest

import (
	"cmp"
	"crypto/rand"
	"maps"
	"net/http"
	"slices"

	"github.com/keygate/keygate/keymanager"
)

// Quirks are ways in which real servers differ from one another. They can be
// mixed freely, and the zero value has none.
type Quirks struct {
	// Each of these answers every such request in the endpoint's place.
	Register, ReadClient, UpdateClient, DeleteClient Refusal
	ListResources, WriteResource, DeleteResource     Refusal

	// LoseReplies carries out each change to a client or a resource set, and then
	// answers 504.
	LoseReplies bool

	// Unmanaged issues no registration access token or URI.
	Unmanaged bool
	// SingleUseTokens ends the access token that a client was registered with.
	SingleUseTokens bool
	// RotateOnRead replaces the registration access token on a read too.
	RotateOnRead bool
	// MoveURI gives a client a new registration_client_uri with each new token.
	MoveURI bool

	// RotateSecret issues a new secret with each update.
	RotateSecret bool
	// HideSecret shows a secret only in the reply that issues it. MaskSecret shows
	// asterisks in the others, and refuses to take those back.
	HideSecret, MaskSecret bool
	// NoSecret shows no secret at all.
	NoSecret bool
	// DefaultAuthMethod is for a client that names none. AuthMethods, if set, are
	// all that a client may have.
	DefaultAuthMethod string
	AuthMethods       []string

	// A request is refused for one of the RefusedScopes, loses the DroppedScopes,
	// and gains the AddedScopes. DefaultScopes are for a request that names none.
	RefusedScopes, DroppedScopes, AddedScopes, DefaultScopes []string

	// OmittedMembers are left out of each reply about a client.
	OmittedMembers []string
	// ReadOnlyMembers are added to each such reply, and refused in a request.
	ReadOnlyMembers []string
	// RefuseEmpty refuses an empty array or string, and RefuseSecret an update
	// that has client_secret.
	RefuseEmpty, RefuseSecret bool
	// IgnoreUpdates answers an update with success, and keeps the old metadata.
	IgnoreUpdates bool
	// Terse leaves the description out of each refusal about a client.
	Terse bool

	// SplitDiscovery has introspection, revocation and registration only in the
	// RFC 8414 document, UserInfo only in the OpenID one, and resource sets only in
	// uma2-configuration.
	SplitDiscovery bool
	// ClientInAudience names an access token's client only in aud.
	ClientInAudience bool
}

// A Refusal is a status and an OAuth error code, which may be empty. A 3xx leads
// to a login page. The zero value refuses nothing.
type Refusal struct {
	Status int
	Code   string
}

// SetQuirks replaces [Config].Quirks from now on.
func (s *Server) SetQuirks(quirks Quirks) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.quirks = quirks
}

// quirky puts the quirks of a whole route in front of it. refusal points into
// s.quirks.
func (s *Server) quirky(refusal *Refusal, next handler) handler {
	return func(r request) *reply {
		switch {
		case refusal.Status/100 == 3:
			return answer(refusal.Status, nil).with("Location", s.URL+"/login")
		case refusal.Code != "":
			return answer(cmp.Or(refusal.Status, http.StatusBadRequest), object{"error": refusal.Code})
		case refusal.Status != 0:
			return answer(refusal.Status, nil)
		}
		result := next(r)
		if s.quirks.LoseReplies && r.Method != http.MethodGet && result.status/100 == 2 {
			return answer(http.StatusGatewayTimeout, nil)
		}
		return result
	}
}

// checkQuirks refuses the members that this server doesn't take.
func (s *Server) checkQuirks(sent members, c *client) *reply {
	q := s.quirks
	for _, name := range slices.Sorted(maps.Keys(sent)) {
		switch value := string(sent[name]); {
		case slices.Contains(q.ReadOnlyMembers, name), q.RefuseSecret && name == "client_secret":
			return s.badMetadata(name + " must not be sent")
		case q.RefuseEmpty && (value == "[]" || value == `""`):
			return s.badMetadata(name + " must not be empty")
		}
	}
	if q.AuthMethods != nil && !slices.Contains(q.AuthMethods, c.method) {
		return s.badMetadata("this token_endpoint_auth_method is not allowed")
	}
	for _, scope := range c.scopes {
		if slices.Contains(q.RefusedScopes, scope) {
			return s.badMetadata("the scope " + scope + " is not allowed")
		}
	}
	return nil
}

func (s *Server) badMetadata(description string) *reply {
	if s.quirks.Terse {
		description = ""
	}
	return badRequest("invalid_client_metadata", description)
}

// granted returns the scopes that a client gets when it asks for these.
func (q Quirks) granted(asked []string) []string {
	if len(asked) == 0 {
		asked = q.DefaultScopes
	}
	scopes := missing(asked, q.DroppedScopes)
	return append(scopes, missing(q.AddedScopes, scopes)...)
}

// RegenerateToken does an administrator's work: the client lives on, with a
// registration access token that nobody is told.
func (s *Server) RegenerateToken(clientID string) {
	s.administer(clientID, func(c *client) { c.registrationToken = rand.Text() })
}

// RegenerateSecret gives a registered client another secret, as an administrator
// would.
func (s *Server) RegenerateSecret(clientID string) {
	s.administer(clientID, func(c *client) {
		if c.secret != "" {
			c.secret = rand.Text()
		}
	})
}

// SetClientScopes replaces a registered client's scopes, as an administrator would.
func (s *Server) SetClientScopes(clientID string, scopes ...string) {
	s.administer(clientID, func(c *client) { c.scopes, c.metadata["scope"] = slices.Clone(scopes), nil })
}

// DeleteClient deletes a registered client, as an administrator would.
func (s *Server) DeleteClient(clientID string) {
	s.administer(clientID, func(c *client) { s.deleteClient(request{}, c) })
}

// administer does nothing for a client that dynamic registration didn't make.
func (s *Server) administer(clientID string, change func(*client)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.clients[clientID]; c != nil && c.registrationToken != "" {
		change(c)
	}
}

// AddResource adds someone else's resource set, which needs no name, and returns
// its ID.
func (s *Server) AddResource(r keymanager.Resource) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	set := &resourceSet{
		id: cmp.Or(r.ID, rand.Text()), name: r.Name, typ: r.Type, icon: r.IconURI,
		scopes: append([]string{}, r.Scopes...), revision: 1, members: object{},
	}
	set.members.set("name", set.name)
	set.members.set("type", set.typ)
	set.members.set("icon_uri", set.icon)
	set.members["resource_scopes"] = set.scopes
	s.resources[set.id] = set
	return set.id
}
