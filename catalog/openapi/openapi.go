// Package openapi makes a [catalog.API] from an OpenAPI 3 or Swagger 2.0
// document, or from an API that WSO2 API Manager exported. Use [ReadFile] for a
// file and [Read] for an upload, give the API a backend, and publish it.
//
// An import never leaves an operation less protected than its author wrote, or at
// another path. What the gate can't enforce is made stricter or left out, with a
// warning, or else the document is refused. Show the warnings to whoever
// publishes the API.
package openapi

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/catalog/openapi/internal/wso2export"
)

// Config says how to read a document. The zero value reads it as the standard does.
type Config struct {
	// InsecureAnyScope admits a token with any one of the scopes that an operation
	// lists under a scheme, as WSO2 and AWS do, where the standard asks for all.
	// Set it only for a document that was written for such a gateway.
	InsecureAnyScope bool
}

// A Result is an imported API.
type Result struct {
	// API answers at the document's base path. It has a backend only if it comes
	// from an archive, because a document's servers are where clients call.
	API      catalog.API
	Warnings []Warning

	// Document is the OpenAPI document as one UTF-8 text, for [catalog.API].Document. That of a
	// single file is as it was written, in JSON or YAML. Several files become one
	// in JSON. It is nil, with a warning, if they don't fit the size limit.
	Document []byte
}

// A Warning names a place where the API departs from the document.
type Warning struct {
	// Kind is the same for warnings that can be shown as a group, such as
	// "no-security" or "extension:x-internal".
	Kind string `json:"kind"`
	// Message is one line that is safe to print.
	Message string `json:"message"`
}

// Read reads a document of up to 16 MiB, in JSON or YAML, or a WSO2 archive. It
// opens no file and no connection. An error names its line and JSON pointer.
func Read(r io.Reader, config Config) (Result, error) {
	if r == nil {
		return Result{}, errors.New("openapi: the reader is nil")
	}
	return prefixed(read(r, nil, "", config))
}

// ReadFile is [Read] for a file, whose references to other files are followed as
// long as they stay in its folder, or for the folder of an unpacked archive.
func ReadFile(path string, config Config) (Result, error) {
	file, err := os.Open(path)
	if err != nil {
		return prefixed(Result{}, err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return prefixed(within(path, func(folder fs.FS) (Result, error) { return readExport(folder, config) }))
	}
	return prefixed(within(filepath.Dir(path), func(folder fs.FS) (Result, error) {
		return read(file, folder, filepath.Base(path), config)
	}))
}

// within gives read a folder that no path and no link leads out of, or nil if it
// can't be opened.
func within(path string, read func(fs.FS) (Result, error)) (Result, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		return read(nil)
	}
	defer root.Close()
	return read(root.FS())
}

// Import is [Read] with the zero Config, for the API and the warnings' messages.
func Import(r io.Reader) (api catalog.API, warnings []string, err error) {
	result, err := Read(r, Config{})
	for _, w := range result.Warnings {
		warnings = append(warnings, w.Message)
	}
	return result.API, warnings, err
}

func prefixed(result Result, err error) (Result, error) {
	if err != nil {
		return Result{}, fmt.Errorf("openapi: %w", err)
	}
	return result, nil
}

func read(r io.Reader, folder fs.FS, name string, config Config) (Result, error) {
	buffered := bufio.NewReader(r)
	if wso2export.IsArchive(buffered) {
		unpacked, err := wso2export.Unpack(buffered)
		if err != nil {
			return Result{}, err
		}
		return readExport(unpacked, config)
	}
	files, err := source.NewFiles(buffered, folder, name)
	if err != nil {
		return Result{}, err
	}
	return newDocument(files, config, nil).result()
}
