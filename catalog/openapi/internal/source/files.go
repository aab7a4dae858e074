package source

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/internal/textfile"
)

const maxFiles = 5000

// Files holds those of one document, each read once and under shared limits.
type Files struct {
	folder       fs.FS
	first        *file
	read         map[string]*file
	bytes, marks int
}

type file struct {
	name  string // in the folder
	label string // in messages; empty for the first
	text  []byte // of the first only
	root  *Place
	err   error
}

// NewFiles reads a document's first file, which is called name in folder.
// References lead only to files of the folder, and to none if that is nil.
func NewFiles(r io.Reader, folder fs.FS, name string) (*Files, error) {
	f := &Files{folder: folder, first: &file{name: name}}
	f.read = map[string]*file{name: f.first}
	var err error
	f.first.text, err = f.load(f.first, r)
	return f, err
}

func (f *Files) load(into *file, r io.Reader) ([]byte, error) {
	text, err := textfile.Read(r, MaxBytes)
	if err != nil {
		return nil, err
	}
	if f.bytes += len(text); f.bytes > MaxBytes {
		return nil, errTooLarge
	}
	node, err := f.parse(text)
	if err != nil {
		return nil, err
	}
	into.root = &Place{node: node, file: into, line: node.Line}
	return text, nil
}

var errTooLarge = fmt.Errorf("the document has more than %d files, or %d bytes in all", maxFiles, MaxBytes)

// open returns the file that a reference in from names.
func (f *Files) open(from *file, target string) (*file, error) {
	if target == "" {
		return from, nil
	}
	if f.folder == nil {
		return nil, errors.New(`only a reference into this document ("#/...") is followed, since it has no folder; bundle the files into one`)
	}
	if decoded, err := url.PathUnescape(target); err == nil {
		target = decoded
	}
	// Documents that were written on Windows have its separator.
	target = strings.ReplaceAll(target, `\`, "/")
	name := path.Join(path.Dir(from.name), target)
	if first, _, _ := strings.Cut(target, "/"); first == "" || strings.Contains(first, ":") || !fs.ValidPath(name) {
		return nil, fmt.Errorf("%s isn't in the document's folder, and nothing else is read; copy it there, or bundle the files into one", Shown(target))
	}
	if f.read[name] == nil {
		if len(f.read) >= maxFiles || f.bytes > MaxBytes {
			return nil, errTooLarge
		}
		other := &file{name: name, label: name}
		if err := f.loadOther(other); err != nil {
			if failed, ok := errors.AsType[*fs.PathError](err); ok {
				err = failed.Err
			}
			other.err = fmt.Errorf("%s: %w", Shown(name), err)
		}
		f.read[name] = other
	}
	return f.read[name], f.read[name].err
}

func (f *Files) loadOther(other *file) error {
	// What is referred to ends up before developers, and a key may lie beside it.
	if !slices.Contains([]string{".json", ".yaml", ".yml"}, strings.ToLower(path.Ext(other.name))) {
		return errors.New("only .json, .yaml and .yml files are read")
	}
	// Opening a pipe would wait for its writer.
	if info, err := fs.Stat(f.folder, other.name); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return errors.New("it isn't a file")
	}
	r, err := f.folder.Open(other.name)
	if err != nil {
		return err
	}
	defer r.Close()
	_, err = f.load(other, r)
	return err
}

// Label has messages name the first file too, as they must in an archive.
func (f *Files) Label(name string) { f.first.label = name }
