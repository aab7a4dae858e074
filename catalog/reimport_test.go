package catalog_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

func TestAReimportKeepsOrNamesEveryRestriction(t *testing.T) {
	type op = catalog.Operation
	type policy = catalog.Policy
	blue, red, gold := catalog.Claim{Name: "tenant", Value: "blue"}, catalog.Claim{Name: "tenant", Value: "red"}, catalog.Claim{Name: "tier", Value: "gold"}
	full := policy{
		Audience: "a", Issuers: []string{"i"}, CallerKind: keymanager.User, Roles: []string{"admin"}, Claims: []catalog.Claim{blue},
		RequireDPoP: true, RequireCertificate: true, AllowEncodedSlashes: true, Limit: throttle.Limit{Requests: 1, Per: time.Second},
	}
	old := catalog.API{Context: "/", Operations: []op{
		{Method: "PUT", Path: "/full/{id}", Policy: full},
		{Method: "GET", Path: "/albums/{id}", Policy: policy{Roles: []string{"admin"}, Scopes: [][]string{{"old"}}}},
		{Method: "GET", Path: "/own", Policy: policy{Roles: []string{"admin"}, Claims: []catalog.Claim{blue, gold}}},
		{Method: "GET", Path: "/same", Policy: policy{Roles: []string{"a", "b"}}},
		{Method: "GET", Path: "/gone", Policy: policy{Claims: []catalog.Claim{gold}}},
		{Method: "GET", Path: "/plain", Policy: policy{Scopes: [][]string{{"old"}}}},
	}}
	imported := catalog.API{Operations: []op{
		{Method: "PUT", Path: "/full/{name}"},
		{Method: "GET", Path: "/albums/{album}", Policy: policy{Scopes: [][]string{{"new"}}}},
		{Method: "GET", Path: "/own", Policy: policy{Roles: []string{"editor"}, Claims: []catalog.Claim{red}}},
		{Method: "GET", Path: "/same", Policy: policy{Roles: []string{"b", "a"}}},
		{Method: "GET", Path: "/albums/all"},
		{Method: "GET", Path: "/albums/mine", Policy: policy{Roles: []string{"admin"}}},
	}}

	kept, lost := old.Reimport(imported)
	assert.Equal(t, full, kept.Operations[0].Policy)
	assert.Equal(t, policy{Roles: []string{"admin"}, Scopes: [][]string{{"new"}}}, kept.Operations[1].Policy)
	assert.Equal(t, policy{Roles: []string{"editor"}, Claims: []catalog.Claim{red, gold}}, kept.Operations[2].Policy)
	assert.Zero(t, imported.Operations[0].Policy)
	var sentences []string
	for _, l := range lost {
		sentences = append(sentences, l.String())
	}
	assert.Equal(t, []string{
		`the document's own restriction of GET /own replaces {"roles":["admin"],"claims":[{"name":"tenant","value":"blue"}]}`,
		`GET /gone is gone, and with it {"claims":[{"name":"tier","value":"gold"}]}`,
		`GET /albums/all is new, and takes calls from GET /albums/{id} without its {"roles":["admin"]}`,
	}, sentences)
}

func TestARestrictionCoversEveryRouteOfADocumentedPath(t *testing.T) {
	type op = catalog.Operation
	admin := catalog.Policy{Roles: []string{"admin"}}
	old := catalog.API{Context: "/", Operations: []op{
		{Method: "GET", Path: "/records/{rest}", Policy: admin}, {Method: "GET", Path: "/dogs/:id", Policy: admin},
	}}
	api, lost := old.Reimport(catalog.API{Operations: []op{
		{Method: "GET", Path: "/records/{rest}"},
		{Method: "GET", Path: "/records/*", Written: "/records/{rest}"},
		{Method: "GET", Path: "/dogs/{id}", Written: "/dogs/:id"},
	}})
	assert.Empty(t, lost)
	for _, op := range api.Operations {
		assert.Equal(t, admin, op.Policy, op.Path)
	}
	for path, want := range map[string]int{"/records/{x}": 2, "/records/*": 2, "/dogs/:id": 1, "/dogs/{id}": 1, "/dogs": 0} {
		assert.Len(t, api.Find("GET", path), want, path)
	}
}
