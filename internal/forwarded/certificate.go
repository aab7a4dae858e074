package forwarded

import (
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"net/url"
	"strings"
)

// ClientCertificate returns the client's certificate in DER, or nil. A listed
// proxy's own certificate is never taken for it.
func (t *Trust) ClientCertificate(r *http.Request) []byte {
	if t.CertificateHeader != "" && t.ViaProxy(r) {
		return certificateIn(r.Header, t.CertificateHeader)
	}
	if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 || t.ViaProxy(r) {
		return nil
	}
	return r.TLS.PeerCertificates[0].Raw
}

func certificateIn(header http.Header, name string) []byte {
	values := header.Values(name)
	if len(values) != 1 {
		return nil
	}
	text, err := url.PathUnescape(values[0])
	if err != nil {
		return nil
	}
	// Traefik joins a chain with commas, the client's first. RFC 9440 has another
	// field for the chain, so there a list is a header that the client sent too.
	if !strings.HasPrefix(text, ":") {
		text, _, _ = strings.Cut(text, ",")
	}
	if block, _ := pem.Decode([]byte(text)); block != nil {
		return block.Bytes
	}
	der, err := base64.StdEncoding.DecodeString(strings.Trim(text, ":"))
	if err != nil {
		return nil
	}
	return der
}
