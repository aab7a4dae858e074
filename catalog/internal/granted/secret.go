package granted

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/keygate/keygate/internal/clientreply"
	"github.com/keygate/keygate/keymanager"
)

// NeedsSecret reports whether a client with this token_endpoint_auth_method
// authenticates with a secret.
func NeedsSecret(method string) bool { return strings.HasPrefix(method, "client_secret_") }

// NewSecret reports whether a reply has another secret than the replies before it.
// The first that a read shows is the one that the owner has.
func (s *State) NewSecret(reply keymanager.Client, written bool) bool {
	if clientreply.Secret(reply.Secret) == "" {
		return false
	}
	// 48 bits tell two secrets apart, and can't single one out of all that fit.
	sum := sha256.Sum256([]byte(reply.ClientID + "\n" + reply.Secret))
	known := s.Digest
	s.Digest = hex.EncodeToString(sum[:6])
	return s.Digest != known && (written || known != "")
}
