package apifile

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
)

const documentsFolder = "documents"

// Write puts APIs, each with its Document, into a folder that it makes if need be. It
// returns the path of each one's file, and those of the other files that [Read] would
// take for APIs. It removes none.
func Write(dir string, apis []catalog.API) (written, others []string, err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, nil, err
	}
	defer root.Close()
	// The documents come first, since each API's file is checked against them.
	for _, api := range apis {
		if len(api.Document) == 0 {
			continue
		}
		if err := cmp.Or(root.MkdirAll(documentsFolder, 0o777), root.WriteFile(documentName(api), api.Document, 0o666)); err != nil {
			return nil, nil, err
		}
	}
	own := map[string]bool{}
	for _, api := range apis {
		name := baseName(api.ID) + ".yaml"
		if err := root.WriteFile(name, []byte(text(root, api)), 0o666); err != nil {
			return nil, nil, err
		}
		own[name], written = true, append(written, filepath.Join(dir, name))
	}
	names, err := apiFiles(root)
	for _, name := range names {
		if !own[name] {
			others = append(others, filepath.Join(dir, name))
		}
	}
	return written, others, err
}

var (
	portable    = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,99}$`)
	notPortable = regexp.MustCompile(`[^a-z0-9]+`)
	device      = regexp.MustCompile(`^(con|prn|aux|nul|com\d|lpt\d)(\.|$)`) // on Windows
)

// baseName is the ID itself where every file system can hold that, and tell it from others.
func baseName(id string) string {
	if portable.MatchString(id) && !device.MatchString(id) {
		return id
	}
	words, sum := strings.Trim(notPortable.ReplaceAllString(strings.ToLower(id), "-"), "-"), sha256.Sum256([]byte(id))
	return fmt.Sprintf("%.60s+%x", words, sum[:8])
}

func documentName(api catalog.API) string {
	extension := ".yaml"
	if bytes.HasPrefix(bytes.TrimSpace(api.Document), []byte("{")) {
		extension = ".json"
	}
	return documentsFolder + "/" + baseName(api.ID) + extension
}

// text leaves the operations to the document wherever reading that gives them back.
func text(root *os.Root, api catalog.API) string {
	f := fileOf(api)
	if len(api.Document) > 0 {
		f.Document = documentName(api)
		for _, anyScope := range []bool{false, true} {
			imported, err := importDocument(root, f.Document, anyScope)
			if restrictions, ok := restrictionsOf(api, imported); err == nil && ok {
				if api.Name == imported.API.Name && api.Description == imported.API.Description {
					f.Name, f.Description = "", ""
				}
				f.AnyScope, f.Restrictions, f.Operations = anyScope, restrictions, nil
				return encode(f)
			}
		}
	}
	if len(f.Operations) == 0 {
		return encode(f) + "operations: []\n"
	}
	return encode(f)
}

// restrictionsOf returns those that make the API of what was imported, if any do.
func restrictionsOf(api catalog.API, imported openapi.Result) (all []restriction, ok bool) {
	if len(api.Operations) != len(imported.API.Operations) || !bytes.Equal(api.Document, imported.Document) {
		return nil, false
	}
	for i, op := range api.Operations {
		r := restriction{op.Method, cmp.Or(op.Written, op.Path), demandsOf(op.Policy).without(demandsOf(imported.API.Operations[i].Policy))}
		if !reflect.ValueOf(r.demands).IsZero() && !slices.ContainsFunc(all, func(o restriction) bool { return o.Method == r.Method && o.Path == r.Path }) {
			all = append(all, r)
		}
	}
	e := Entry{API: imported.API}
	return all, e.restrict(all) == nil && sameOperations(e.API, api)
}

// without clears each demand that other has too.
func (d demands) without(other demands) demands {
	own, others := reflect.ValueOf(&d).Elem(), reflect.ValueOf(other)
	for i := range own.NumField() {
		if inline(own.Field(i), false) == inline(others.Field(i), false) {
			own.Field(i).SetZero()
		}
	}
	return d
}
