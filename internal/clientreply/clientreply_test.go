package clientreply

import (
	"errors"
	"io"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/internal/httpcall"
)

func TestAMaskOrAHashIsNoSecret(t *testing.T) {
	for _, shown := range []string{
		"********", "ab****yz", "••••••", "XXXXXXXX", "[REDACTED]", "{bcrypt}$2a$10$abc", "$2b$12$abc", "$argon2id$v=19$abc", "pbkdf2_sha256$870000$a$b",
	} {
		assert.Empty(t, Secret(shown), shown)
	}
	for _, secret := range []string{"s", "xxxxY7", "a*b*c", "$x$y", "{a}b", "hidden-in-plain-sight"} {
		assert.Equal(t, secret, Secret(secret))
	}
}

func answer(status int, code string) error { return &httpcall.Error{StatusCode: status, Code: code} }

func TestOnlyARefusalOrAnUnreachedServerShowsThatNothingChanged(t *testing.T) {
	for _, err := range []error{
		answer(401, ""), answer(404, ""), answer(429, ""), answer(302, ""), answer(503, "temporarily_unavailable"), &net.OpError{Op: "dial", Err: io.EOF},
	} {
		assert.True(t, HadNoEffect(err), err)
	}
	for _, err := range []error{
		nil, answer(303, ""), answer(500, ""), answer(503, ""), answer(504, ""), &net.OpError{Op: "read", Err: io.EOF}, errors.New("timeout"),
	} {
		assert.False(t, HadNoEffect(err), err)
	}
}

func TestFewAnswersShowThatAClientIsGone(t *testing.T) {
	for _, err := range []error{answer(410, ""), answer(404, "invalid_client"), answer(400, "client_not_found")} {
		assert.True(t, SaysGone(err), err)
	}
	for _, err := range []error{answer(401, "invalid_token"), answer(401, "invalid_client"), answer(404, ""), answer(404, "not_found")} {
		assert.False(t, SaysGone(err), err)
	}
}

func TestNamesFindsWholeWords(t *testing.T) {
	for text, want := range map[string]bool{
		`"photos" is unknown`: true, "no scope photos.": true, "photos: unknown": true, "[a,photos]": true,
		"photos:read is unknown": false, "my_photos": false, "photos.read": false, "urn:photos": false,
	} {
		assert.Equal(t, want, Names(text, "photos"), text)
	}
}
