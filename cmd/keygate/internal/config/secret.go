package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/keygate/keygate/internal/textfile"
)

// maxFileBytes bounds every file but an OpenAPI document, which has its own limit.
const maxFileBytes = 1 << 20

// A Secret is a value in the configuration file that can be kept out of it, as
// {env: NAME} or {file: PATH}. It is read only by a command that needs it.
type Secret struct {
	Env  string
	File string

	literal string
	key     string // empty if the file doesn't have it
}

// Literal returns a secret that was given in another way, as if under key.
func Literal(key, value string) Secret { return Secret{literal: value, key: key} }

// Key is empty if the file doesn't have the secret.
func (s Secret) Key() string { return s.key }

// SetLiteral implements [strictyaml.Literal].
func (s *Secret) SetLiteral(key, text string) { s.key, s.literal = key, text }

// variable is what no generated secret looks like, and anyone could guess.
var variable = regexp.MustCompile(`^\$(\{|[A-Z0-9]+(_[A-Z0-9]+)+$)`)

// Reveal returns a secret's value, which is empty only if the file leaves it out.
func (f *File) Reveal(s Secret) (string, error) {
	var value string
	var err error
	switch {
	case s.key == "":
	case variable.MatchString(s.literal):
		err = errors.New("variables aren't expanded: write {env: NAME}")
	case s.literal != "":
		value = s.literal
	case (s.Env == "") == (s.File == ""):
		err = errors.New("want one of env and file")
	case s.Env != "":
		if value = strings.TrimSpace(f.getenv(s.Env)); value == "" {
			err = fmt.Errorf("the environment variable %s is empty or not set", s.Env)
		}
	default:
		value, err = secretFrom(readFile(f.resolve(s.File)))
		f.remember(s.key, s.File)
	}
	return value, f.At(s.key, err)
}

// ReadSecret reads a secret of one line, as editors save it.
func ReadSecret(r io.Reader) (string, error) { return secretFrom(textfile.Read(r, maxFileBytes)) }

func secretFrom(text []byte, err error) (string, error) {
	value := strings.TrimSpace(string(text))
	switch {
	case err != nil:
		return "", err
	case value == "":
		return "", errors.New("the file is empty")
	case strings.Contains(value, "\n"):
		return "", errors.New("the file has more than one line")
	}
	return value, nil
}

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := textfile.Read(file, maxFileBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}
