package revoked

import (
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"

	"github.com/keygate/keygate/internal/jose"
	"github.com/keygate/keygate/middleware/internal/unixtime"
)

// Revocable returns what a token is revoked by. Anyone can turn an ECDSA signature
// into another valid one, so a JWT is known by what was signed.
func Revocable(token string, isJWT bool) string {
	if isJWT {
		return token[:strings.LastIndexByte(token, '.')]
	}
	return token
}

// JWTExpiry reads exp without verifying it, which is safe for a revocation: the
// payload that it comes from is the very thing revoked.
func JWTExpiry(token string) time.Time {
	if _, isJWT := jose.PeekIssuer(token); !isJWT {
		return time.Time{}
	}
	var claims map[string]json.RawMessage
	var exp json.Number
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil || json.Unmarshal(claims["exp"], &exp) != nil {
		return time.Time{}
	}
	seconds, err := exp.Float64()
	if err != nil || seconds <= 0 {
		return time.Time{}
	}
	return time.Unix(int64(min(seconds, unixtime.Max))+1, 0)
}
