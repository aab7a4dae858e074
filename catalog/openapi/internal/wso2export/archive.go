package wso2export

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

const (
	maxArchive  = 32 << 20
	maxEntries  = 2000
	maxUnpacked = 128 << 20
)

var errTooManyEntries = fmt.Errorf("the archive has more than %d entries", maxEntries)

// IsArchive reports whether a ZIP file comes next.
func IsArchive(r *bufio.Reader) bool {
	start, _ := r.Peek(4)
	return string(start) == "PK\x03\x04" || string(start) == "PK\x05\x06"
}

// Unpack returns an archive's files. It writes none, and inflates only those that
// are opened.
func Unpack(r io.Reader) (fs.FS, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxArchive+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) > maxArchive:
		return nil, fmt.Errorf("the archive is larger than the limit of %d bytes", maxArchive)
	case bytes.Count(data, []byte("PK\x01\x02")) > maxEntries: // before their list is built
		return nil, errTooManyEntries
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the archive is damaged: %w", err)
	}
	// The reader holds each entry to the size that it declares.
	var size uint64
	seen := map[string]bool{}
	for _, f := range archive.File {
		name := path.Clean(strings.ReplaceAll(f.Name, `\`, "/"))
		switch size += min(f.UncompressedSize64, maxUnpacked+1); {
		case size > maxUnpacked:
			return nil, fmt.Errorf("the archive unpacks to more than the limit of %d bytes", maxUnpacked)
		case !fs.ValidPath(name):
			return nil, fmt.Errorf("the archive's entry %s leads out of it", source.Shown(f.Name))
		case seen[name]:
			return nil, fmt.Errorf("the archive has %s twice", source.Shown(name))
		case f.Flags&1 != 0:
			return nil, errors.New("the archive is encrypted; unpack it, and give its folder")
		}
		seen[name] = true
	}
	return archive, nil
}

// listFiles leaves out what operating systems and git add.
func listFiles(folder fs.FS) (names []string, err error) {
	entries := 0
	err = fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		switch entries++; {
		case err != nil:
			return errors.New(source.Shown(err.Error()))
		case entries > 2*maxEntries: // an archive need not list its folders
			return errTooManyEntries
		case name != "." && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "__MACOSX"):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case entry.Type().IsRegular():
			names = append(names, name)
		}
		return nil
	})
	return names, err
}

// findOne returns the least deep of the files that have one of the names, in JSON
// or YAML, or "" if there is none.
func findOne(files []string, fits func(withoutExtension string) bool) (found string, err error) {
	for _, name := range files {
		extension := path.Ext(name)
		if !slices.Contains([]string{".yaml", ".yml", ".json"}, extension) || !fits(strings.TrimSuffix(name, extension)) {
			continue
		}
		switch depth, least := strings.Count(name, "/"), strings.Count(found, "/"); {
		case found == "" || depth < least:
			found, err = name, nil
		case depth == least:
			err = fmt.Errorf("there are both %s and %s; give one API at a time, with one of each file", source.Shown(found), source.Shown(name))
		}
	}
	return found, err
}

// open reads a file whose references may lead to others in its folder.
func open(folder fs.FS, name string) (*source.Files, error) {
	var files *source.Files
	own, err := fs.Sub(folder, path.Dir(name))
	if err != nil {
		return nil, err
	}
	file, err := folder.Open(name)
	if err == nil {
		defer file.Close()
		files, err = source.NewFiles(file, own, path.Base(name))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source.Shown(name), err)
	}
	files.Label(path.Base(name))
	return files, nil
}
