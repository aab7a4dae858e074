package catalog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/granted"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/keymanager"
)

// metadata is what a developer has asked for, kept to renew the client with.
type metadata struct {
	Name          string                     `json:"client_name,omitzero"`
	URI           string                     `json:"client_uri,omitzero"`
	LogoURI       string                     `json:"logo_uri,omitzero"`
	Contacts      []string                   `json:"contacts,omitzero"`
	RedirectURIs  []string                   `json:"redirect_uris,omitzero"`
	GrantTypes    []string                   `json:"grant_types,omitzero"`
	ResponseTypes []string                   `json:"response_types,omitzero"`
	AuthMethod    string                     `json:"token_endpoint_auth_method,omitzero"`
	Extra         map[string]json.RawMessage `json:"extra,omitzero"`
}

// with applies changes as [keymanager.ClientRegistrar] does.
func (m metadata) with(changes keymanager.ClientMetadata) metadata {
	orOld := func(changed, old []string) []string {
		if changed == nil {
			return old
		}
		return changed
	}
	merged := metadata{
		Name: cmp.Or(changes.Name, m.Name), URI: cmp.Or(changes.URI, m.URI), LogoURI: cmp.Or(changes.LogoURI, m.LogoURI),
		Contacts: orOld(changes.Contacts, m.Contacts), RedirectURIs: orOld(changes.RedirectURIs, m.RedirectURIs),
		GrantTypes: orOld(changes.GrantTypes, m.GrantTypes), ResponseTypes: orOld(changes.ResponseTypes, m.ResponseTypes),
		AuthMethod: cmp.Or(changes.AuthMethod, m.AuthMethod),
	}
	if len(m.Extra)+len(changes.Extra) > 0 {
		merged.Extra = map[string]json.RawMessage{}
		maps.Copy(merged.Extra, m.Extra)
		maps.Copy(merged.Extra, changes.Extra)
	}
	return merged
}

func (m metadata) request() keymanager.ClientMetadata {
	return keymanager.ClientMetadata{
		Name: m.Name, URI: m.URI, LogoURI: m.LogoURI, Contacts: m.Contacts, RedirectURIs: m.RedirectURIs,
		GrantTypes: m.GrantTypes, ResponseTypes: m.ResponseTypes, AuthMethod: m.AuthMethod, Extra: m.Extra,
	}
}

// only returns the members that differ at the server, as changes that put them back.
func (m metadata) only(differences []granted.Difference) (changes metadata) {
	for _, d := range differences {
		switch d.Member {
		case granted.Scope: // every update has it
		case granted.Grants:
			changes.GrantTypes, changes.ResponseTypes = m.GrantTypes, m.ResponseTypes
		case granted.Redirects:
			changes.RedirectURIs = append([]string{}, m.RedirectURIs...)
		case granted.AuthMethod:
			changes.AuthMethod = cmp.Or(m.AuthMethod, basicAuth)
		default:
			changes.Extra = m.Extra
		}
	}
	return changes
}

// notIn returns the members that a client can't do without, and that shown lacks.
func (m metadata) notIn(shown keymanager.ClientMetadata) (rest metadata) {
	if shown.Name == "" {
		rest.Name = m.Name
	}
	if shown.AuthMethod == "" {
		rest.AuthMethod = m.AuthMethod
	}
	if shown.GrantTypes == nil {
		rest.GrantTypes = m.GrantTypes
	}
	if shown.ResponseTypes == nil && len(m.ResponseTypes) > 0 {
		rest.ResponseTypes = m.ResponseTypes
	}
	if shown.RedirectURIs == nil && len(m.RedirectURIs) > 0 {
		rest.RedirectURIs = m.RedirectURIs
	}
	return rest
}

// reservedMember reports whether a member would get around the checks on
// metadata, or put a secret in the store. Some servers ignore letter case.
func reservedMember(name string) bool {
	switch strings.ToLower(name) {
	case "", "scope", "grant_types", "response_types", "client_id", "client_secret", "registration_access_token", "registration_client_uri":
		return true
	}
	return false
}

// allow checks what a developer asks for, since the server trusts whatever we
// send it.
func (c Config) allow(m keymanager.ClientMetadata) error {
	if len(m.Scopes) > 0 {
		return errors.New("ClientMetadata.Scopes is set, but a client's scopes follow from its subscriptions")
	}
	// A server would fill an empty list with a default of its own.
	if m.GrantTypes != nil && len(m.GrantTypes) == 0 {
		return errors.New("ClientMetadata.GrantTypes can't be cleared")
	}
	if err := cmp.Or(
		text.CheckLines("ClientMetadata.Name", m.Name),
		text.CheckLines("ClientMetadata.URI", m.URI),
		text.CheckLines("ClientMetadata.LogoURI", m.LogoURI),
		text.CheckLines("ClientMetadata.Contacts", m.Contacts...),
		text.CheckLines("ClientMetadata.RedirectURIs", m.RedirectURIs...),
		text.CheckLines("ClientMetadata.GrantTypes", m.GrantTypes...),
		text.CheckLines("ClientMetadata.ResponseTypes", m.ResponseTypes...),
		text.CheckLines("ClientMetadata.AuthMethod", m.AuthMethod),
	); err != nil {
		return err
	}
	for _, grant := range slices.Concat(m.GrantTypes, impliedGrants(m.ResponseTypes)) {
		if !slices.Contains(c.GrantTypes, grant) {
			return fmt.Errorf("ClientMetadata needs the grant type %.200q, but the operator allows only %q", grant, c.GrantTypes)
		}
	}
	for name, value := range m.Extra {
		if !slices.Contains(c.ExtraMembers, name) {
			return fmt.Errorf("ClientMetadata.Extra has %.200q, but the operator allows only %q", name, c.ExtraMembers)
		}
		if len(value) > text.MaxProse || !json.Valid(value) || text.CheckProse("", string(value)) != nil {
			return fmt.Errorf("ClientMetadata.Extra[%q] must be JSON of at most %d bytes", name, text.MaxProse)
		}
	}
	return nil
}

// impliedGrants returns the grant types that a server may add for response
// types: https://www.rfc-editor.org/rfc/rfc7591#section-2.1.
func impliedGrants(responseTypes []string) (grants []string) {
	for word := range strings.FieldsSeq(strings.Join(responseTypes, " ")) {
		if word == "code" {
			grants = append(grants, "authorization_code")
		} else if word != "none" {
			grants = append(grants, "implicit")
		}
	}
	return grants
}

// withResponseTypes makes the response types fit the grant types, where the
// developer named only those. Left out, they would default to "code".
func withResponseTypes(m keymanager.ClientMetadata) keymanager.ClientMetadata {
	if m.GrantTypes == nil || m.ResponseTypes != nil {
		return m
	}
	m.ResponseTypes = []string{}
	if slices.Contains(m.GrantTypes, "authorization_code") {
		m.ResponseTypes = append(m.ResponseTypes, "code")
	}
	if slices.Contains(m.GrantTypes, "implicit") {
		m.ResponseTypes = append(m.ResponseTypes, "token")
	}
	return m
}
