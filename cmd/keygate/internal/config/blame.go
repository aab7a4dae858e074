package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
)

// At lays err, unless it is nil, at a key's door.
func (f *File) At(key string, err error) error {
	if err == nil {
		return nil
	}
	return exit.Errorf(exit.Invalid, "%s%s: %w", f.place(key), key, err)
}

// place names the line of a key, or else of the nearest one that holds it.
func (f *File) place(key string) string {
	if f.path == "" {
		return ""
	}
	for ; key != ""; key = key[:max(strings.LastIndexAny(key, ".["), 0)] {
		if line, ok := f.lines[key]; ok {
			return fmt.Sprintf("%s: line %d: ", f.path, line)
		}
	}
	return f.path + ": "
}

var (
	libraryField  = regexp.MustCompile(`\b(Revocation)?Config(\.[A-Z]\w*|\[\d+\])+`)
	libraryPrefix = regexp.MustCompile(`^[a-z0-9]+: (invalid argument: )?`)
)

// Blame turns the library's complaint about a Config into one about the keys
// under parent, which are named alike.
func (f *File) Blame(parent string, err error) error {
	if err == nil {
		return nil
	}
	var lines []string
	for line := range strings.SplitSeq(libraryPrefix.ReplaceAllString(err.Error(), ""), "\n") {
		field := libraryField.FindString(line)
		switch key := keyOf(parent, field); {
		case field != "":
			lines = append(lines, f.place(key)+InKeys(parent, line))
		case parent != "":
			lines = append(lines, f.place(parent)+parent+": "+line)
		default:
			return err
		}
	}
	return exit.With(reworded{err, strings.Join(lines, "\n")}, exit.Invalid)
}

// A reworded error has another text, and is still what it was to errors.Is.
type reworded struct {
	cause error
	text  string
}

func (e reworded) Error() string { return e.text }
func (e reworded) Unwrap() error { return e.cause }

// InKeys respells the fields that a library's text names.
func InKeys(parent, text string) string {
	return libraryField.ReplaceAllStringFunc(text, func(field string) string { return keyOf(parent, field) })
}

func keyOf(parent, field string) string {
	_, field, _ = strings.Cut(field, "Config")
	return strings.TrimPrefix(parent+strictyaml.SnakeCase(field), ".")
}
