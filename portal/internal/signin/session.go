package signin

import (
	"cmp"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/keymanager"
)

// A session is what the store keeps of a sign-in.
type session struct {
	Access        string    `json:"access"`
	Refresh       string    `json:"refresh,omitempty"`
	Subject       string    `json:"subject"`
	Name          string    `json:"name,omitempty"`
	OpenIDSubject string    `json:"sub,omitempty"`
	SessionID     string    `json:"sid,omitempty"`
	Since         time.Time `json:"since"`
	Until         time.Time `json:"until"`
}

// idOf hides a sign-in from a portal with another server or client, which must not get its tokens.
func (d *Door) idOf(key string) string {
	return derive("id "+d.config.Server.Issuer()+" "+d.config.Client.ClientID, key)
}

func (d *Door) forget(ctx context.Context, key string) error {
	return d.config.Store.ReplaceSignIn(ctx, d.idOf(key), nil)
}

// cipherOf can't fail: both constructors refuse only another size of key or block.
func cipherOf(key string) cipher.AEAD {
	sum := sha256.Sum256([]byte("cipher " + key))
	block, _ := aes.NewCipher(sum[:])
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}

func (s *session) seal(key string) []byte {
	plain, _ := json.Marshal(s) // it has nothing that can fail
	return cipherOf(key).Seal(nil, nil, plain, nil)
}

// load returns nil if the key opens no sign-in.
func (d *Door) load(ctx context.Context, key string) (*session, error) {
	if key == "" {
		return nil, nil
	}
	sealed, err := d.config.Store.SignIn(ctx, d.idOf(key))
	plain, damage := cipherOf(key).Open(nil, nil, sealed, nil)
	var s session
	if opened := damage == nil && json.Unmarshal(plain, &s) == nil; !opened {
		return nil, err
	}
	return &s, nil
}

// grant puts new tokens in s.
func (d *Door) grant(ctx context.Context, s *session, form url.Values) (idToken string, err error) {
	address, err := d.endpoint(ctx, "token_endpoint", func(e keymanager.Endpoints) string { return e.Token })
	if err != nil {
		return "", err
	}
	reply, err := d.client.Do(ctx, httpcall.Request{Method: http.MethodPost, URL: address, Form: form, Secrets: []string{form.Get("code"), s.Refresh}})
	if err != nil {
		return "", err
	}
	var tokens struct {
		Access  string `json:"access_token"`
		Refresh string `json:"refresh_token"`
		ID      string `json:"id_token"`
	}
	if json.Unmarshal(reply.Body, &tokens) != nil || tokens.Access == "" {
		return "", errors.New("the token endpoint's reply has no access_token")
	}
	s.Access, s.Refresh = tokens.Access, cmp.Or(tokens.Refresh, s.Refresh)
	return tokens.ID, nil
}

// validate asks about the access token, as the management API does, so that both
// see one person with the same roles.
func (d *Door) validate(ctx context.Context, s *session) (keymanager.Token, error) {
	facts, err := d.config.Server.ValidateToken(ctx, s.Access)
	switch {
	case err != nil:
	case !facts.ExpiresAt.IsZero() && !time.Now().Before(facts.ExpiresAt):
		err = fmt.Errorf("%w: it has expired", keymanager.ErrInvalidToken)
	case facts.Subject == "" || facts.Kind == keymanager.Application || facts.Subject != cmp.Or(s.Subject, facts.Subject):
		err = fmt.Errorf("%w: it doesn't name the user who signed in", keymanager.ErrInvalidToken)
	}
	return facts, err
}

// renew gets s new tokens, and stores them.
func (d *Door) renew(ctx context.Context, key string, s *session) error {
	used := s.Refresh
	_, err := d.grant(ctx, s, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {used}})
	if err == nil {
		return d.config.Store.ReplaceSignIn(ctx, d.idOf(key), s.seal(key))
	} else if httpcall.CodeOf(err) != "invalid_grant" {
		return fmt.Errorf("%w: renewing a sign-in: %w", keymanager.ErrUnavailable, err)
	}
	// Another node may have used the refresh token first.
	now, err := d.load(ctx, key)
	if err != nil {
		return err
	} else if now == nil || now.Refresh == used {
		return fmt.Errorf("%w: the server has ended the sign-in", keymanager.ErrInvalidToken)
	}
	*s = *now
	return nil
}

// A cookieReader is the key manager for which a token is a sign-in's cookie.
type cookieReader struct {
	keymanager.KeyManager
	door *Door
}

func (c cookieReader) ValidateToken(ctx context.Context, key string) (keymanager.Token, error) {
	s, err := c.door.load(ctx, key)
	if s == nil {
		return keymanager.Token{}, cmp.Or(err, keymanager.ErrInvalidToken)
	}
	facts, err := c.door.validate(ctx, s)
	if errors.Is(err, keymanager.ErrInvalidToken) && s.Refresh != "" {
		if err = c.door.renew(ctx, key, s); err == nil {
			facts, err = c.door.validate(ctx, s)
		}
	}
	// With the time of signing in, a renewed token escapes no revocation.
	facts.IssuedAt, facts.NotBefore, facts.ExpiresAt = s.Since, time.Time{}, s.Until
	facts.Kind, facts.IsAccessToken, facts.KeyThumbprint, facts.CertificateThumbprint = keymanager.User, true, "", ""
	facts.Username = cmp.Or(facts.Username, s.Name)
	// An access token need not name its client, and a logout token has the sid of the ID token.
	facts.ClientID, facts.SessionID = c.door.config.Client.ClientID, cmp.Or(s.SessionID, facts.SessionID)
	if facts.OpenIDSubject() != s.OpenIDSubject {
		facts.UserInfoSubject = s.OpenIDSubject
	}
	return facts, err
}
