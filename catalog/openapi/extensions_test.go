package openapi_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog/openapi"
)

func TestExtensionsThatRestrict(t *testing.T) {
	const token, open = "security: [oauth: []], ", "security: [], "
	for _, tc := range []struct{ document, item, operation, want, warning string }{
		{"", "", token + "x-keygate-roles: [editor, admin]", `{"roles":["editor","admin"]}`, ""},
		{"", "", token + "X-Keygate-Roles: 'editor, admin'", `{"roles":["editor","admin"]}`, ""},
		{"", "", token + "x-keygate-claims: {tenant: blue, level: [1, true]}",
			`{"claims":[{"name":"tenant","value":"blue"},{"name":"level","value":"1"},{"name":"level","value":"true"}]}`, ""},
		{"", "", token + "x-keygate-caller: user", `{"caller":"user"}`, ""},
		{"x-keygate-roles: [a]", "x-keygate-roles: [b], ", token, `{"roles":["b"]}`, ""},
		{"x-keygate-claims: {a: b}", "", token + "x-keygate-claims: {c: d}", `{"claims":[{"name":"c","value":"d"},{"name":"a","value":"b"}]}`, ""},
		{"x-keygate-roles: [a]", "", token + "x-keygate-roles: []", `{}`, ""},
		{"x-keygate-roles: [a]", "", open, `{"mode":"public"}`, ""},
		{"", "", open + "x-keygate-roles: [a]", `{"roles":["a"]}`, "it would be public, but has x-keygate-roles"},

		{"", "", token + "x-scope: admin", `{"scopes":[["admin"]]}`, ""},
		{"", "", "x-scope: admin", `{"scopes":[["admin"]]}`, ""},
		{"", "x-scope: admin, ", "security: [oauth: [read]]", `{"scopes":[["read","admin"]]}`, ""},
		{"", "", token + "x-auth-type: Application User", `{"caller":"user"}`, ""},
		{"", "", token + "x-auth-type: Application_User", `{"caller":"user"}`, ""},
		{"", "", token + "x-auth-type: Application", `{"caller":"application"}`, ""},
		{"", "", token + "x-auth-type: Application%20%26%20Application%20User", `{}`, ""},
		{"", "", token + "x-auth-type: None", `{"mode":"public"}`, "it is public, as x-auth-type: None says"},
		{"", "", "security: [oauth: [a]], x-auth-type: None", `{"scopes":[["a"]]}`, "it lists scopes"},
		{"", "", "x-scope: a, x-auth-type: None", `{"scopes":[["a"]]}`, "it would be public, but has x-scope"},
		{"", "", token + "x-auth-type: App User", `{"caller":"user"}`, "is none of"},
		{"", "", token + "x-auth-type: ", `{}`, "is none of"},
		{"", "", open + "x-auth-type: Kerberos", `{}`, "is none of"},
		{"", "", "security: [oauth: [a, b]], x-auth-type: Any", `{"scopes":[["a","b"]]}`, "--any-scope"},
		{"x-wso2-mutual-ssl: mandatory", "", token, `{"require_certificate":true}`, "bound to the caller's certificate"},
		{"x-wso2-security: {apim: {x-wso2-scopes: [{key: a, roles: keeper}]}}", "", token, `{}`, "the scope a is only for the roles keeper"},
		{"", "", token + "x-throttling-tier: 10KPerMin", `{}`, "x-throttling-tier"},
		{"", "", token + "x-throttling-tier: Unlimited", `{}`, ""},

		{"", "", token + "x-kong-plugin-openid-connect: {config: {scopes_required: [a b]}}", `{"scopes":[["a","b"]]}`, "x-kong-plugin-openid-connect"},
		{"x-kong-plugin-key-auth: {name: key-auth}", "", open, `{}`, "x-kong-plugin-key-auth"},
		{"x-amazon-apigateway-policy: {Statement: [{Effect: Deny}]}", "", open, `{}`, "x-amazon-apigateway-policy"},
		{"", "", open + "x-amazon-apigateway-auth: {type: AWS_IAM}", `{}`, "x-amazon-apigateway-auth"},
		{"", "", open + "x-amazon-apigateway-auth: {type: NONE}", `{"mode":"public"}`, ""},
		{"", "", open + "x-required-permissions: [admin]", `{}`, "it may restrict callers"},
		{"", "", token + "x-internal: true", `{}`, "x-internal"},
		{"x-google-allow: all", "", token, `{}`, "x-google-allow"},
		{"", "", token + "x-codeSamples: [a]", `{}`, ""},
	} {
		t.Run(tc.document+" "+tc.item+tc.operation, func(t *testing.T) {
			api, warnings := mustImport(t, head+tc.document+"\npaths: {/a: {"+tc.item+"get: {"+tc.operation+"}}}")
			policy, err := json.Marshal(api.Operations[0].Policy)
			require.NoError(t, err)
			assert.JSONEq(t, tc.want, string(policy))
			assertWarning(t, tc.warning, warnings)
		})
	}
}

func TestAMistakeInOurOwnExtensionIsRefused(t *testing.T) {
	for members, want := range map[string]string{
		"x-keygate-role: [a]":                        "nothing else is known",
		"x-keygate-roles: ":                          "is blank",
		"x-keygate-roles: ''":                        "is blank",
		"x-keygate-roles: {a: b}":                    "must be a list",
		"x-keygate-claims: [a=b]":                    "must be an object",
		"x-keygate-claims: {a: }":                    "is blank",
		"x-keygate-caller: users":                    "must be user or application",
		"x-keygate-roles: [a], X-KEYGATE-ROLES: [b]": "given again",
	} {
		assertRefused(t, operation(members), want)
	}
}

func TestAnyOneScopeTakesASwitch(t *testing.T) {
	text := operation("security: [oauth: [a, b]], x-auth-type: Any")
	result, err := openapi.Read(strings.NewReader(text), openapi.Config{InsecureAnyScope: true})
	require.NoError(t, err)
	assert.Equal(t, []string{"GET /a [[a] [b]]"}, operations(result.API))
	assert.Empty(t, result.Warnings)
	assert.Equal(t, text, string(result.Document))
}

func TestWSO2BasePath(t *testing.T) {
	for base, want := range map[string]string{"/kennel/2.0.0": "/kennel/2.0.0/a", "/kennel/{version}": "/kennel/1.0/a", "kennel": "/kennel/a"} {
		api, _ := mustImport(t, head+onePath+"servers: [url: /]\nx-wso2-basePath: '"+base+"'")
		needs := served(t, api)
		assert.Equal(t, []string{"public", "refused"}, []string{needs("GET " + want), needs("GET /a")}, base)
	}
}
