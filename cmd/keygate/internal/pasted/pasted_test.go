package pasted_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/cmd/keygate/internal/pasted"
)

func TestToken(t *testing.T) {
	for text, want := range map[string]string{
		"abc": "abc", "YWJj==": "YWJj==", "YWI=": "YWI=", "a.b-c_d/e+f~": "a.b-c_d/e+f~", "1|abc:def": "1|abc:def", "ory:!x": "ory:!x",

		"Bearer abc": "abc", "bearer\tYWI=": "YWI=", "DPoP abc": "abc", "Authorization: Bearer abc": "abc", `-H "Authorization: Bearer abc"`: "abc",
		`"abc"`: "abc", "“abc”": "abc", `export TOKEN="abc"`: "abc", `$env:TOKEN = "abc"`: "abc", `"access_token": "abc",`: "abc",
		`"access_token":"abc"`: "abc", "token: abc": "abc", "abc\u200b": "abc", `TOKEN="Bearer abc"`: "abc",

		"'abc'": "'abc' abc", "TOKEN=abc": "TOKEN=abc abc", "TOKEN='YWI='": "TOKEN='YWI=' 'YWI=' YWI=", "<abc>": "<abc> abc", "abc;": "abc; abc",
		"access_token=abc&token_type=bearer": "access_token=abc&token_type=bearer abc",

		`{"access_token":"x"}`: "", "a b": "", "Basic abc": "",
	} {
		assert.Equal(t, want, strings.Join(pasted.Token(text), " "), text)
	}
}
