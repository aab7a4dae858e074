package openapi

import (
	"bytes"
	"fmt"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// ForDevelopers returns a stored document as JSON, with server as its only one and without
// extensions, since both can name backends. The server is a URL or a path.
func ForDevelopers(document []byte, server string) ([]byte, error) {
	files, err := source.NewFiles(bytes.NewReader(document), nil, "")
	if err == nil {
		document, err = files.Cleaned(server)
	}
	if err != nil {
		return nil, fmt.Errorf("openapi: %w", err)
	}
	return document, nil
}
