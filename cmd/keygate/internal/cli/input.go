package cli

import (
	"errors"
	"io"
	"os"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// ReadSecret reads the file that a flag names, or standard input for "-".
func (c *CLI) ReadSecret(flag, path string) (string, error) {
	file, err := c.Open(path)
	if err != nil {
		// The path isn't quoted, since it may be the secret itself.
		return "", exit.Errorf(exit.Invalid, "--%s takes the name of a file, or - for standard input: %w", flag, errors.Unwrap(err))
	}
	defer file.Close()
	value, err := config.ReadSecret(file)
	if err != nil {
		return "", exit.Errorf(exit.Invalid, "--%s: %w", flag, err)
	}
	return value, nil
}

// ClientSecret reads --secret-file, or else the environment.
func (c *CLI) ClientSecret(path string) (string, error) {
	if path != "" {
		return c.ReadSecret("secret-file", path)
	}
	if value := strings.TrimSpace(c.Getenv("KEYGATE_CLIENT_SECRET")); value != "" {
		return value, nil
	}
	return "", exit.Errorf(exit.Usage, "the client's secret is needed: give --secret-file, or set KEYGATE_CLIENT_SECRET")
}

// ReadToken also takes a token as it is copied from a header.
func (c *CLI) ReadToken(path string) (string, error) {
	token, err := c.ReadSecret("token-file", path)
	if scheme, rest, found := strings.Cut(token, " "); found && strings.EqualFold(scheme, "Bearer") {
		token = strings.TrimSpace(rest)
	}
	if strings.ContainsAny(token, ` "`) {
		return "", exit.Errorf(exit.Invalid, "--token-file: want the token alone, with no quotes or JSON around it")
	}
	return token, err
}

// Open opens a file, or standard input for "-".
func (c *CLI) Open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(c.Stdin), nil
	}
	return os.Open(path)
}
