package keymanager

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/keygate/keygate/internal/httpcall"
	"github.com/keygate/keygate/userinfo"
)

func (s *Standard) openUserInfo(ctx context.Context, at location) (*userinfo.Client, error) {
	// The keys are for signed replies. Until discovery says where they are, the
	// client can't be made.
	keys, err := s.locate(ctx, keySetRole)
	if err != nil && !errors.Is(err, errors.ErrUnsupported) {
		return nil, err
	}
	c := s.config
	config := userinfo.Config{
		Endpoint: at.url, Retry: true, Logger: c.Logger,
		HTTPClient: c.HTTPClient, Timeout: c.Timeout, MaxReplyBytes: c.MaxReplyBytes, InsecureAllowHTTP: c.InsecureAllowHTTP,
	}
	if keys.url != "" {
		config.JWKSURL, config.Issuer = keys.url, c.Issuer
	}
	return userinfo.New(config)
}

// UserInfo implements [UserInfoReader] by OpenID Connect.
func (s *Standard) UserInfo(ctx context.Context, token, subject string) (map[string]json.RawMessage, error) {
	client, err := s.userInfo(ctx)
	if err != nil {
		return nil, err
	}
	var attributes map[string]json.RawMessage
	if subject == "" {
		attributes, _, err = client.Identify(ctx, token)
	} else {
		attributes, err = client.Fetch(ctx, token, subject)
	}
	switch status, code := httpcall.StatusOf(err), httpcall.CodeOf(err); {
	case err == nil:
		return attributes, nil
	case status == 401, status == 403, status == 400 && (code == "invalid_token" || code == "insufficient_scope" || code == "invalid_scope"):
		return nil, fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return nil, s.excuse(ctx, userInfoRole, unavailable(err))
}
