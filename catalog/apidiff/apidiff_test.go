package apidiff_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/internal/route"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

type (
	api    = catalog.API
	policy = catalog.Policy
)

func effects(old, next api) string {
	var all []string
	for _, c := range apidiff.Compare(old, next) {
		all = append(all, string(c.Effect))
	}
	return strings.Join(slices.Compact(all), " ")
}

func with(p policy) api {
	return api{ID: "a", Context: "/a", Operations: []catalog.Operation{{Method: "GET", Path: "/{id}", Policy: p}}}
}

func perMinute(n int) throttle.Limit { return throttle.Limit{Requests: n, Per: time.Minute} }

func TestPolicies(t *testing.T) {
	scopes := func(sets ...[]string) policy { return policy{Scopes: sets} }
	a, b, ab := []string{"a"}, []string{"b"}, []string{"a", "b"}
	for _, tc := range [][2]policy{ // the stricter, and the laxer
		{{}, {Mode: catalog.Public}}, {scopes(a), {Mode: catalog.PassThrough}},
		{scopes(a), {}}, {scopes(ab), scopes(a)}, {scopes(a), scopes(a, b)}, {scopes(a), scopes(a, nil)},
		{{Roles: a}, {}}, {{Roles: a}, {Roles: ab}}, {{Issuers: a}, {}}, {{Issuers: a}, {Issuers: ab}},
		{{Claims: []catalog.Claim{{Name: "a", Value: "b"}}}, {}}, {{CallerKind: keymanager.User}, {}},
		{{RequireDPoP: true}, {}}, {{RequireCertificate: true}, {}}, {{}, {AllowEncodedSlashes: true}},
		{{Limit: perMinute(1)}, {}}, {{Limit: perMinute(1)}, {Limit: throttle.Limit{Requests: 1, Per: time.Second}}},
	} {
		assert.Equal(t, "loosens", effects(with(tc[0]), with(tc[1])), "%+v", tc)
		assert.Equal(t, "breaks", effects(with(tc[1]), with(tc[0])), "%+v", tc)
		assert.Empty(t, effects(with(tc[0]), with(tc[0])))
	}
	for _, tc := range [][2]policy{
		{scopes(a), scopes(b)}, {{Roles: a}, {Roles: b}}, {{}, {Audience: "b"}},
		{{CallerKind: keymanager.User}, {CallerKind: keymanager.Application}},
	} {
		assert.Equal(t, "loosens breaks", effects(with(tc[0]), with(tc[1])), "%+v", tc)
	}
	assert.Empty(t, effects(with(scopes(a, ab)), with(scopes(a))))
}

func TestSettings(t *testing.T) {
	for i, tc := range []struct {
		edit       func(*api)
		want, back string
	}{
		{func(a *api) { a.Mode = catalog.Public }, "loosens", "breaks"},
		{func(a *api) { a.SubscriptionOptional = true }, "loosens", "breaks"},
		{func(a *api) { a.RequireApproval = true }, "", "loosens"},
		{func(a *api) { a.Plans = []string{"Gold"} }, "", "loosens"},
		{func(a *api) { a.Limit = perMinute(1) }, "breaks", "loosens"},
		{func(a *api) { a.CORSOrigins = []string{"https://app.example.com"} }, "loosens", "breaks"},
		{func(a *api) { a.State = catalog.APIBlocked }, "breaks", "loosens"},
		{func(a *api) { a.State = catalog.APIRetired }, "breaks", "loosens"},
		{func(a *api) { a.State = catalog.APICreated }, "breaks", "adds"},
		{func(a *api) { a.State = catalog.APIDeprecated }, "", ""},
		{func(a *api) { a.Version = "v1" }, "breaks adds", "breaks adds"},
		{func(a *api) { a.Version, a.Default = "v1", true }, "adds", "breaks"},
		{func(a *api) { a.Operations[0].Path = "/{other}" }, "", ""},
		{func(a *api) { a.Operations[0].Method = "*" }, "adds", "breaks adds"},
		{func(a *api) { a.Operations[0].Path = "/{" }, "loosens breaks", "loosens breaks"},
		{func(a *api) { a.Backend, a.Description = "http://b", "b" }, "", ""},
		{func(a *api) { a.Visibility = catalog.VisibleSignedIn }, "loosens", ""},
		{func(a *api) { a.Owner = catalog.Identity{Issuer: "i", Subject: "s"} }, "loosens", ""},
	} {
		old, next := with(policy{}), with(policy{})
		old.State, next.State = catalog.APIPublished, catalog.APIPublished
		tc.edit(&next)
		assert.Equal(t, tc.want, effects(old, next), "case %d", i)
		assert.Equal(t, tc.back, effects(next, old), "case %d, back", i)
	}
	assert.Equal(t, "loosens", effects(api{State: catalog.APIBlocked}, api{State: catalog.APICreated}))
}

// A new field must be compared, or be listed here as one that decides nobody's access.
func TestNoFieldIsForgotten(t *testing.T) {
	known := strings.Fields(`Mode API Audience Issuers Scopes CallerKind Roles Claims RequireDPoP RequireCertificate AllowEncodedSlashes
		CORSOrigins Limit Context Version Default State Operations SubscriptionOptional RequireApproval Plans Owner Visibility VisibleTo

		ID Name Description Type IconURI ImpliedVersion Backend SandboxBackend Backends BackendHost BackendCertificate Timeout
		Tags Deprecation Sunset Document DocumentDigest ManagedBy Revision`)
	for _, field := range slices.Concat(reflect.VisibleFields(reflect.TypeFor[api]()), reflect.VisibleFields(reflect.TypeFor[policy]())) {
		assert.Contains(t, known, field.Name)
	}
}

func TestLosses(t *testing.T) {
	subscribers := []apidiff.Subscriber{
		{Application: "a", State: catalog.SubscriptionActive, Issuers: []string{"a"}},
		{Application: "b", State: catalog.SubscriptionProductionBlocked, Issuers: []string{"a", "b"}},
		{Application: "unknown", State: catalog.SubscriptionActive},
		{Application: "held", State: catalog.SubscriptionOnHold},
	}
	losers := func(old, next api) (names []string) {
		for _, loss := range apidiff.Losses(apidiff.Compare(old, next), subscribers) {
			names = append(names, fmt.Sprint(loss.Application, " ", loss.Whole, loss.Operations))
		}
		return names
	}
	plain, optional, retired := with(policy{}), with(policy{}), with(policy{})
	optional.SubscriptionOptional, retired.State = true, catalog.APIRetired
	assert.Equal(t, []string{"b false [GET /{id}]", "unknown false [GET /{id}]"}, losers(plain, with(policy{Issuers: []string{"a"}})))
	assert.Equal(t, []string{"a true []", "b true []", "unknown true []"}, losers(plain, retired))
	assert.Len(t, losers(plain, with(policy{Roles: []string{"a"}, RequireDPoP: true})), 3)
	assert.Empty(t, losers(optional, plain))
	assert.Empty(t, losers(plain, optional))
	assert.Empty(t, losers(retired, with(policy{RequireDPoP: true})))
}

func TestEveryRequestThatIsLoosenedOrRefusedIsReported(t *testing.T) {
	random := rand.New(rand.NewPCG(19, 1))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	draw := func(ops []catalog.Operation) (api, *route.Table[catalog.Operation]) {
		var entries []route.Entry[catalog.Operation]
		for range 2 {
			op := catalog.Operation{Method: pick("GET", "GET", "HEAD", "*"), Policy: policy{Mode: catalog.Mode(pick("", "public"))}}
			for range 1 + random.IntN(2) {
				op.Path += pick("/a", "/b", "/{p}", "/{p}.x", "/{p+}")
			}
			op.Path += pick("", "", "/*")
			ops = append(slices.Clip(ops), op)
		}
		for _, op := range ops {
			entries = append(entries, route.Entry[catalog.Operation]{Method: op.Method, Template: op.Path, Value: op})
		}
		table, _ := route.New(entries)
		return api{Operations: ops}, table
	}
	paths := []string{""}
	for i := 0; strings.Count(paths[i], "/") < 4; i++ {
		paths = append(paths, paths[i]+"/a", paths[i]+"/b", paths[i]+"/c", paths[i]+"/c.x")
	}
	loosened := 0
	for range 800 {
		shared, _ := draw(nil)
		old, before := draw(shared.Operations)
		next, after := draw(shared.Operations)
		if before == nil || after == nil {
			continue
		}
		reported := map[string]bool{}
		for _, c := range apidiff.Compare(old, next) {
			reported[string(c.Effect)+c.Operation] = true
		}
		for _, path := range paths {
			for _, method := range []string{"GET", "HEAD", "PUT"} {
				from, to := before.Match(method, path), after.Match(method, path)
				effect := apidiff.Breaks
				if !from.Found || to.Found && to.Value.Policy.Mode == from.Value.Policy.Mode {
					continue
				} else if to.Value.Policy.Mode == catalog.Public {
					effect, loosened = apidiff.Loosens, loosened+1
				}
				if !reported[string(effect)+from.Value.Method+" "+from.Value.Path] {
					require.Failf(t, "not reported", "%s %s %s\n%q\n%q", effect, method, path, names(old), names(next))
				}
			}
		}
	}
	require.Greater(t, loosened, 100)
}

func names(a api) (all []string) {
	for _, op := range a.Operations {
		all = append(all, op.Method+" "+op.Path+" "+string(op.Policy.Mode))
	}
	return all
}
