package keyfile

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"regexp"
	"strings"

	"github.com/keygate/keygate/internal/textfile"
)

var (
	privateJWK = kind{"a private JWK", privateKey, "export the key as PEM from where you got it"}
	pkcs12     = kind{"a PKCS #12 bundle", privateKey | certificate, "run openssl pkcs12 -in FILE -nocerts -nodes -out key.pem"}
	encrypted  = kind{"an encrypted private key", privateKey, "decrypt it with openssl pkey -in FILE -out key.pem"}
	sshPublic  = kind{"an SSH public key", publicKey, "run ssh-keygen -e -m PKCS8 -f FILE"}
)

func identify(data []byte) []kind {
	if k, ok := binaryKind(data); ok {
		return []kind{k}
	}
	text, err := textfile.Read(bytes.NewReader(data), maxBytes)
	if err != nil {
		return nil
	}
	var kinds []kind
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		kinds = append(kinds, blockKind(block))
	}
	if k, ok := textKind(strings.TrimSpace(string(text))); ok && len(kinds) == 0 {
		return []kind{k}
	}
	return kinds
}

func blockKind(block *pem.Block) kind {
	if block.Headers["DEK-Info"] != "" {
		return encrypted
	}
	switch block.Type {
	case "PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY":
		return kind{"a private key", privateKey, ""}
	case "PUBLIC KEY":
		return kind{"a public key", publicKey, ""}
	case "CERTIFICATE":
		return kind{"a certificate", certificate, ""}
	case "ENCRYPTED PRIVATE KEY":
		return encrypted
	case "OPENSSH PRIVATE KEY":
		return kind{"an OpenSSH private key", privateKey, `convert a copy in place with ssh-keygen -p -N "" -m PKCS8 -f COPY (an Ed25519 key needs OpenSSH 9.6)`}
	case "DSA PRIVATE KEY":
		return kind{"a DSA key", privateKey, "make another with openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256"}
	case "RSA PUBLIC KEY":
		return kind{"a public key in PKCS #1", publicKey, "run openssl rsa -RSAPublicKey_in -in FILE -pubout -out public.pem"}
	case "TRUSTED CERTIFICATE", "X509 CERTIFICATE":
		return kind{"a certificate in a form of OpenSSL's own", certificate, "run openssl x509 -in FILE -out cert.pem"}
	case "PKCS7":
		return kind{"a PKCS #7 bundle of certificates", certificate, "run openssl pkcs7 -print_certs -in FILE -out cert.pem"}
	case "CERTIFICATE REQUEST", "NEW CERTIFICATE REQUEST":
		return kind{name: "a request for a certificate"}
	}
	return kind{name: "PEM with neither a key nor a certificate"}
}

var sshLine = regexp.MustCompile(`^(sk-)?(ssh|ecdsa)-\S+ AAAA`)

// textKind is for a text with no PEM block that can be read.
func textKind(text string) (kind, bool) {
	const all = privateKey | publicKey | certificate
	var object struct {
		Kty, D     string
		Keys       []json.RawMessage
		PrivateKey string `json:"private_key"`
	}
	_ = json.Unmarshal([]byte(text), &object) // what isn't JSON leaves it empty
	switch {
	case len(object.Keys) > 0:
		return kind{"a set of JWKs", privateKey, "save one private key of its list as a file of its own"}, true
	case object.Kty == "oct":
		return kind{name: "a shared secret as a JWK"}, true
	case object.Kty != "" && object.D != "":
		return privateJWK, true
	case object.Kty != "":
		return kind{"a public key as a JWK", publicKey, "export the key as PEM from where you got it"}, true
	case object.PrivateKey != "":
		return kind{"JSON with a key inside", privateKey, "take it out with jq -r .private_key FILE"}, true
	case sshLine.MatchString(text):
		return sshPublic, true
	case strings.HasPrefix(text, "---- BEGIN SSH2 PUBLIC KEY"):
		return kind{"an SSH public key", publicKey, "run ssh-keygen -i -f FILE, and ssh-keygen -e -m PKCS8 on what that prints"}, true
	case strings.HasPrefix(text, "PuTTY-User-Key-File"):
		return kind{"a PuTTY private key", privateKey, "run puttygen FILE -O private-openssh -o key.pem"}, true
	case strings.Contains(text, "-----BEGIN PGP"):
		return kind{name: "a PGP key"}, true
	case strings.Contains(text, "-----BEGIN"):
		return kind{"damaged PEM", all, `it needs its BEGIN and END lines, real line breaks in place of \n or spaces, and no indentation or quotes`}, true
	}
	decoded, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if bytes.HasPrefix(decoded, []byte("-----BEGIN")) {
		return kind{"PEM that is in base64 once more", all, "decode it with base64 -d FILE"}, true
	}
	k, ok := binaryKind(decoded)
	k.name, k.convert = k.name+", as bare base64", "decode it with base64 -d, and then "+k.convert
	return k, ok
}

func binaryKind(data []byte) (kind, bool) {
	var (
		bundle struct {
			Version int
			Content struct{ Type asn1.ObjectIdentifier }
		}
		signed struct{ Type asn1.ObjectIdentifier }
		sealed struct {
			Algorithm pkix.AlgorithmIdentifier
			Key       []byte
		}
	)
	switch {
	case bytes.HasPrefix(data, []byte("\xfe\xed\xfe\xed")), bytes.HasPrefix(data, []byte("\xce\xce\xce\xce")):
		return kind{"a Java keystore", privateKey | certificate,
			"run keytool -importkeystore -srckeystore FILE -destkeystore store.p12 -deststoretype PKCS12, and then openssl pkcs12 -in store.p12 -nodes"}, true
	case parses(x509.ParseCertificate(data)):
		return kind{"a certificate in DER", certificate, "run openssl x509 -inform DER -in FILE -out cert.pem"}, true
	case parses(x509.ParsePKCS8PrivateKey(data)), parses(x509.ParsePKCS1PrivateKey(data)), parses(x509.ParseECPrivateKey(data)):
		return kind{"a private key in DER", privateKey, "run openssl pkey -inform DER -in FILE -out key.pem"}, true
	case parses(x509.ParsePKIXPublicKey(data)):
		return kind{"a public key in DER", publicKey, "run openssl pkey -pubin -inform DER -in FILE -out public.pem"}, true
	case parses(asn1.Unmarshal(data, &bundle)) && bundle.Version == 3:
		return pkcs12, true
	case parses(asn1.Unmarshal(data, &sealed)):
		return kind{"an encrypted private key in DER", privateKey, "run openssl pkcs8 -inform DER -in FILE -out key.pem"}, true
	case parses(asn1.Unmarshal(data, &signed)):
		return kind{"a PKCS #7 bundle of certificates in DER", certificate, "run openssl pkcs7 -inform DER -print_certs -in FILE -out cert.pem"}, true
	}
	return kind{}, false
}

func parses[T any](_ T, err error) bool { return err == nil }
