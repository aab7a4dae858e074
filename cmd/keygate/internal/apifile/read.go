package apifile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
	"github.com/keygate/keygate/internal/textfile"
)

const maxFileBytes = 16 << 20

// An Entry is the API of one file.
type Entry struct {
	// Path is the file's.
	Path string
	// API is valid, and has its defaults. Its Document is empty if it has none, and never nil.
	API      catalog.API
	Warnings []openapi.Warning

	lines map[string]int
}

// Read returns a folder's APIs in the order of their files, or the mistakes of all the
// files. No path and no link leads it out of the folder.
func Read(dir string) ([]Entry, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	names, err := apiFiles(root)
	if err != nil {
		return nil, err
	}
	var entries []Entry
	var mistakes []error
	pathOf := map[string]string{}
	for _, name := range names {
		e := Entry{Path: filepath.Join(dir, name)}
		err := e.read(root, name)
		if other, taken := pathOf[e.API.ID]; err == nil && taken {
			err = mistakeAt("id", "%s has this one too", other)
		}
		if err != nil {
			mistakes = append(mistakes, e.Blame(err))
			continue
		}
		entries, pathOf[e.API.ID] = append(entries, e), e.Path
	}
	return entries, errors.Join(mistakes...)
}

// apiFiles leaves out hidden ones, such as a pipeline's own.
func apiFiles(root *os.Root) (names []string, err error) {
	entries, err := fs.ReadDir(root.FS(), ".")
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), ".") && !e.IsDir() && slices.Contains([]string{".yaml", ".yml", ".json"}, strings.ToLower(path.Ext(e.Name()))) {
			names = append(names, e.Name())
		}
	}
	return names, err
}

func (e *Entry) has(key string) bool { return e.lines[key] > 0 }

func (e *Entry) read(root *os.Root, name string) error {
	opened, err := openFile(root, name)
	if err != nil {
		return err
	}
	defer opened.Close()
	text, err := textfile.Read(opened, maxFileBytes)
	if err != nil {
		return err
	}
	var f file
	if e.lines, err = strictyaml.Decode(text, &f); err != nil {
		if documentStart.Match(text) {
			return fmt.Errorf("it is an OpenAPI document; move it into %s, and name it under the key document of an API's file", documentsFolder)
		}
		return err
	}
	switch listed := e.has("operations"); {
	case f.ID == "":
		return errors.New("the key id is missing")
	case !listed && f.Document == "":
		return errors.New("want the key document, or operations")
	case listed && e.has("restrictions"):
		return mistakeAt("restrictions", "they add to a document's operations, and this file lists its own; put them into that list")
	case listed && f.AnyScope:
		return mistakeAt("any_scope", "it is for a document's operations, and this file lists its own")
	}
	if e.API, err = f.api(); err != nil {
		return err
	}
	if err := e.addDocument(root, f); err != nil {
		return err
	}
	e.API = e.API.WithDefaults()
	return e.API.Validate()
}

var documentStart = regexp.MustCompile(`(?m)^[\s{]*"?(openapi|swagger)"?\s*:`)

// openFile refuses a pipe or a device, on which a read could wait for ever.
func openFile(root *os.Root, name string) (*os.File, error) {
	info, err := root.Stat(name)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, cmp.Or(errors.Unwrap(err), err))
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s isn't a file", name)
	}
	return root.Open(name)
}

// A mistake is about one key.
type mistake struct {
	key string
	error
}

func mistakeAt(key, format string, args ...any) error {
	return mistake{key, fmt.Errorf("%s: %w", key, fmt.Errorf(format, args...))}
}

var goField = regexp.MustCompile(`\b(API|Policy)\.[A-Z]\w+`)

// Blame returns an error about the API as one about its file, with keys in the place
// of the catalog's names for them.
func (e Entry) Blame(err error) error {
	m, _ := errors.AsType[mistake](err)
	prefixes := strings.NewReplacer("catalog: ", "", catalog.ErrInvalid.Error()+": ", "")
	text := goField.ReplaceAllStringFunc(prefixes.Replace(err.Error()), func(field string) string {
		_, name, _ := strings.Cut(strings.NewReplacer("DPoP", "Dpop", "CallerKind", "Caller").Replace(field), ".")
		m.key = cmp.Or(m.key, strictyaml.SnakeCase(name))
		return strictyaml.SnakeCase(name)
	})
	if e.has(m.key) {
		text = fmt.Sprintf("line %d: %s", e.lines[m.key], text)
	}
	return blamed{e.Path + ": " + strings.ReplaceAll(text, "\n", "\n"+e.Path+": "), err}
}

type blamed struct {
	text  string
	cause error
}

func (b blamed) Error() string { return b.text }
func (b blamed) Unwrap() error { return b.cause }
