package signin

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/keymanager"
)

const (
	flowLifetime = 15 * time.Minute
	maxNext      = 1000
	// maxFlows keeps unfinished sign-ins from filling the Cookie header.
	maxFlows = 5
	flowName = "_flow_"
)

// The errors of [Door.Finish] that are no fault of the setup.
var (
	ErrNotBegun = errors.New("this browser began no such sign-in, or took too long")
	ErrDeclined = errors.New("the person or the server declined")
)

// derive makes state, nonce, verifier and keys from one secret, so that none tells another.
func derive(purpose, secret string) string {
	sum := sha256.Sum256([]byte(purpose + " " + secret))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// flowCookie gives each tab's sign-in a cookie of its own.
func flowCookie(state string) string { return flowName + derive("cookie", state)[:8] }

// Begin returns the address to send the person to. Next is the path, below the
// portal's, that they come back to.
func (d *Door) Begin(w http.ResponseWriter, r *http.Request, next string) (string, error) {
	address, err := d.endpoint(r.Context(), "authorization_endpoint", func(e keymanager.Endpoints) string { return e.Authorization })
	if err != nil {
		return "", err
	}
	d.dropOldFlows(w, r)
	secret := rand.Text()
	state := derive("state", secret)
	d.setCookie(w, flowCookie(state), secret+"."+base64.RawURLEncoding.EncodeToString([]byte(within(next))), flowLifetime)

	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(derive("verifier", secret)), oauth2.SetAuthURLParam("nonce", derive("nonce", secret))}
	if d.cookie(r, signedOut) != "" {
		// The server's own session may live on, and would let the next person in.
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
	}
	scopes := append([]string{"openid"}, slices.DeleteFunc(slices.Clone(d.config.Scopes), func(s string) bool { return s == "openid" })...)
	client := oauth2.Config{ClientID: d.config.Client.ClientID, Endpoint: oauth2.Endpoint{AuthURL: address}, RedirectURL: d.redirectURI(), Scopes: scopes}
	return client.AuthCodeURL(state, options...), nil
}

func (d *Door) dropOldFlows(w http.ResponseWriter, r *http.Request) {
	flows := slices.DeleteFunc(r.Cookies(), func(c *http.Cookie) bool { return !strings.HasPrefix(c.Name, d.cookieName(flowName)) })
	for _, old := range flows[:max(0, len(flows)-maxFlows+1)] { // browsers send the oldest first
		d.setCookie(w, strings.TrimPrefix(old.Name, d.cookieName("")), "", -1)
	}
}

func (d *Door) redirectURI() string { return d.config.URL.String() + CallbackPath }

// within returns next if it can only mean one of the portal's pages, and else "/".
func within(next string) string {
	u, err := url.Parse(next)
	if err != nil || len(next) > maxNext || !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") ||
		strings.Contains(u.Path, `\`) || path.Clean(u.Path) != u.Path {
		return "/"
	}
	return u.RequestURI()
}

// Finish takes the server's answer, and returns the path that [Door.Begin] was given.
func (d *Door) Finish(w http.ResponseWriter, r *http.Request) (next string, err error) {
	ctx, answer := r.Context(), r.URL.Query()
	state := answer.Get("state")
	secret, encoded, _ := strings.Cut(d.cookie(r, flowCookie(state)), ".")
	if secret == "" || derive("state", secret) != state {
		return "", ErrNotBegun
	}
	d.setCookie(w, flowCookie(state), "", -1)
	switch code := answer.Get("error"); {
	case answer.Has("iss") && answer.Get("iss") != d.config.Server.Issuer(): // https://www.rfc-editor.org/rfc/rfc9207
		return "", fmt.Errorf("the answer is from %.200q, not from %q", answer.Get("iss"), d.config.Server.Issuer())
	case code == "access_denied":
		return "", ErrDeclined
	case code != "":
		return "", fmt.Errorf("the server answered %s", httpcall.Sanitize(code+": "+answer.Get("error_description")))
	}

	s := &session{}
	idToken, err := d.grant(ctx, s, url.Values{
		"grant_type": {"authorization_code"}, "code": {answer.Get("code")}, "redirect_uri": {d.redirectURI()}, "code_verifier": {derive("verifier", secret)},
	})
	if err != nil {
		return "", fmt.Errorf("redeeming the code: %w", err)
	}
	if err := d.readIDToken(ctx, s, idToken, derive("nonce", secret)); err != nil {
		return "", fmt.Errorf("the ID token: %w", err)
	}
	facts, err := d.validate(ctx, s)
	if err != nil {
		return "", fmt.Errorf("the key manager doesn't accept the access token of the portal's client (on Keycloak, add the gateway's client to its audience): %w", err)
	}
	// Revocations go by the server's clock.
	s.Subject, s.Since, s.Until = facts.Subject, cmp.Or(facts.IssuedAt, time.Now()), time.Now().Add(d.config.Lifetime)

	key, err := d.save(r, s)
	if err != nil {
		return "", err
	}
	d.setCookie(w, "", key, d.config.Lifetime)
	d.setCookie(w, signedOut, "", -1)
	decoded, _ := base64.RawURLEncoding.DecodeString(encoded) // within judges whatever comes of it
	return within(string(decoded)), nil
}

// save puts s in place of the browser's earlier sign-in, and returns its cookie.
func (d *Door) save(r *http.Request, s *session) (key string, err error) {
	key = rand.Text() + rand.Text()
	if err := d.config.Store.SaveSignIn(r.Context(), d.idOf(key), s.seal(key), s.Until); err != nil {
		return "", err
	}
	// One that the next page refused would send the browser round between the portal and the server.
	if _, err := d.admit(r, key); err != nil {
		return "", errors.Join(fmt.Errorf("the new sign-in is refused: %w", err), d.forget(r.Context(), key))
	}
	if old := d.cookie(r, ""); old != "" {
		err = d.forget(r.Context(), old)
	}
	return key, err
}

// readIDToken follows https://openid.net/specs/openid-connect-core-1_0.html#IDTokenValidation.
func (d *Door) readIDToken(ctx context.Context, s *session, token, nonce string) error {
	if token == "" {
		return errors.New("the server sent none: allow the portal's client the scope openid")
	}
	jwt, err := jose.Parse(token)
	if err != nil {
		return err
	}
	if err := d.keys.Verify(ctx, jwt); err != nil {
		return err
	}
	// A claim of the wrong type is empty, and so fails its check.
	claim := func(name string) string { value, _ := jwt.Claims.String(name); return value }
	audience, _ := jwt.Claims.Strings("aud")
	expiry, _ := jwt.Claims.Time("exp")
	switch client := d.config.Client.ClientID; {
	case claim("iss") != d.config.Server.Issuer():
		return fmt.Errorf("its issuer is %.200q, not %q", claim("iss"), d.config.Server.Issuer())
	case !slices.Contains(audience, client):
		return fmt.Errorf("it is for %.200q, not for %q", audience, client)
	case cmp.Or(claim("azp"), client) != client:
		return fmt.Errorf("it was issued to %.200q, not to %q", claim("azp"), client)
	case len(audience) > 1 && claim("azp") == "":
		return fmt.Errorf("it has other audiences, %.200q, and no azp to show that it was issued to %q", audience, client)
	case !time.Now().Before(expiry):
		return errors.New("it has expired")
	case claim("sub") == "":
		return errors.New("it names no subject")
	case claim("nonce") != nonce:
		return errors.New("its nonce isn't this sign-in's")
	}
	s.Name, s.OpenIDSubject, s.SessionID = cmp.Or(claim("preferred_username"), claim("name"), claim("email")), claim("sub"), claim("sid")
	return nil
}
