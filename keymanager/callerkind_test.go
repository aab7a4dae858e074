package keymanager_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/internal/tokenfault"
	"github.com/keygate/keygate/keymanager"
)

func TestUsernameInPlaceOfASubject(t *testing.T) {
	for claims, want := range map[string]struct {
		kind    keymanager.CallerKind
		subject string
	}{
		`"username":"ann"`: {user, "ann"},
		`"username":"C1"`:  {application, ""},
		`"username":"owner","grant_type":"client_credentials"`: {application, ""},
		`"username":"owner","aut":"APPLICATION"`:               {application, ""},
		`"username":"service-account-c1"`:                      {},
		`"username":"ann","client_id":"-"`:                     {},
		`"preferred_username":"ann","idtyp":"user"`:            {user, ""},
	} {
		onBothPaths(t, config{}, `"sub":"-",`+claims, func(t *testing.T, got token, err error) {
			require.NoError(t, err)
			assert.Equal(t, want.kind, got.Kind)
			assert.Equal(t, want.subject, got.Subject)
			assert.Equal(t, want.subject != "", got.SubjectIsUsername)
			assert.Empty(t, got.OpenIDSubject())
		})
	}

	marked := config{Claims: keymanager.Claims{Application: []string{"robot"}}}
	onBothPaths(t, marked, `"sub":"-","username":"owner","robot":1`, func(t *testing.T, got token, err error) {
		require.NoError(t, err)
		assert.Equal(t, []any{application, ""}, []any{got.Kind, got.Subject})
	})

	f := newFake()
	f.answer("/introspect", 200, with(`"sub":"-","username":"owner"`))
	got, err := f.start(t, config{AlwaysIntrospect: true}).ValidateToken(t.Context(), sign(atJWT, with(`"sub":"-","gty":"client-credentials"`)))
	require.NoError(t, err)
	assert.Equal(t, []any{application, ""}, []any{got.Kind, got.Subject}, "the JWT's mark counts beside the reply")
}

func TestSubjectThatUserInfoMustMatch(t *testing.T) {
	for _, c := range []struct {
		config                  config
		claims, subject, openID string
	}{
		{config{}, ``, "u1", "u1"},
		{config{Profile: keymanager.Okta}, `"cid":"c1","sub":"ann@example.com","uid":"00u1"`, "ann@example.com", "00u1"},
		{config{Profile: keymanager.Hydra}, `"obfuscated_subject":"p1"`, "u1", "p1"},
		{config{Claims: keymanager.Claims{Subject: []string{"email"}}}, `"email":"ann@example.com"`, "ann@example.com", "u1"},
		{config{Claims: keymanager.Claims{UserInfoSubject: []string{"ext.id"}}}, `"ext":{"id":7}`, "u1", "7"},
	} {
		onBothPaths(t, c.config, c.claims, func(t *testing.T, got token, err error) {
			require.NoError(t, err)
			assert.Equal(t, []string{c.subject, c.openID}, []string{got.Subject, got.OpenIDSubject()})
		})
	}

	f := newFake()
	f.answer("/userinfo", 200, `{"sub":"1","email":"ann@example.com"}`)
	km := f.start(t, config{})
	attributes, err := km.UserInfo(t.Context(), opaque, "")
	require.NoError(t, err)
	assert.JSONEq(t, `"ann@example.com"`, string(attributes["email"]))
	_, err = km.UserInfo(t.Context(), opaque, "2")
	requireKind(t, keymanager.ErrUnavailable, err)
}

const keycloakToken = `"client_id":"-","typ":"Bearer","azp":"web",`

func TestKeycloakCallers(t *testing.T) {
	const robot, ann = `"preferred_username":"service-account-web"`, `"preferred_username":"ann"`
	for claims, want := range map[string]keymanager.CallerKind{
		`"jti":"trrtcc:1"`:                          application,
		`"jti":"onrtcc:1","sid":"s"`:                application,
		`"jti":"onrtrt:1","sid":"s","clientHost":1`: application,
		`"jti":"trrtna:1",` + robot:                 application,
		`"jti":"1",` + robot:                        application,
		`"jti":"1","auth_time":0`:                   application,

		`"jti":"onrtac:1","sid":"s"`:               user,
		`"jti":"onrtro:1","sid":"s",` + robot:      user,
		`"jti":"onrtrt:1","sid":"s","auth_time":7`: user,
		`"jti":"ntrtna:1","sid":"s",` + ann:        user,
		`"jti":"1","session_state":"s"`:            user,

		`"jti":"onrtrt:1","sid":"s"`:                "",
		`"jti":"onrtrt:1","sid":"s",` + robot:       "",
		`"jti":"trrtag:1",` + robot:                 "",
		`"jti":"trrtte:1",` + ann:                   "",
		`"jti":"onrtac:1","sid":"s","clientHost":1`: "",
	} {
		for _, profile := range []keymanager.Profile{"", keymanager.Keycloak} {
			onBothPaths(t, config{Profile: profile}, keycloakToken+claims, func(t *testing.T, got token, err error) {
				require.NoError(t, err)
				assert.Equal(t, want, got.Kind)
			})
		}
	}
}

func TestLightweightTokenIsCompleted(t *testing.T) {
	const claims = keycloakToken + `"jti":"onltac:1","sid":"s"`
	light := sign(plainJWT, with(claims+`,"sub":"-","aud":"-"`))
	for _, profile := range []keymanager.Profile{"", keymanager.Keycloak} {
		f := newFake()
		km := f.start(t, config{Profile: profile})
		_, err := km.ValidateToken(t.Context(), light[:len(light)-4]+"AAAA")
		requireKind(t, keymanager.ErrInvalidToken, err)
		assert.Empty(t, f.seen("/introspect"), "a bad signature needs no call")

		_, err = km.ValidateToken(t.Context(), light)
		requireKind(t, keymanager.ErrInvalidToken, err)
		require.ErrorIs(t, err, tokenfault.ErrInactive)
		assert.ErrorContains(t, err, "the gateway's client is in the token's audience")

		f.answer("/introspect", 500, "")
		_, err = km.ValidateToken(t.Context(), light)
		requireKind(t, keymanager.ErrUnavailable, err)

		f.answer("/introspect", 200, with(claims))
		got, err := km.ValidateToken(t.Context(), light)
		require.NoError(t, err)
		assert.Equal(t, []any{"u1", user, "s", []string{"api"}}, []any{got.Subject, got.Kind, got.SessionID, got.Audience})
	}

	for claims, c := range map[string]config{
		claims:                             {Endpoints: keymanager.Endpoints{Introspection: "none"}},
		keycloakToken + `"jti":"onrtac:1"`: {},
	} {
		got, err := verified(t, c, plainJWT, with(claims+`,"sub":"-"`))
		require.NoError(t, err)
		assert.Empty(t, got.Subject)
	}
}

func TestRequestingPartyToken(t *testing.T) {
	const claims = keycloakToken + `"authorization":{"permissions":[{"rsid":"r1","rsname":"Photos v1","scopes":["write"]},
		{"rsid":"r2"},{"scopes":["admin"]},{"rsid":"r3","scopes":{}},7,{"rsid":"r4","scopes":["a b"]}]}`
	check := func(t *testing.T, got token, err error) {
		require.NoError(t, err)
		assert.Equal(t, []string{"read"}, got.Scopes)
		assert.Equal(t, []keymanager.Permission{{ResourceID: "r1", Scopes: []string{"write"}}, {ResourceID: "r4", Scopes: []string{"a b"}}}, got.Permissions)
	}
	onBothPaths(t, config{Profile: keymanager.Keycloak}, claims, check)

	f := newFake()
	f.answer("/introspect", 200, with(keycloakToken+`"token_type":"Bearer"`)) // Keycloak's reply leaves them out
	got, err := f.start(t, config{AlwaysIntrospect: true}).ValidateToken(t.Context(), sign(plainJWT, with(claims)))
	check(t, got, err)
}

func TestSpringTokens(t *testing.T) {
	const header, spring = `{"alg":"RS256","kid":"k1"}`, `"client_id":"-","aud":"web","nbf":1,`
	profile := config{Profile: keymanager.Spring}
	for _, claims := range []string{`"sub":"web"`, `"sub":"web","scope":"-"`} {
		got, err := verified(t, profile, header, with(spring+claims))
		require.NoError(t, err)
		assert.Equal(t, []any{"web", application}, []any{got.ClientID, got.Kind})
	}
	got, err := verified(t, config{Profile: keymanager.Spring, Endpoints: endpoints{Introspection: "none"}}, header, with(spring+`"sub":"ann"`))
	require.NoError(t, err)
	assert.Equal(t, []any{"web", user}, []any{got.ClientID, got.Kind})

	f := newFake()
	f.answer("/introspect", 200, with(`"client_id":"web","sub":"web","token_type":"Bearer"`))
	got, err = f.start(t, profile).ValidateToken(t.Context(), sign(header, with(spring+`"sub":"web","aud":["api","web"]`)))
	require.NoError(t, err)
	assert.Equal(t, []any{"web", application}, []any{got.ClientID, got.Kind}, "several audiences name no client")

	forAPI := sign(header, with(spring+`"sub":"web","aud":"https://api.example"`))
	got, err = f.start(t, profile).ValidateToken(t.Context(), forAPI)
	require.NoError(t, err)
	assert.Equal(t, []any{"web", application}, []any{got.ClientID, got.Kind}, "an API's address in place of the client")
	got, err = f.start(t, config{Profile: keymanager.Spring, Endpoints: endpoints{Introspection: "none"}}).ValidateToken(t.Context(), forAPI)
	require.NoError(t, err)
	assert.Equal(t, []any{"", keymanager.CallerKind("")}, []any{got.ClientID, got.Kind}, "with nobody to ask")

	for _, audience := range []string{`"web"`, `["web","api"]`} {
		id := `"scope":"-","azp":"web","sid":"s","auth_time":1,"aud":` + audience
		f.answer("/introspect", 200, with(id+`,"client_id":"web"`))
		for _, c := range []config{{}, profile, {AlwaysIntrospect: true}, {Profile: keymanager.Spring, AlwaysIntrospect: true}} {
			_, err := f.start(t, c).ValidateToken(t.Context(), sign(header, with(id+`,"client_id":"-"`)))
			requireKind(t, keymanager.ErrInvalidToken, err)
		}
	}
	_, err = introspected(t, profile, `{"active":true,"client_id":"web","iat":1,"exp":1900000000}`)
	requireKind(t, keymanager.ErrInvalidToken, err)
}

func TestSpringIsAskedUntilAnAudienceProvesToBeAClient(t *testing.T) {
	f := newFake()
	km := f.start(t, config{Profile: keymanager.Spring})
	for i, c := range []struct {
		claims string
		kind   keymanager.CallerKind
		asked  int
	}{
		{`"sub":"web","aud":"photos"`, application, 1},
		{`"sub":"web","aud":"photos"`, application, 2},
		{`"sub":"ann","aud":"web"`, user, 3},
		{`"sub":"bob","aud":"web"`, user, 3},
	} {
		f.answer("/introspect", 200, with(`"client_id":"web","token_type":"Bearer",`+c.claims))
		got, err := km.ValidateToken(t.Context(), sign(plainJWT, with(`"client_id":"-","nbf":1,`+c.claims)))
		require.NoError(t, err)
		assert.Equal(t, []any{"web", c.kind, c.asked}, []any{got.ClientID, got.Kind, len(f.seen("/introspect"))}, i)
	}
}
