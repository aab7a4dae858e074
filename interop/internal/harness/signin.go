package harness

import (
	"bytes"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"
)

// Password returns a user's password, at a server that has a sign-in page.
func Password(user string) string { return user + "-password" }

// Browse follows redirects from start, with cookies, up to the one that leads
// to redirectURI, and returns that one's query. On the way it signs in as alice
// and consents to all, where a page asks.
func Browse(t testing.TB, start, redirectURI string) url.Values {
	t.Helper()
	return BrowseAs(t, "alice", start, redirectURI)
}

// BrowseAs is [Browse] for any user.
func BrowseAs(t testing.TB, user, start, redirectURI string) url.Values {
	t.Helper()
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	browser := &http.Client{Jar: jar, Timeout: patience, CheckRedirect: func(next *http.Request, _ []*http.Request) error {
		if strings.HasPrefix(next.URL.String(), redirectURI) {
			return http.ErrUseLastResponse
		}
		return nil
	}}
	visit := func(method, address string, form url.Values) (*http.Response, []byte) {
		req, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(form.Encode()))
		require.NoError(t, err)
		req.Header.Set("Accept", "text/html")
		if form != nil {
			req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		}
		resp, err := browser.Do(req)
		require.NoError(t, err)
		defer resp.Body.Close()
		page, err := io.ReadAll(resp.Body)
		require.NoError(t, err)
		return resp, page
	}
	resp, page := visit(http.MethodGet, start, nil) //nolint:bodyclose // visit closes it
	for range 2 {                                   // to sign in, and to consent
		action, form := fillForm(page, user)
		if resp.StatusCode != http.StatusOK || len(form) == 0 {
			break
		}
		target, err := resp.Request.URL.Parse(action)
		require.NoError(t, err)
		resp, page = visit(http.MethodPost, target.String(), form) //nolint:bodyclose // as above
	}
	location, err := resp.Location()
	require.NoError(t, err, "the flow ended at %s with %s: %s", resp.Request.URL, resp.Status, page)
	return location.Query()
}

// fillForm fills in a page's first form as the user would, and ticks every box.
func fillForm(page []byte, user string) (action string, form url.Values) {
	form = url.Values{}
	tokens := html.NewTokenizer(bytes.NewReader(page))
	for tokens.Next() != html.ErrorToken {
		token := tokens.Token()
		attributes := map[string]string{}
		for _, a := range token.Attr {
			attributes[a.Key] = a.Val
		}
		switch name := attributes["name"]; {
		case token.Data == "form" && token.Type == html.EndTagToken:
			return action, form
		case token.Data == "form" && token.Type == html.StartTagToken:
			action = attributes["action"]
		case token.Data != "input" && token.Data != "button", name == "", name == "cancel":
		case name == "username":
			form.Set(name, user)
		case name == "password":
			form.Set(name, Password(user))
		default:
			form.Add(name, attributes["value"])
		}
	}
	return action, form
}
