package weblink_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/internal/weblink"
)

func TestSchemes(t *testing.T) {
	for raw, want := range map[string]struct{ link, redirect bool }{
		"":                                   {true, false},
		"https://example.com/a.png":          {true, true},
		"HTTPS://example.com":                {true, true},
		"http://127.0.0.1:8000/back":         {true, true},
		"http://[::1]/back":                  {true, true},
		"http://localhost/back":              {true, true},
		"https://example.com/#top":           {true, false},
		"https://example.com/*":              {true, false},
		"com.example.app:/back":              {false, true},
		"http://example.com":                 {},
		"http://localhost.example.com":       {},
		"javascript:alert(1)":                {},
		"java\tscript:alert(1)":              {},
		"javascript://example.com/%0aalert1": {},
		"data:image/svg+xml,<svg/>":          {},
		"//example.com":                      {},
		"/back":                              {},
		"https:example.com":                  {},
		"https://bank.example@example.com":   {},
		`https://example.com/\x`:             {},
	} {
		assert.Equal(t, want.link, weblink.Check(raw) == nil, "link %q", raw)
		assert.Equal(t, want.redirect, weblink.CheckRedirect(raw) == nil, "redirect %q", raw)
	}
	assert.Error(t, weblink.Check(" javascript:alert(1)"), "a browser skips the space")
	assert.Error(t, weblink.CheckRedirect(" javascript:alert(1)"))
}

func FuzzCheck(f *testing.F) {
	for _, seed := range []string{"https://a.example/b", "http://[::1]:80", "javascript:a.b", `https:/\a.example`, "com.example.app:/done"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		if raw != "" && weblink.Check(raw) == nil {
			assert.Regexp(t, `^(?i)https?://[^\s\\]+$`, raw)
		}
		if weblink.CheckRedirect(raw) == nil {
			assert.Regexp(t, `^(?i)(https?|[a-z][a-z0-9+-]*\.[a-z0-9+.-]*):[^\s\\#*]*$`, raw)
		}
	})
}
