// Package keyfile says what a key or certificate file is, once it has been found
// unusable, and how to get the right one. [Explain] is all of it.
package keyfile

import (
	"fmt"
	"io"
	"os"
)

// A Want is what a setting needs.
type Want int

// What a setting can need.
const (
	// SigningKey is a private key in PEM, or a private JWK.
	SigningKey Want = iota
	// PublishedKey is that, or a public key in PEM.
	PublishedKey
	// TLSKey is a private key in PEM.
	TLSKey
	// Certificate is one or more in PEM.
	Certificate
)

func (w Want) String() string {
	return [...]string{"a private key, in PEM or as a JWK", "a key in PEM, or a private JWK", "a private key in PEM", "a certificate in PEM"}[w]
}

// A kind of file holds some of these.
type content int

const (
	privateKey content = 1 << iota
	publicKey
	certificate
)

type kind struct {
	name    string
	content content
	// convert gives the content in PEM. It is empty for a file that is in PEM.
	convert string
}

const maxBytes = 1 << 20

// Explain returns nil if the file is of the right kind, or of none that it knows. Its
// error quotes nothing of the file.
func Explain(path string, want Want) error {
	file, err := os.Open(path)
	if err != nil {
		return nil // the caller has met this error already
	}
	defer file.Close()
	data, _ := io.ReadAll(io.LimitReader(file, maxBytes))
	kinds := identify(data)
	for _, k := range kinds {
		if k.content&want.content() != 0 && (k.convert == "" || k == privateJWK && want <= PublishedKey) {
			return nil
		}
	}
	if len(kinds) == 0 {
		return nil
	}
	best := kinds[0]
	for _, k := range kinds {
		if k.content&want.content() != 0 {
			best = k
		}
	}
	return fmt.Errorf("want %s, but %s is %s: %s", want, path, best.name, best.cure(want))
}

func (w Want) content() content {
	return [...]content{privateKey, privateKey | publicKey, privateKey, certificate}[w]
}

func (k kind) cure(want Want) string {
	switch {
	case k == pkcs12 && want == Certificate:
		return "run openssl pkcs12 -in FILE -nokeys -out cert.pem"
	case k.content&want.content() != 0:
		return k.convert
	case k.content == certificate && want == PublishedKey:
		return "take its key with openssl x509 -in FILE -pubkey -noout -out public.pem"
	case want == Certificate:
		return "give the file that the authority issued, which has the line BEGIN CERTIFICATE"
	}
	return "no private key can be made from it, so give the file that has the line BEGIN PRIVATE KEY, or the like"
}
