package jwtgen

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
)

// DefaultHeader carries the JWT unless another header is configured.
const DefaultHeader = "X-JWT-Assertion"

// headerName returns the canonical form of a configured header.
func headerName(name string) (string, error) {
	name = cmp.Or(name, DefaultHeader)
	// Proxies drop or rename headers that have other characters, such as "_".
	if strings.ContainsFunc(name, func(r rune) bool {
		return r != '-' && (r < '0' || r > '9') && (r < 'a' || r > 'z') && (r < 'A' || r > 'Z')
	}) {
		return "", fmt.Errorf("%q has more than letters, digits and hyphens", name)
	}
	switch name = http.CanonicalHeaderKey(name); name {
	case "Dpop", "Cookie", "Host", "Content-Length", "Content-Type", "Content-Encoding", "Expect",
		"Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization", "Proxy-Connection",
		"Te", "Trailer", "Transfer-Encoding", "Upgrade",
		"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto":
		return "", fmt.Errorf("%q already has a meaning to the gate, proxies or servers", name)
	}
	return name, nil
}
