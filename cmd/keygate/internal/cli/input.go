package cli

import (
	"errors"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/pasted"
)

// ReadSecret reads the file that a flag names, or standard input for "-". A secret
// may have any character, so it is never altered.
func (c *CLI) ReadSecret(flag, path string) (string, error) {
	value, err := c.readLine(flag, path)
	c.doubt("--"+flag, value)
	return value, err
}

func (c *CLI) doubt(source, value string) {
	if wrapper := pasted.Wrapper(value); wrapper != "" {
		c.Note("warning: %s seems to have %s with the value, and is taken as it stands; if that fails, give the value alone", source, wrapper)
	} else if pasted.IsStandIn(value) {
		c.Note("warning: %s seems to have a placeholder or a shortened value, and is taken as it stands", source)
	}
}

func (c *CLI) readLine(flag, path string) (string, error) {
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
		c.doubt("KEYGATE_CLIENT_SECRET", value)
		return value, nil
	}
	return "", exit.Errorf(exit.Usage, "the client's secret is needed: give --secret-file, or set KEYGATE_CLIENT_SECRET")
}

// ReadToken is [CLI.Token] for --token-file.
func (c *CLI) ReadToken(path string) (string, error) {
	text, err := c.readLine("token-file", path)
	if err != nil {
		return "", err
	}
	return c.Token("--token-file", text)
}

// Token also takes a token as it is copied from a header or a script, but leaves alone
// a text that could be one as it stands.
func (c *CLI) Token(source, text string) (string, error) {
	readings, err := c.tokenReadings(source, text)
	if err != nil {
		return "", err
	}
	c.doubt(source, readings[0])
	return readings[0], nil
}

// ReadTokens returns every token that the file could be meant as, the likeliest first.
func (c *CLI) ReadTokens(path string) ([]string, error) {
	text, err := c.readLine("token-file", path)
	if err != nil {
		return nil, err
	}
	readings, err := c.tokenReadings("--token-file", text)
	if err != nil {
		return nil, err
	}
	if len(readings) > 1 {
		c.Note("warning: --token-file seems to have %s with the token, so it counts both with that and without", pasted.Wrapper(readings[0]))
	}
	slices.Reverse(readings)
	c.doubt("--token-file", readings[0])
	return readings, nil
}

func (c *CLI) tokenReadings(source, text string) ([]string, error) {
	readings := pasted.Token(text)
	if len(readings) == 0 {
		return nil, exit.Errorf(exit.Invalid, "%s: want the token alone, in ASCII and with no spaces or JSON around it", source)
	}
	if wrapper := pasted.Wrapper(text); readings[0] != text && wrapper != pasted.Header {
		c.Note("warning: %s has %s with the token, and is read without that", source, wrapper)
	}
	return readings, nil
}

// Open opens a file, or standard input for "-".
func (c *CLI) Open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(c.Stdin), nil
	}
	return os.Open(path)
}
