package catalog

import (
	"context"

	"github.com/keygate/keygate/keymanager"
)

// ClientMetadata returns what a registered client was asked to have, with its scopes.
// It calls no server.
func (p *Portal) ClientMetadata(ctx context.Context, application string, which Client) (keymanager.ClientMetadata, error) {
	task, err := p.registeredClient(ctx, application, which)
	if err != nil {
		return keymanager.ClientMetadata{}, err
	}
	return task.request(), nil
}

// ClientStatus returns a registered client's scopes, grant types, redirect URIs
// and authentication method as its server last showed them, and what is left to
// mend about it. A member that the server doesn't show is zero. It calls no server.
func (p *Portal) ClientStatus(ctx context.Context, application string, which Client) (shown keymanager.ClientMetadata, left []Notice, err error) {
	task, err := p.registeredClient(ctx, application, which)
	if err != nil {
		return shown, nil, err
	}
	for _, fault := range task.standing() {
		left = append(left, fault.Notice())
	}
	return task.Granted.Metadata(), left, nil
}
