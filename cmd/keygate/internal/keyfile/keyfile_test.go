package keyfile_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/certtest"
	"github.com/keygate/keygate/cmd/keygate/internal/keyfile"
)

func TestAFileOfTheWrongKindIsNamedWithItsCure(t *testing.T) {
	t.Chdir(t.TempDir())
	pair := certtest.Write(t, "a")
	text := func(data []byte, err error) string {
		require.NoError(t, err)
		return string(data)
	}
	block := func(kind, content string) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: []byte(content)}))
	}
	type content struct{ Type asn1.ObjectIdentifier }
	oid := asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 1}
	key, cert, der := text(os.ReadFile("a.key")), text(os.ReadFile("a.crt")), text(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))
	public, bundle := block("PUBLIC KEY", string(pair.Leaf.RawSubjectPublicKeyInfo)), text(asn1.Marshal([]any{3, content{oid}}))
	for _, tc := range []struct {
		file string
		want keyfile.Want
		says string
	}{
		{key, keyfile.TLSKey, ""}, {cert + key, keyfile.TLSKey, ""}, {key + cert, keyfile.Certificate, ""},
		{public, keyfile.PublishedKey, ""}, {`{"kty": "EC", "d": "x"}`, keyfile.SigningKey, ""}, {"junk", keyfile.TLSKey, ""},

		{cert + block("ENCRYPTED PRIVATE KEY", "x"), keyfile.TLSKey, "an encrypted private key: decrypt it with openssl pkey"},
		{strings.Replace(key, "\n", "\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00\n\n", 1), keyfile.SigningKey, "an encrypted private key"},
		{text(asn1.Marshal([]any{pkix.AlgorithmIdentifier{Algorithm: oid}, []byte("x")})), keyfile.SigningKey, "an encrypted private key in DER"},
		{der, keyfile.SigningKey, "a private key in DER: run openssl pkey -inform DER"},
		{base64.StdEncoding.EncodeToString([]byte(der)), keyfile.SigningKey, "as bare base64: decode it"},
		{base64.StdEncoding.EncodeToString([]byte(key)), keyfile.SigningKey, "in base64 once more"},
		{string(pair.Leaf.Raw), keyfile.Certificate, "a certificate in DER: run openssl x509 -inform DER"},
		{block("OPENSSH PRIVATE KEY", "x"), keyfile.SigningKey, "an OpenSSH private key: convert a copy in place with ssh-keygen"},
		{"ssh-ed25519 AAAAC3 me@host", keyfile.SigningKey, "an SSH public key: no private key can be made from it"},
		{public, keyfile.SigningKey, "a public key: no private key"},
		{cert, keyfile.TLSKey, "a certificate: no private key"},
		{cert, keyfile.PublishedKey, "a certificate: take its key with openssl x509"},
		{key, keyfile.Certificate, "a private key: give the file that the authority issued"},
		{block("CERTIFICATE REQUEST", "x"), keyfile.Certificate, "a request for a certificate"},
		{bundle, keyfile.TLSKey, "-nocerts"}, {bundle, keyfile.Certificate, "-nokeys"},
		{"\xfe\xed\xfe\xed\x00", keyfile.TLSKey, "a Java keystore: run keytool"},
		{strings.ReplaceAll(key, "\n", `\n`), keyfile.TLSKey, "damaged PEM"},
		{`{"keys": [{}]}`, keyfile.SigningKey, "a set of JWKs"}, {`{"kty": "EC", "d": "x"}`, keyfile.TLSKey, "a private JWK"},
	} {
		require.NoError(t, os.WriteFile("file", []byte(tc.file), 0o600))
		if err := keyfile.Explain("file", tc.want); tc.says == "" {
			assert.NoError(t, err)
		} else {
			assert.ErrorContains(t, err, tc.says)
		}
	}
}
