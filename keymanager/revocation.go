package keymanager

import (
	"context"
	"fmt"
	"net/url"
	"slices"
)

// A revoker holds the ways to authenticate at the revocation endpoint, in the
// order to try them.
type revoker []*formEndpoint

// openRevocation sends a secret by Basic where the document names no method for
// this endpoint (https://www.rfc-editor.org/rfc/rfc8414#section-2). A server that
// refuses that may mean the token endpoint's to hold here too.
func (s *Standard) openRevocation(_ context.Context, at location) (*revoker, error) {
	auth := s.orOwn(s.config.RevocationAuth)
	_, fitted := s.fit(at, auth)
	ways := []location{at}
	if at.borrowedMethods && fitted.Method != auth.Method {
		ways = slices.Insert(ways, 0, location{url: at.url, mtlsURL: at.mtlsURL})
	}
	var r revoker
	for _, way := range ways {
		e, err := s.openForm(way, auth)
		if err != nil {
			return nil, err
		}
		r = append(r, e)
	}
	return &r, nil
}

// RevokeToken revokes an access or refresh token at the server, by RFC 7009. A
// token that the server doesn't know is no error.
//
// Most servers let a client revoke only its own tokens, and answer [ErrRejected]
// or do nothing for another's. A JWT's signature stays good, so to stop one at
// once revoke it at the gate too.
func (s *Standard) RevokeToken(ctx context.Context, token string) error {
	if token == "" {
		return invalid(errEmptyToken)
	}
	ways, err := s.revocation(ctx)
	if err != nil {
		return err
	}
	for _, way := range *ways {
		if _, err = way.post(ctx, url.Values{"token": {token}}); !isRefusal(err) {
			break
		}
	}
	if err != nil {
		return classify(fmt.Errorf("revoking a token: %w", err))
	}
	return nil
}
